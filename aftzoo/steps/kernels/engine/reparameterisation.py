"""Coordinates in which the posterior is close to normal, so that one Hamiltonian trajectory can move everything.

- A G-spline's scale is held through its sd, and its location through the intercept. Log-weights can then change shape
  without dragging the fitted mean and variance along.
- Log-weights are held along axes on which prior and likelihood are both diagonal, and are standardised by the sum of
  their curvatures. The smoothing is then free of the axes that the data do not see.
- Those of a rough error are held by their square roots, as in `root_weights`, while effects are summed out.
- An sd that may be zero is held through a softplus. On the log scale its posterior has a long tail and a steep wall.
- Coefficients whose prior has hyperparameters are partly non-centred, as in `hierarchy`.
- Effects are partly non-centred, as in `effect_reparameterisation`, and onsets are held by their log-odds.

The map is a list of transforms. Each has a kernel that sets part of the state from a position and returns its
log-Jacobian, one that does the inverse, and one that carries the gradient back. The scalars come first in a position,
each at its own index, and the onsets last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inner, leaf
from aftzoo.numerics.log_sums import softplus
from aftzoo.numerics.table import moments, set_weights
from aftzoo.steps.kernels.arrays import copy_into, dot, subtract_multiple
from aftzoo.steps.kernels.bounds import constrain, unconstrain
from aftzoo.steps.kernels.engine.splines import add_log_sd_gradient, add_mean_gradient, precision_of, spline_mean
from aftzoo.steps.kernels.engine.state import ABSENT, State
from aftzoo.steps.kernels.scalar_prior import Tape


class WeightAxes(NamedTuple):
    logweights: int  # An index into the state's.
    start: int  # Of the coordinates.
    axes: np.ndarray  # (axis, knot)
    duals: np.ndarray  # duals @ axes.T is the identity.
    curvature: np.ndarray


class RootWeights(NamedTuple):
    """As in `root_weights`."""

    logweights: int
    start: int
    size: float  # The typical sum of the squares.
    excess: np.ndarray  # One entry: the log of their sum over that. Its sd is 2 / sqrt(size).
    derivatives: np.ndarray  # Workspace.


class Links(NamedTuple):
    """How the gradient in a group's effects falls as those of earlier groups rise: one sparse matrix for each."""

    groups: np.ndarray
    starts: np.ndarray  # Of each one's entries, and then their number.
    target: np.ndarray  # Positions among the flattened effects of this group,
    source: np.ndarray  # and of the earlier one.
    values: np.ndarray


class EffectApproximation(NamedTuple):
    """A normal approximation to the likelihood of each cluster of a group."""

    group: int
    start: int  # Where the effects' coordinates begin.
    root_start: int  # Where those of a free covariance matrix begin.
    n_held: int  # The group's first terms stay as they are. The arrays below are for the others.
    information: np.ndarray  # (term, term, cluster): the curvature.
    score: np.ndarray  # (term, cluster): the gradient where the effects and the followed coordinates are zero.
    followed: np.ndarray  # The coordinates of coefficients and intercepts.
    coupling: np.ndarray  # (term, followed, cluster): how the gradient falls as they rise.
    spread: np.ndarray  # Workspace: lower triangular, spread.T @ spread is the conditional covariance.
    shifted: np.ndarray  # Workspace: spread @ gradient.
    links: Links


class Bounds(NamedTuple):
    """One entry a scalar."""

    free: np.ndarray
    plain: np.ndarray  # Whether it is free, and its coordinate depends on nothing else.
    lower: np.ndarray
    upper: np.ndarray
    knee: np.ndarray  # If this is positive, the scalar is knee * softplus(coordinate).
    derivative: np.ndarray  # Workspace: that of the scalar in its coordinate,
    in_log_jacobian: np.ndarray  # and that of its log-Jacobian.


class Hierarchy(NamedTuple):
    """Scalars that are a shift plus a multiple of their coordinates, where both follow the hyperparameters."""

    places: np.ndarray
    tape: Tape  # From the scalars to the shifts, and then the multiples.


class Reparameterisation(NamedTuple):
    bounds: Bounds
    weights: Sequence[WeightAxes]
    root_weights: Sequence[RootWeights]
    effects: Sequence[EffectApproximation]
    hierarchies: Sequence[Hierarchy]  # One at most.


@leaf
def _set_scalar(scalars: np.ndarray, bounds: Bounds, index: int, x: float) -> float:
    value, derivative, in_log_jacobian = constrain(x, bounds.lower[index], bounds.upper[index])
    knee = bounds.knee[index]
    if knee > 0:
        value = knee * softplus(x)
        derivative, in_log_jacobian = knee / (1 + math.exp(-x)), 1 / (1 + math.exp(x))
    scalars[index], bounds.derivative[index], bounds.in_log_jacobian[index] = value, derivative, in_log_jacobian
    return math.log(abs(derivative))


@leaf
def set_scalars(state: State, reparam: Reparameterisation, _: int, position: np.ndarray) -> float:
    total = 0.0
    for index in range(state.scalars.size):
        if reparam.bounds.plain[index]:
            total += _set_scalar(state.scalars, reparam.bounds, index, position[index])
    return total


@leaf
def find_scalars(state: State, reparam: Reparameterisation, _: int, position: np.ndarray) -> float:
    for index in range(state.scalars.size):
        position[index] = unconstrain(state.scalars[index], reparam.bounds.lower[index], reparam.bounds.upper[index])
        knee = reparam.bounds.knee[index]
        if knee > 0:
            position[index] = state.scalars[index] / knee + math.log(-math.expm1(-state.scalars[index] / knee))
    return 0.0


@leaf
def pull_back_scalars(
    state: State, reparam: Reparameterisation, _: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    bounds = reparam.bounds
    for index in range(state.scalars.size):
        if bounds.free[index]:
            gradient[index] += state.gradient[index] * bounds.derivative[index] + bounds.in_log_jacobian[index]
    return 0.0


@leaf
def set_logweights(state: State, reparam: Reparameterisation, w: int, position: np.ndarray) -> float:
    own, total = reparam.weights[w], 0.0
    logweights = state.logweights[own.logweights]
    prior_precision = precision_of(logweights, state.scalars)[0]
    copy_into(logweights.values, logweights.prior_mean)
    for k in range(own.curvature.size):
        precision = prior_precision + own.curvature[k]
        total -= 0.5 * math.log(precision)
        subtract_multiple(logweights.values, -position[own.start + k] / math.sqrt(precision), own.axes[k])
    return total


@leaf
def find_logweights(state: State, reparam: Reparameterisation, w: int, position: np.ndarray) -> float:
    own = reparam.weights[w]
    logweights = state.logweights[own.logweights]
    prior_precision = precision_of(logweights, state.scalars)[0]
    for k in range(own.curvature.size):
        amount = 0.0
        for j in range(logweights.values.size):
            amount += own.duals[k, j] * (logweights.values[j] - logweights.prior_mean[j])
        position[own.start + k] = amount * math.sqrt(prior_precision + own.curvature[k])
    return 0.0


@leaf
def pull_back_logweights(
    state: State, reparam: Reparameterisation, w: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    own = reparam.weights[w]
    logweights = state.logweights[own.logweights]
    prior_precision, derivative = precision_of(logweights, state.scalars)
    for k in range(own.curvature.size):
        precision, at = prior_precision + own.curvature[k], own.start + k
        gradient[at] = dot(own.axes[k], logweights.gradient) / math.sqrt(precision)
        state.gradient[logweights.smoothing] -= 0.5 * (1 + gradient[at] * position[at]) / precision * derivative
    return 0.0


@inner
def set_spline(state: State, reparam: Reparameterisation, d: int, position: np.ndarray) -> float:
    spline = state.splines[d]
    if spline.logweights.penalty.size:
        set_weights(spline.table, spline.logweights.values)
    if not reparam.bounds.free[spline.scale]:
        return 0.0
    log_sd = math.log(moments(spline.table)[1])
    return _set_scalar(state.scalars, reparam.bounds, spline.scale, position[spline.scale] - log_sd)


@leaf
def find_spline(state: State, reparam: Reparameterisation, d: int, position: np.ndarray) -> float:
    position[state.splines[d].scale] += math.log(moments(state.splines[d].table)[1])
    return 0.0


@leaf
def pull_back_spline(
    state: State, reparam: Reparameterisation, d: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    index, bounds = state.splines[d].scale, reparam.bounds
    if bounds.free[index]:
        add_log_sd_gradient(
            state.splines[d], -state.gradient[index] * bounds.derivative[index] - bounds.in_log_jacobian[index]
        )
    return 0.0


@leaf
def _mean_multiple(state: State, s: int, d: int) -> float:
    """How many times a spline's mean stands between a submodel's free location and its intercept."""
    submodel = state.submodels[s]
    return state.predictors[submodel.location].spline_means[d] + (submodel.spline != ABSENT and submodel.spline == d)


@leaf
def location_offset(state: State, s: int) -> float:
    """A submodel's intercept less its free location."""
    total = 0.0
    for d in range(len(state.splines)):
        total += _mean_multiple(state, s, d) * spline_mean(state.splines[d], state.scalars)
    return total


@leaf
def set_location(state: State, reparam: Reparameterisation, s: int, position: np.ndarray) -> float:
    """For a location that is free and unbounded."""
    index = state.predictors[state.submodels[s].location].intercept
    return _set_scalar(state.scalars, reparam.bounds, index, position[index] - location_offset(state, s))


@leaf
def find_location(state: State, reparam: Reparameterisation, s: int, position: np.ndarray) -> float:
    position[state.predictors[state.submodels[s].location].intercept] += location_offset(state, s)
    return 0.0


@leaf
def pull_back_location(
    state: State, reparam: Reparameterisation, s: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    in_offset = -state.gradient[state.predictors[state.submodels[s].location].intercept]
    for d in range(len(state.splines)):
        add_mean_gradient(state.splines[d], state.scalars, state.gradient, _mean_multiple(state, s, d) * in_offset)
    return 0.0


@leaf
def set_onsets(state: State, reparam: Reparameterisation, start: int, position: np.ndarray) -> float:
    copy_into(state.onsets[0].log_odds, position[start:])
    return 0.0


@leaf
def find_onsets(state: State, reparam: Reparameterisation, start: int, position: np.ndarray) -> float:
    copy_into(position[start:], state.onsets[0].log_odds)
    return 0.0


@leaf
def pull_back_onsets(
    state: State, reparam: Reparameterisation, start: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    copy_into(gradient[start:], state.onsets[0].gradient)
    return 0.0
