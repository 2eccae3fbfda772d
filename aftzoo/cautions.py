"""The classes of this package's warnings, so that each kind can be filtered or turned into an error."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parent


class AftzooWarning(UserWarning):
    """The base of every warning that aftzoo gives."""


class DataWarning(AftzooWarning):
    """The data, a formula or an argument may not mean what was intended."""


class PriorWarning(AftzooWarning):
    """A prior, rather than the data, decides part of the answer."""


class ConvergenceWarning(AftzooWarning):
    """The draws may not represent the posterior."""


class DivergenceWarning(ConvergenceWarning):
    """So many Hamiltonian trajectories diverged that the chains may have missed part of the posterior."""


class BasisWarning(AftzooWarning):
    """A G-spline's basis cannot hold the density, so the reported sd follows from the basis."""


class ExtrapolationWarning(AftzooWarning):
    """A prediction rests on the model alone, because no data bear on it."""


class AccuracyWarning(AftzooWarning):
    """An estimate computed from the draws is unreliable, or does not exist."""


class IntegrationWarning(AccuracyWarning, RuntimeWarning):
    """A numerical integral did not reach its tolerance."""


class SamplingWarning(AftzooWarning):
    """A fit is slower or holds less than was asked for. Its posterior is not affected."""


def warn(message: str, category: type[AftzooWarning] = DataWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
