"""The stages that pass a submodel's times through its baseline, and carry the gradient back."""

import math

from aftzoo.numerics.compiler.jit import inline, leaf
from aftzoo.numerics.compiler.kernel import call
from aftzoo.steps.kernels.engine.state import ABSENT, Baseline, Intervals, State, scalar_or_one


@inline
def set_bounds(baseline: Baseline, intervals: Intervals) -> float:
    """From the transformed times. Returns the log-Jacobian of the exact ones."""
    values, total = baseline.arrays.values, 0.0
    for i in range(baseline.lower.size):
        first, last = baseline.lower[i], baseline.upper[i]
        lower, upper = -math.inf if first == ABSENT else values[first], math.inf if last == ABSENT else values[last]
        if first != last and not lower < upper:  # It must not pass for an exact time.
            lower = math.inf
        elif first == last and first != ABSENT:
            total += intervals.weight[i] * baseline.arrays.log_rates[first]
        intervals.lower[i], intervals.upper[i] = lower, upper
    return total


@inline
def collect_time_scores(baseline: Baseline, intervals: Intervals) -> None:
    arrays = baseline.arrays
    arrays.in_values.fill(0.0)
    arrays.in_log_rates.fill(0.0)
    for i in range(baseline.lower.size):
        first, last = baseline.lower[i], baseline.upper[i]
        if first != ABSENT:
            arrays.in_values[first] += intervals.lower_score[i]
            arrays.in_log_rates[first] += intervals.weight[i] if first == last else 0.0
        if last != ABSENT:
            arrays.in_values[last] += intervals.upper_score[i]


@leaf
def transform_times(state: State, b: int) -> float:
    baseline = state.baselines[b]
    call(baseline.transform, baseline.arrays, scalar_or_one(state.scalars, baseline.shape), baseline.logweights.values)
    return set_bounds(baseline, state.submodels[baseline.submodel].intervals)


@leaf
def pull_back_times(state: State, b: int) -> float:
    baseline = state.baselines[b]
    arrays, logweights, shape = baseline.arrays, baseline.logweights, scalar_or_one(state.scalars, baseline.shape)
    collect_time_scores(baseline, state.submodels[baseline.submodel].intervals)
    in_shape = call(baseline.pull_back, arrays, shape, logweights.values, logweights.gradient)
    if baseline.shape != ABSENT:
        state.gradient[baseline.shape] += in_shape
    return 0.0
