"""The stages of a baseline whose shape depends on covariates. Each variant calls the baseline's own two kernels."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, leaf
from aftzoo.numerics.compiler.kernel import call
from aftzoo.steps.kernels.arrays import copy_into, dot, subtract_multiple
from aftzoo.steps.kernels.engine.baseline import collect_time_scores, set_bounds
from aftzoo.steps.kernels.engine.state import ABSENT, Baseline, State, Variant


@inline
def _arguments(baseline: Baseline, variant: Variant) -> tuple[float, np.ndarray]:
    """The shape and the log-weights. A baseline has one or the other."""
    if baseline.shape == ABSENT:
        return 1.0, variant.parameters
    return variant.parameters[0], baseline.logweights.values


@leaf
def set_shift(state: State, t: int) -> float:
    shift = state.shifts[t]
    effects, n_axes = state.groups[shift.group].effects[0], len(shift.axes)
    shift.slopes.fill(0.0)
    for k in range(effects.size):
        subtract_multiple(shift.slopes[k // n_axes], -effects[k], shift.axes[k % n_axes])
    return 0.0


@leaf
def transform_variants(state: State, b: int) -> float:
    """In place of `transform_times`."""
    baseline = state.baselines[b]
    for variant in state.variants:
        own = variant.parameters
        own.fill(0.0)
        if baseline.shape == ABSENT:
            copy_into(own, baseline.logweights.values)
        for shift in state.shifts:
            for c in range(len(shift.slopes)):
                subtract_multiple(own, -variant.columns[shift.first + c], shift.slopes[c])
        if baseline.shape != ABSENT:
            common = state.scalars[baseline.shape]
            own[0] = common * math.exp(own[0]) if variant.has_log_shape else common + own[0]
        shape, logweights = _arguments(baseline, variant)
        call(baseline.transform, variant.arrays, shape, logweights)
    return set_bounds(baseline, state.submodels[baseline.submodel].intervals)


@leaf
def pull_back_variants(state: State, b: int) -> float:
    baseline = state.baselines[b]
    collect_time_scores(baseline, state.submodels[baseline.submodel].intervals)
    for shift in state.shifts:
        shift.gradient.fill(0.0)
    for variant in state.variants:
        (shape, logweights), gradient = _arguments(baseline, variant), variant.gradient
        gradient.fill(0.0)
        in_shape = call(baseline.pull_back, variant.arrays, shape, logweights, gradient)
        if baseline.shape == ABSENT:
            subtract_multiple(baseline.logweights.gradient, -1.0, gradient)
        else:
            gradient[0] = in_shape * shape if variant.has_log_shape else in_shape
            state.gradient[baseline.shape] += gradient[0] / (
                state.scalars[baseline.shape] if variant.has_log_shape else 1
            )
        for shift in state.shifts:
            for c in range(len(shift.slopes)):
                subtract_multiple(shift.gradient[c], -variant.columns[shift.first + c], gradient)
    return 0.0


@leaf
def pull_back_shift(state: State, t: int) -> float:
    shift = state.shifts[t]
    in_effects, n_axes = state.groups[shift.group].gradient[0], len(shift.axes)
    for k in range(in_effects.size):
        in_effects[k] += dot(shift.gradient[k // n_axes], shift.axes[k % n_axes])
    return 0.0
