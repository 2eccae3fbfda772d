"""The classes of this package's warnings, so that each kind can be filtered or turned into an error."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parent


class AftzooWarning(UserWarning):
    """The base of every warning that aftzoo gives.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.AftzooWarning)  # Stop at any warning from this package.
    """


class DataWarning(AftzooWarning):
    """The data, a formula or an argument may not mean what was intended.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.DataWarning)  # Refuse doubtful data before a long fit.
    """


class PriorWarning(AftzooWarning):
    """A prior, rather than the data, decides part of the answer.

    The message gives an entry of ``priors=`` that replaces the default.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.PriorWarning)
    """


class ConvergenceWarning(AftzooWarning):
    """The draws may not represent the posterior.

    It names the reported variables with an R-hat above 1.01 or fewer than 400 effective draws. `resume` adds draws, and
    `zoo.plot.trace` shows the chains.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # For a short trial run.
    """


class DivergenceWarning(ConvergenceWarning):
    """So many Hamiltonian trajectories diverged that the chains may have missed part of the posterior.

    A higher ``target_accept`` in `sample` gives smaller steps.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.DivergenceWarning)
    """


class BasisWarning(AftzooWarning):
    """A G-spline's basis cannot hold the density, so the reported sd follows from the basis.

    Most of the weight is on one knot, or too much is on an outermost one. Fit again with more smoothing or with more
    knots, and rely on the results on which both fits agree.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.BasisWarning)
    """


class ExtrapolationWarning(AftzooWarning):
    """A prediction rests on the model alone, because no data bear on it.

    Under delayed entry, few rows are at risk at early times. Predict with ``given=`` set to a later time.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.ExtrapolationWarning)
    """


class AccuracyWarning(AftzooWarning):
    """An estimate computed from the draws is unreliable, or does not exist.

    It is given for LOO with a high Pareto k, and for a mean time that is infinite in some draws.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.AccuracyWarning)
    """


class IntegrationWarning(AccuracyWarning, RuntimeWarning):
    """A numerical integral did not reach its tolerance.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("error", zoo.IntegrationWarning)
    """


class SamplingWarning(AftzooWarning):
    """A fit is slower or holds less than was asked for. Its posterior is not affected.

    It is given for an interrupted run, and for log-likelihoods that were left out to save memory.

    Examples
    --------
    >>> import warnings
    >>> import aftzoo as zoo
    >>> warnings.simplefilter("ignore", zoo.SamplingWarning)
    """


def warn(message: str, category: type[AftzooWarning] = DataWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
