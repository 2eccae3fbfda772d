"""The stages of an error whose scale differs from row to row.

Dividing each bound's distance from the location by its row's factor leaves a likelihood with one scale for all. The
bounds are put back afterwards, so no other stage sees the change.
"""

import math

from aftzoo.numerics.compiler.jit import inline, leaf
from aftzoo.numerics.compiler.simd import WIDTH, broadcast, load, store, sum_of, where
from aftzoo.numerics.simd_math import exp
from aftzoo.steps.kernels.arrays import copy_into
from aftzoo.steps.kernels.engine.splines import add_mean_gradient, spline_mean
from aftzoo.steps.kernels.engine.standard_error import times_scores
from aftzoo.steps.kernels.engine.state import ABSENT, State, Submodel

_LOWER, _UPPER, _SHRINK = range(3)


@inline
def _error_mean(state: State, submodel: Submodel) -> float:
    """A G-spline is stretched about its mean, which lies this far from the centre of its knots."""
    return 0.0 if submodel.spline == ABSENT else spline_mean(state.splines[submodel.spline], state.scalars)


@leaf
def shrink_bounds(state: State, s: int) -> float:
    submodel = state.submodels[s]
    intervals, work, log_stretch = submodel.intervals, submodel.stretch_work, state.predictors[submodel.stretch].values
    mean = _error_mean(state, submodel)
    copy_into(work[_LOWER], intervals.lower)
    copy_into(work[_UPPER], intervals.upper)
    for i in range(0, log_stretch.size, WIDTH):
        shrink, location = exp(-load(log_stretch, i)), load(intervals.centre, i) + mean
        lower, upper = load(intervals.lower, i), load(intervals.upper, i)
        low, high = location + (lower - location) * shrink, location + (upper - location) * shrink
        store(work[_SHRINK], i, shrink)
        # An exact time must stay one, and bounds that rounding has brought together must not pass for one.
        store(intervals.lower, i, where(lower == upper, high, where(low == high, math.inf, low)))
        store(intervals.upper, i, high)
    return 0.0


@leaf
def restore_bounds(state: State, s: int) -> float:
    """Also turns the `logs` of exact times into densities on the scale of the bounds as they were."""
    submodel = state.submodels[s]
    intervals, work, log_stretch = submodel.intervals, submodel.stretch_work, state.predictors[submodel.stretch].values
    copy_into(intervals.lower, work[_LOWER])
    copy_into(intervals.upper, work[_UPPER])
    for i in range(log_stretch.size):
        submodel.logs[i] -= log_stretch[i] if intervals.lower[i] == intervals.upper[i] else 0.0
    return 0.0


@leaf
def pull_back_stretch(state: State, s: int) -> float:
    """Follows the likelihood and `restore_bounds`. Returns the log-Jacobian of the exact times."""
    submodel = state.submodels[s]
    intervals, predictor, mean = submodel.intervals, state.predictors[submodel.stretch], _error_mean(state, submodel)
    total = in_mean = broadcast(0)
    for i in range(0, predictor.values.size, WIDTH):
        shrink, location = load(submodel.stretch_work[_SHRINK], i), load(intervals.centre, i) + mean
        lower, upper = load(intervals.lower, i), load(intervals.upper, i)
        in_low, in_high = load(intervals.lower_score, i), load(intervals.upper_score, i)
        n_exact = where(lower == upper, load(intervals.weight, i), 0)
        in_log_shrink = shrink * (times_scores(lower - location, in_low) + times_scores(upper - location, in_high))
        store(predictor.gradient, i, -in_log_shrink - n_exact)
        store(intervals.lower_score, i, in_low * shrink)
        store(intervals.upper_score, i, in_high * shrink)
        total -= n_exact * load(predictor.values, i)
        in_mean += (in_low + in_high) * (1 - shrink)
    if submodel.spline != ABSENT:
        add_mean_gradient(state.splines[submodel.spline], state.scalars, state.gradient, sum_of(in_mean))
    return sum_of(total)
