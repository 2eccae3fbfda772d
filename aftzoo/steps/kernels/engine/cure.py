"""The stages of a cure fraction p. An interval's probability becomes (1 - p) P, plus p if it has no end.

Its gradient in the other parameters is that of log P, times the chance that the row is susceptible given its interval.
So the ordinary likelihood serves, with that chance for a weight, and these stages add what it then lacks of the value.
"""

import math

from aftzoo.numerics.compiler.jit import leaf, simd
from aftzoo.numerics.compiler.simd import WIDTH, Vector, broadcast, load, store, sum_of, where
from aftzoo.numerics.simd_math import exp, log
from aftzoo.steps.kernels.arrays import copy_into
from aftzoo.steps.kernels.engine.state import State

_SHARE, _LACKING, _WEIGHT = range(3)


@simd
def _softplus(x: Vector) -> tuple[Vector, Vector]:
    """log(1 + exp(x)), and its derivative."""
    odds = exp(-abs(x))
    return where(x > 0, x, 0) + log(1 + odds), where(x > 0, 1, odds) / (1 + odds)


@leaf
def mix_in_cure(state: State, s: int) -> float:
    """Follows the stage that fills the submodel's `logs`, and changes them to those of all rows, cured or not."""
    submodel = state.submodels[s]
    predictor, work = state.predictors[submodel.cure], submodel.cure_work
    for i in range(0, submodel.logs.size, WIDTH):
        log_odds, logs = load(predictor.values, i), load(submodel.logs, i)
        is_open = load(submodel.intervals.upper, i) == math.inf
        (log_total, cured), (excess, share) = _softplus(log_odds), _softplus(logs - log_odds)
        lacking = where(is_open, log_odds + excess - where(share > 0, share * logs, 0), 0) - log_total
        store(submodel.logs, i, where(is_open, log_odds + excess, logs) - log_total)
        store(predictor.gradient, i, where(is_open, 1 - share, 0) - cured)
        store(work[_SHARE], i, where(is_open, share, 1))
        store(work[_LACKING], i, lacking)
    return 0.0


@leaf
def weigh_susceptible(state: State, s: int) -> float:
    """Follows `mix_in_cure` and any blends, and precedes the likelihood."""
    submodel = state.submodels[s]
    gradient, weights, work = state.predictors[submodel.cure].gradient, submodel.intervals.weight, submodel.cure_work
    total = broadcast(0)
    copy_into(work[_WEIGHT], weights)
    for i in range(0, weights.size, WIDTH):
        weight = load(weights, i)
        total += weight * load(work[_LACKING], i)
        store(gradient, i, weight * load(gradient, i))
        store(weights, i, weight * load(work[_SHARE], i))
    return sum_of(total)


@leaf
def restore_weights(state: State, s: int) -> float:
    copy_into(state.submodels[s].intervals.weight, state.submodels[s].cure_work[_WEIGHT])
    return 0.0
