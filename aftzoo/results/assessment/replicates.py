"""Random event times in one draw: unrestricted, after an entry, or within what was seen of a row."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from aftzoo.data import Intervals
from aftzoo.densities.row_model import RowModel, Times
from aftzoo.densities.rows import RowTimes
from aftzoo.densities.transformation_model import END_OF_TIME, LogTime
from aftzoo.numerics.roots import decreasing_roots
from aftzoo.results.predictions.imputation import LOWEST_LOG, categories, uniform

_ONSETS = 512  # Candidates in an onset's interval, one from each of as many equally likely strata.
_LAST_LOG_TIME = 690.0


def times_between(
    distribution: Times | RowTimes,
    predictor: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """The times that these shares of each interval's probability lie above. All four arrays broadcast."""
    predictor, lower, upper, shares = np.broadcast_arrays(predictor, lower, upper, shares)
    at_lower, at_upper = (distribution.log_survival(predictor, end) for end in (lower, upper))
    log_survival: Callable[[np.ndarray], np.ndarray]
    transformation = LogTime() if isinstance(distribution, RowModel) else distribution.transformation
    if isinstance(distribution, RowModel):  # Its rows share no transformation, so the search is on the log times.
        landmarks = distribution.common.landmarks(np.median(predictor, keepdims=True).ravel())
        shift, edges = (
            np.zeros(()),
            np.log(np.clip([landmarks.min() / 2, landmarks.max()], 1 / END_OF_TIME, END_OF_TIME)),
        )

        def log_survival(x: np.ndarray) -> np.ndarray:
            return distribution.log_survival(predictor, np.exp(np.minimum(x, _LAST_LOG_TIME)))

    elif isinstance(distribution, RowTimes):  # Its rows share no error, and its predictors are their positions.
        rows, shift = predictor.astype(int), np.zeros(())
        log_survival, edges = partial(distribution.log_tail, rows), distribution.edges(np.unique(rows))
    else:
        shift, log_survival, edges = (
            distribution.sign * predictor,
            distribution.error.log_survival,
            distribution.error.edges,
        )
    target = np.logaddexp(at_lower + np.log(shares), at_upper + np.log1p(-shares))

    def excess(x: np.ndarray) -> np.ndarray:
        return np.maximum(log_survival(x), LOWEST_LOG) - target

    with np.errstate(over="ignore"):
        errors = decreasing_roots(excess, *(np.full(target.shape, edge) for edge in (edges.min(), edges.max())))
    is_late = excess(np.full(target.shape, edges.max())) > 0
    # A very heavy tail can put a root beyond any bracket, and so beyond any time that a float can hold. So can cure.
    errors = np.where(np.isnan(errors) & ~np.isnan(target), np.where(is_late, np.inf, -np.inf), errors)
    times = np.clip(transformation.invert(shift + errors), lower, upper)
    return np.where(lower == upper, lower, times)


def replicate(
    distributions: Sequence[Times],
    predictors: Sequence[np.ndarray],
    intervals: Sequence[Intervals],
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """An uncensored time of each row for each submodel, given only that the row entered."""
    return [
        times_between(distribution, predictor, seen.followed_from, np.array(np.inf), uniform(rng, predictor.shape))
        for distribution, predictor, seen in zip(distributions, predictors, intervals, strict=True)
    ]


def impute(
    distributions: Sequence[Times],
    predictors: Sequence[np.ndarray],
    intervals: Sequence[Intervals],
    rows: np.ndarray,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """As `replicate` for some rows, but given all that was seen of them. A second submodel is a delay."""
    first, last = intervals[0].lower[rows], intervals[0].upper[rows]
    own = [predictor[rows] for predictor in predictors]
    if len(intervals) == 1:
        first = np.maximum(first, intervals[0].followed_from[rows])
        return [times_between(distributions[0].at(rows), own[0], first, last, uniform(rng, rows.shape))]
    lower, upper = intervals[1].lower[rows, None], intervals[1].upper[rows, None]
    shares = (np.arange(_ONSETS) + uniform(rng, (len(rows), _ONSETS))) / _ONSETS
    onsets = times_between(distributions[0], own[0][:, None], first[:, None], np.minimum(last[:, None], upper), shares)
    # Each candidate counts by how well it explains the event.
    with np.errstate(invalid="ignore", divide="ignore"):
        bounds = np.maximum(lower - onsets, 0), np.where(np.isinf(upper), np.inf, upper - onsets)
        logs = np.where(
            bounds[1] > 0, distributions[1].at(rows[:, None]).log_likelihood(own[1][:, None], *bounds), -np.inf
        )
    chosen = np.arange(len(rows)), categories(logs, rng)
    shortest, longest = (bound[chosen] for bound in bounds)
    return [
        onsets[chosen],
        times_between(distributions[1].at(rows), own[1], shortest, longest, uniform(rng, rows.shape)),
    ]
