"""From latent onsets to the intervals of the delays, and back. Parametric onsets are placed by a logistic quantile.

Any increasing map from a quantile to the onset's interval is valid, given its Jacobian. The logistic distribution at
the error's location and scale follows the regression as well as the error's own would, and it has a closed form.
"""

import math
from typing import NamedTuple

from aftzoo.numerics.compiler.jit import leaf, simd
from aftzoo.numerics.compiler.simd import WIDTH, Vector, any_of, broadcast, load, store, sum_of, where
from aftzoo.numerics.simd_math import exp, log
from aftzoo.steps.kernels.engine.standard_error import times_scores
from aftzoo.steps.kernels.engine.state import ABSENT, Onsets, State, scalar_or_one

EDGE_LOG_ODDS = 20.0  # Rounding can put an onset on the edge of its interval, on the way in from a wild start.
_TAIL = 36.0  # From here on the logistic tail is exponential to the last digit, so an interval may be slid in to here.
_LATEST = 600.0  # A later log onset could overflow. Either lies past all finite bounds, so its delay is the same.


@simd
def _log_delay(bound: Vector, onset: Vector) -> Vector:
    if not any_of(bound < math.inf):
        return bound
    return log(where(bound > onset, bound - onset, where(bound < math.inf, 0, bound)))


@leaf
def set_delays(state: State, _: int) -> float:
    onsets, delay = state.onsets[0], state.submodels[1].intervals
    for i in range(0, onsets.time.size, WIDTH):
        log_time = load(onsets.log_time, i)
        store(onsets.time, i, exp(where(log_time > _LATEST, _LATEST, log_time)))
    for i in range(0, onsets.time.size, WIDTH):
        time = load(onsets.time, i)
        store(delay.lower, i, _log_delay(load(onsets.event_lower, i), time))
        store(delay.upper, i, _log_delay(load(onsets.event_upper, i), time))
    return 0.0


@leaf
def pull_back_delays(state: State, _: int) -> float:
    """Leave the delays' derivatives in the log onsets in `gradient`. Returns the log-Jacobian of exact events."""
    onsets, delay, logs = state.onsets[0], state.submodels[1].intervals, broadcast(0)
    for i in range(0, onsets.time.size, WIDTH):
        time = load(onsets.time, i)
        lower_gap, upper_gap = load(onsets.event_lower, i) - time, load(onsets.event_upper, i) - time
        is_exact = lower_gap == upper_gap
        in_delay = where(lower_gap > 0, (load(delay.lower_score, i) - where(is_exact, 1, 0)) / lower_gap, 0)
        in_delay += load(delay.upper_score, i) / upper_gap
        logs -= where(is_exact, load(delay.lower, i), 0)
        store(onsets.gradient, i, where(load(onsets.lower, i) < load(onsets.upper, i), -in_delay * time, 0))
    return sum_of(logs)


class _Logistic(NamedTuple):
    """A standardised interval, with the logistic probabilities below and above each of its bounds."""

    low: Vector
    high: Vector
    slide: Vector
    below_low: Vector
    above_low: Vector
    below_high: Vector
    above_high: Vector
    mass: Vector


@simd
def _tails(x: Vector) -> tuple[Vector, Vector]:
    odds = exp(-abs(x))
    larger = 1 / (1 + odds)
    return where(x < 0, odds * larger, larger), where(x < 0, larger, odds * larger)


@simd
def _logistic(onsets: Onsets, centre: Vector, i: int, shrink: float) -> _Logistic:
    low, high = (load(onsets.lower, i) - centre) * shrink, (load(onsets.upper, i) - centre) * shrink
    slide = where(high < -_TAIL, high + _TAIL, where(low > _TAIL, low - _TAIL, 0))
    (below_low, above_low), (below_high, above_high) = _tails(low - slide), _tails(high - slide)
    mass = below_high * above_low - below_low * above_high
    return _Logistic(low, high, slide, below_low, above_low, below_high, above_high, mass)


@simd
def _between(own: _Logistic, quantile: Vector, rest: Vector) -> tuple[Vector, Vector]:
    """The probabilities below and above the point that has this quantile within the interval."""
    return rest * own.below_low + quantile * own.below_high, rest * own.above_low + quantile * own.above_high


@leaf
def place_logistic_onsets(state: State, _: int) -> float:
    onsets, submodel = state.onsets[0], state.submodels[0]
    scale = scalar_or_one(state.scalars, submodel.scale)
    for i in range(0, onsets.time.size, WIDTH):
        centre, (quantile, rest) = load(submodel.intervals.centre, i), _tails(load(onsets.log_odds, i))
        own = _logistic(onsets, centre, i, 1 / scale)
        below, above = _between(own, quantile, rest)
        is_latent = own.low < own.high
        placed = centre + scale * (own.slide + log(below / above))
        store(onsets.log_time, i, where(is_latent, placed, load(onsets.lower, i)))
        store(onsets.log_jacobian, i, where(is_latent, log(scale * own.mass / (below * above)), 0))
    return 0.0


@leaf
def locate_logistic_onsets(state: State, _: int) -> float:
    """Set each onset's log-odds from its time."""
    onsets, submodel = state.onsets[0], state.submodels[0]
    shrink = 1 / scalar_or_one(state.scalars, submodel.scale)
    for i in range(0, onsets.time.size, WIDTH):
        centre = load(submodel.intervals.centre, i)
        own = _logistic(onsets, centre, i, shrink)
        below, above = _tails((load(onsets.log_time, i) - centre) * shrink - own.slide)
        before, after = below * own.above_low - own.below_low * above, own.below_high * above - below * own.above_high
        log_odds = where(before > 0, where(after > 0, log(before / after), EDGE_LOG_ODDS), -EDGE_LOG_ODDS)
        store(onsets.log_odds, i, where(own.low < own.high, log_odds, 0))
    return 0.0


@leaf
def pull_back_logistic_onsets(state: State, _: int) -> float:
    """Follows the onsets' own likelihood and `pull_back_delays`. Returns the log-Jacobian of the log-odds."""
    onsets, submodel = state.onsets[0], state.submodels[0]
    scale, intervals = scalar_or_one(state.scalars, submodel.scale), submodel.intervals
    logs = in_log_scale = broadcast(0)
    for i in range(0, onsets.time.size, WIDTH):
        centre, (quantile, rest) = load(intervals.centre, i), _tails(load(onsets.log_odds, i))
        own, score = _logistic(onsets, centre, i, 1 / scale), load(intervals.lower_score, i)
        (below, above), is_latent = _between(own, quantile, rest), own.low < own.high
        in_time = score + load(onsets.gradient, i)
        in_below = (in_time * scale + below - above) / (below * above)
        in_low = own.below_low * own.above_low * (in_below * rest - 1 / own.mass)
        in_high = own.below_high * own.above_high * (in_below * quantile + 1 / own.mass)
        stretch = times_scores(own.low, in_low) + times_scores(own.high, in_high)
        in_log_scale += where(is_latent, 1 + in_time * (load(onsets.log_time, i) - centre) - stretch, 0)
        logs += where(is_latent, load(onsets.log_jacobian, i) + log(quantile * rest), 0)
        store(onsets.gradient, i, where(is_latent, in_below * own.mass * quantile * rest + rest - quantile, 0))
        store(intervals.lower_score, i, score + where(is_latent, (in_low + in_high) / scale - in_time, 0))
    if submodel.scale != ABSENT:
        state.gradient[submodel.scale] += sum_of(in_log_scale) / scale
    return sum_of(logs)
