"""What the model expects of rows that were selected by their times: by a late entry, or by the end of observation.

Cluster effects are as fitted, since the likelihood conditions on the selection given those.
"""

from collections.abc import Callable

import numpy as np

from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.densities.row_model import Times
from aftzoo.observations.epidemic import log_sums
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fit import Fit
from aftzoo.spec import Draw

InDraw = Callable[[Draw], np.ndarray]


def log_survival_after_entry(fit: Fit, times: np.ndarray) -> InDraw:
    """For a (row, time) array of finite times, given each row's survival to its entry."""
    entry = fit.description.parts[0].regression.intervals.entry
    assert entry is not None

    def compute(draw: Draw) -> np.ndarray:
        distribution, predictor = _fitted(fit, draw)
        distribution, predictor = distribution.at(np.arange(len(times))[:, None]), predictor[:, None]
        return np.minimum(
            distribution.log_survival(predictor, times) - distribution.log_survival(predictor, entry[:, None]), 0
        )

    return compute


def survival_of_risk_sets(fit: Fit, rows: np.ndarray, times: np.ndarray) -> InDraw:
    """The curve from `times[0]` on whose hazard is the mean of the model's over the rows at risk.

    That is what a delayed-entry estimate measures, also where covariates change or decide the entry. Splitting a row
    changes neither. Within its censoring interval a row counts by its chance of still being at risk.
    """
    intervals, middles = fit.description.parts[0].regression.intervals, (times[:-1] + times[1:]) / 2
    assert intervals.entry is not None
    entry, lower, upper = intervals.entry[rows], intervals.lower[rows], intervals.upper[rows]
    until = np.where(np.isinf(upper), lower, upper)
    row, step = np.nonzero((entry[:, None] < middles) & (middles < until[:, None]))
    unsure = middles[step] > lower[row]

    def compute(draw: Draw) -> np.ndarray:
        distribution, predictor = _fitted(fit, draw)
        predictor, weights = predictor[rows][row], np.ones(row.size)
        distribution = distribution.at(rows[row])
        own, end = predictor[unsure], upper[row[unsure]]
        later, whole = (
            distribution.at(unsure).log_likelihood(own, start, end)
            for start in (middles[step[unsure]], lower[row[unsure]])
        )
        weights[unsure] = np.exp(later - whole)
        hazards = distribution.log_survival(predictor, times[step]) - distribution.log_survival(
            predictor, times[step + 1]
        )
        totals, at_risk = (np.bincount(step, values, middles.size) for values in (weights * hazards, weights))
        return np.exp(-np.cumsum([0, *(totals / np.where(at_risk > 0, at_risk, 1))]))

    return compute


def epidemic_bounds(epidemic: Epidemic) -> np.ndarray:
    """Each event's (lower, upper) bounds, counted from the start of its onset's interval."""
    origin = epidemic.onset_lower
    return np.column_stack([np.maximum(epidemic.event_lower, origin), epidemic.event_upper]) - origin[:, None]


def epidemic_log_survival(fit: Fit, epidemic: Epidemic, rows: np.ndarray, times: np.ndarray) -> InDraw:
    """For a (row, time) array of finite times from that origin, given that the event was seen."""
    owner, ends = np.repeat(rows, times.shape[1]), (epidemic.onset_lower[rows, None] + times).ravel()
    until = epidemic.observed_until[owner]
    # Nothing is seen beyond the end of observation. Such entries borrow the whole interval, and are set below.
    is_beyond = ends >= until
    sums = epidemic.between(owner, np.where(is_beyond, -np.inf, ends), until)

    def compute(draw: Draw) -> np.ndarray:
        distribution, predictor = _fitted(fit, draw)
        later = log_sums(distribution.at(owner), sums, np.arange(owner.size), predictor[owner])
        logs = np.where(
            is_beyond, -np.inf, later - log_sums(distribution, epidemic.interval_sums[1], owner, predictor[owner])
        )
        return np.minimum(logs, 0).reshape(times.shape)

    return compute


def _fitted(fit: Fit, draw: Draw) -> tuple[Times, np.ndarray]:
    return fit.model.times(fit.description.parts[0], draw), predictors_in_draw(fit.model, draw)[0]
