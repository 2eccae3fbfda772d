"""Bayes factors for outliers in a shape mixture of log-normals."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from aftzoo.compat import Result
from aftzoo.densities.parametric import ParametricError
from aftzoo.densities.transformation_model import LogTime, TransformationModel
from aftzoo.families.smln import SMLNFamily
from aftzoo.numerics.smln import standard_error
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fit import Fit
from aftzoo.spec import ROW, Draw

_BATCHES = 20


def outliers(idata: Result, *, reference: float | None = None, progressbar: bool = True) -> pd.DataFrame:
    r"""Compute for each row of an `smln_aft` fit the Bayes factor in favour of its not being an outlier.

    The hypothesis is that the row's mixing variable :math:`\lambda_i` has an ordinary value :math:`\lambda_0`. With the
    expectation over the posterior,

    .. math:: B_i = E\left(\frac{p(y_i \mid \theta, \lambda_i = \lambda_0)}{p(y_i \mid \theta)}\right).

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`, for any family but "lognormal".
    reference : float, optional
        The ordinary value of the mixing variable. By default 1, or 0.4 for "logistic", or
        ``1.6 + 1 / power`` for "exp_power".
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataFrame
        One line for each row. A `log_bayes_factor` below -1 is some evidence of an outlier, and one below -3 is strong
        evidence. `error` is its Monte Carlo standard error, which is itself rough where it exceeds 0.3. For "exp_power"
        the log is -inf, and the error NaN, if no draw lets an ordinary row reach the observed time.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.smln_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"), family="logistic")
    >>> zoo.outliers(zoo.sample(model)).nsmallest(5, "log_bayes_factor")

    References
    ----------
    Vallejos, C. A. and Steel, M. F. J. (2015). Objective Bayesian survival analysis using shape mixtures of log-normal
    distributions. Journal of the American Statistical Association 110.
    """
    fit = Fit(idata)
    family = own.name if isinstance(own := fit.description.parts[0].family, SMLNFamily) else None
    if family in (None, "lognormal"):
        raise ValueError(
            "Outlier Bayes factors test a row's mixing variable, and this model has none. Fit zoo.smln_aft with a "
            'family such as "student_t", or use zoo.influence, which serves any model.'
        )
    if reference is not None and not (isinstance(reference, int | float | np.number) and 0 < reference < np.inf):
        raise ValueError(f"reference must be a positive number, or None for the family's default, not {reference!r}.")
    (part,) = fit.description.parts
    intervals = part.regression.intervals

    def log_ratios(draw: Draw) -> np.ndarray:
        (centre,), sigma = predictors_in_draw(fit.model, draw), float(draw["sigma"])

        def log_ratio(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
            if family == "exp_power":
                order = 1 / float(draw["power"])
                ordinary = _log_uniform(centre, sigma * (reference or 1.6 + order) ** order, lower, upper)
            else:
                sd = sigma / np.sqrt(reference or (0.4 if family == "logistic" else 1.0))
                error = ParametricError(standard_error("lognormal"), sd)
                ordinary = TransformationModel(LogTime(), error).log_likelihood(centre, lower, upper)
            return ordinary - fit.model.distribution(part, draw).log_likelihood(centre, lower, upper)

        logs = log_ratio(intervals.lower, intervals.upper)
        if intervals.entry is None:
            return logs
        # Either way the row is known to have reached its entry.
        return logs - np.where(logs > -np.inf, log_ratio(intervals.entry, np.full(logs.size, np.inf)), 0)

    rows = fit.description.sample.rows
    logs = (
        fit.over_draws(log_ratios, {ROW: rows}, "outliers", progressbar=progressbar).to_numpy().reshape(-1, len(rows))
    )
    # Long batches of neighbouring draws are nearly independent of each other.
    batches = np.array_split(logs, min(_BATCHES, len(logs)))
    sums, sizes = np.array([logsumexp(batch, axis=0) for batch in batches]), np.array(list(map(len, batches)))
    log_mean = logsumexp(sums, axis=0) - np.log(len(logs))
    with np.errstate(invalid="ignore"):
        deviations = np.exp(sums - log_mean) / sizes[:, None] - 1
        error = np.sqrt((deviations**2).sum(axis=0) / (len(batches) * (len(batches) - 1)))
    return pd.DataFrame({"log_bayes_factor": log_mean, "error": error}, index=pd.Index(rows, name=ROW))


def _log_uniform(centre: np.ndarray, reach: float, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The likelihood of each interval, when log time is uniform within `reach` of its centre."""
    with np.errstate(divide="ignore", invalid="ignore"):
        start, end = np.log(lower) - centre, np.log(upper) - centre
        overlap = np.maximum(np.minimum(end, reach) - np.maximum(start, -reach), 0)
        return np.log(np.where(lower == upper, (np.abs(start) <= reach) / lower, overlap) / (2 * reach))
