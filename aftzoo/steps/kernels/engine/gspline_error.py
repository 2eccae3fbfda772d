"""The log-likelihood of censoring intervals under one G-spline, with its gradient."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, leaf, simd
from aftzoo.numerics.compiler.simd import WIDTH, Vector, any_of, broadcast, load, store, sum_of, where
from aftzoo.numerics.mixture import exact_interval_scores, exact_log_density, exact_log_interval
from aftzoo.numerics.simd_math import log
from aftzoo.numerics.simd_table import look_up, scatter
from aftzoo.numerics.table import TRUSTED
from aftzoo.steps.kernels.engine.standard_error import standardise, times_scores
from aftzoo.steps.kernels.engine.state import Blends, Intervals, Spline, State

# One logarithm serves a product of this many trusted probabilities, which cannot underflow.
_FACTORS = 32
_LOG_NEGLIGIBLE = math.log(1e-7)


@leaf
def add_exact_interval(spline: Spline, lower: float, upper: float, amount: float) -> tuple[float, float, float]:
    """An interval's log-probability and scores, without the table. Adds `amount` times its log-weights' gradient."""
    mixture = spline.table.mixture
    if lower == upper:
        (log_probability, lower_score), upper_score = exact_log_density(mixture, lower), 0.0
    else:
        log_probability, lower_score, upper_score = exact_interval_scores(mixture, lower, upper)
    for j in range(spline.logweights.gradient.size):
        spline.logweights.gradient[j] += amount * (mixture.shares[j] - spline.table.weights[j])
    return log_probability, lower_score, upper_score


@inline
def times_score(x: float, score: float) -> float:
    """An infinite bound has a score of zero, and adds nothing."""
    return x * score if abs(x) < math.inf else 0.0


@simd
def _add_exact(spline: Spline, x: Vector, weight: Vector) -> tuple[Vector, Vector]:
    """The density, and the weighted derivative of its log."""
    here = look_up(spline.table, x)
    height = here.slope * spline.table.cells_per_unit
    share = where(height > TRUSTED, weight / here.slope, 0)
    scatter(spline.cell_gradient, here, broadcast(0), share)
    return height, share * here.curvature * spline.table.cells_per_unit


@simd
def _add_censored(spline: Spline, low: Vector, high: Vector, weight: Vector) -> tuple[Vector, Vector, Vector]:
    """The probability, and the weighted derivatives of its log in the two bounds."""
    first, last = look_up(spline.table, low), look_up(spline.table, high)
    mass = last.cdf - first.cdf
    share = where(mass > TRUSTED, weight / mass, 0)
    scatter(spline.cell_gradient, first, -share, broadcast(0))
    scatter(spline.cell_gradient, last, share, broadcast(0))
    share *= spline.table.cells_per_unit
    return mass, -share * first.slope, share * last.slope


@leaf
def add_intervals(spline: Spline, scale: float, intervals: Intervals) -> tuple[float, float]:
    """The weighted log-likelihood, and its derivative in `scale`. Fills the scores and adds to the spline's."""
    shrink, has_strays, product = 1 / scale, False, broadcast(1)
    logs = stretches = n_exact = broadcast(0)
    for i in range(0, intervals.centre.size, WIDTH):
        weight = load(intervals.weight, i)
        size = in_low = in_high = broadcast(0)
        if any_of(weight != 0):
            low, high = standardise(intervals, i, shrink)
            is_exact = low == high
            if any_of(~is_exact):
                size, in_low, in_high = _add_censored(spline, low, high, weight)
            if any_of(is_exact):
                counted = where(is_exact, weight, 0)
                height, slope = _add_exact(spline, low, counted)
                size, in_low, n_exact = where(is_exact, height, size), in_low + slope, n_exact + counted
            stretches += times_scores(low, in_low) + times_scores(high, in_high)
            if any_of(~(size > TRUSTED) | (weight != 1)):
                is_stray = ~(size > TRUSTED) & (weight != 0)
                in_low, has_strays = where(is_stray, math.nan, in_low), has_strays | any_of(is_stray)
                logs += weight * log(where(size > TRUSTED, size, 1))
            else:
                product *= size
        if i % (_FACTORS * WIDTH) == 0:
            logs, product = logs + log(product), broadcast(1)
        store(intervals.lower_score, i, in_low * shrink)
        store(intervals.upper_score, i, in_high * shrink)
    total = sum_of(logs + log(product) + n_exact * math.log(shrink))
    stretch = sum_of(stretches + n_exact)
    for i in range(intervals.centre.size if has_strays else 0):
        if math.isnan(intervals.lower_score[i]):
            amount, centre = intervals.weight[i], intervals.centre[i]
            start, end = (intervals.lower[i] - centre) * shrink, (intervals.upper[i] - centre) * shrink
            log_probability, in_start, in_end = add_exact_interval(spline, start, end, amount)
            total += amount * log_probability
            intervals.lower_score[i], intervals.upper_score[i] = amount * in_start * shrink, amount * in_end * shrink
            stretch += amount * (times_score(start, in_start) + times_score(end, in_end))
    return total, -stretch * shrink


@leaf
def _skip_negligible(blends: Blends, logs: np.ndarray, log_bound: float) -> None:
    """A NaN is below the bound. In a blend it needs no exact sum if it adds less than the table's own error."""
    first = blends.starts[0]
    for b in range(blends.counts.size):
        largest = -math.inf
        for i in range(blends.starts[b], blends.starts[b + 1]):
            term = logs[i] + blends.log_factors[i - first]
            largest = term if term > largest else largest
        for i in range(blends.starts[b], blends.starts[b + 1]):
            if math.isnan(logs[i]) and log_bound + blends.log_factors[i - first] < largest + _LOG_NEGLIGIBLE:
                logs[i] = -math.inf


@leaf
def _find_logs(state: State, s: int, is_rough: np.bool_) -> float:
    """Each interval's log-probability, or log-density. Rough ones spare the exact sums, and serve only to screen."""
    own, has_strays = state.submodels[s], False
    table, intervals, logs, shrink = (
        state.splines[own.spline].table,
        own.intervals,
        own.logs,
        1 / state.scalars[own.scale],
    )
    for i in range(0, logs.size, WIDTH):
        low, high = standardise(intervals, i, shrink)
        is_exact = low == high
        first, last = look_up(table, low), look_up(table, where(is_exact, math.inf, high))
        probability = where(is_exact, first.slope * table.cells_per_unit, last.cdf - first.cdf)
        has_strays |= any_of(~(probability > TRUSTED))
        probability = where(probability > TRUSTED, probability, TRUSTED if is_rough else math.nan)
        store(logs, i, log(probability * where(is_exact, shrink, 1)))
    if is_rough or not has_strays:
        return 0.0
    _skip_negligible(own.blends, logs, math.log(TRUSTED * max(shrink, 1.0)))
    for i in range(logs.size):
        if math.isnan(logs[i]):
            start, end = (
                (intervals.lower[i] - intervals.centre[i]) * shrink,
                (intervals.upper[i] - intervals.centre[i]) * shrink,
            )
            if start == end:
                logs[i] = exact_log_density(table.mixture, start)[0] + math.log(shrink)
            else:
                logs[i] = exact_log_interval(table.mixture, start, end)
    return 0.0


@leaf
def add_gspline_likelihood(state: State, s: int) -> float:
    submodel = state.submodels[s]
    value, scale_score = add_intervals(
        state.splines[submodel.spline], state.scalars[submodel.scale], submodel.intervals
    )
    state.gradient[submodel.scale] += scale_score
    return value


@leaf
def find_gspline_logs(state: State, s: int) -> float:
    return _find_logs(state, s, np.bool_(False))


@leaf
def find_rough_gspline_logs(state: State, s: int) -> float:
    return _find_logs(state, s, np.bool_(True))
