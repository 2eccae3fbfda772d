"""Metropolis moves that take the density of an error or an effect from one mode of its posterior to another.

A trajectory holds a G-spline by its mean and sd. Weight that comes and goes on the outer knots changes both a long way,
while the density stays the same where the data are. These proposals follow such paths in one step.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.numerics.table import moments, set_weights
from aftzoo.steps.kernels.arrays import copy_into, subtract_multiple
from aftzoo.steps.kernels.engine.latent import Likelihood, total_log_likelihood
from aftzoo.steps.kernels.engine.reparameterisation import location_offset
from aftzoo.steps.kernels.engine.splines import spline_mean, tabulate
from aftzoo.steps.kernels.engine.state import ABSENT, LogWeights, State
from aftzoo.steps.kernels.gspline.normal_scores import (
    Points,
    choose_effects,
    follow_shape,
    lay_points,
    scale_of,
    sum_points,
)
from aftzoo.steps.kernels.parameters import Parameters, bounded_log_prior

# The kinds of proposal: a new tail, a new shape, and a new division of the variance between the effect and the error.
TAIL, SHAPE, SPREAD = range(3)

SMALL_TURN = 0.09  # Of a right angle.
_SMOOTHING_STEP, _SCALE_STEP = 1.0, 0.5  # Of their logs, at a right angle.
_MOST_SPREAD = 1.1  # The arctangent of the effect's sd over the error's. Beyond it the rows pin the effects.


class Density(NamedTuple):
    """For either side, the first m axes span the log-weights of its m outermost knots.

    At unit smoothing, the prior of the log-weights is a sum of standard normal multiples of one side's axes.
    """

    submodel: int
    group: int  # ABSENT for the submodel's error.
    spline: int  # ABSENT for normal effects.
    n_points: int  # Over which each effect is summed.
    least_turn: float  # Of a new shape, in right angles.
    axes: np.ndarray  # (side, axis, knot)
    duals: np.ndarray  # These give the multiples.


@inner
def _turn(
    own: LogWeights, axes: np.ndarray, duals: np.ndarray, sd: float, least: float, rng: np.random.Generator
) -> float:
    """Turn the multiples of these axes towards a draw of their prior, which is reversible under it."""
    angle = math.pi / 2 * least ** rng.random()
    for k in range(len(axes)):
        multiple = 0.0
        for j in range(own.values.size):
            multiple += duals[k, j] * (own.values[j] - own.prior_mean[j])
        fall = (1 - math.cos(angle)) * multiple - math.sin(angle) * sd * rng.standard_normal()
        subtract_multiple(own.values, fall, axes[k])
    return math.sin(angle)


@inner
def _propose_tail(state: State, density: Density, rng: np.random.Generator) -> float:
    """The knots stay where they are. Returns the rise of the density's mean."""
    spline, side = state.splines[density.spline], int(2 * rng.random())
    own, before = spline.logweights, spline_mean(spline, state.scalars)
    n_axes = 1 + int(math.sqrt(rng.random()) * (own.values.size // 2))
    axes, duals = density.axes[side, :n_axes], density.duals[side, :n_axes]
    _turn(own, axes, duals, state.scalars[own.smoothing] ** -0.5, SMALL_TURN, rng)
    tabulate(state, density.spline)
    return spline_mean(spline, state.scalars) - before


@inner
def _propose_shape(state: State, free: np.ndarray, density: Density, rng: np.random.Generator) -> float:
    """The standardised log-weights follow the smoothing. Returns the log-Jacobian."""
    spline, scalars, log_jacobian = state.splines[density.spline], state.scalars, 0.0
    own, sd = spline.logweights, moments(spline.table)[1]
    size = _turn(own, density.axes[0], density.duals[0], scalars[own.smoothing] ** -0.5, density.least_turn, rng)
    if free[own.smoothing]:
        log_jacobian = size * _SMOOTHING_STEP * rng.standard_normal()
        scalars[own.smoothing] *= math.exp(log_jacobian)
        for j in range(own.values.size):
            own.values[j] = own.prior_mean[j] + (own.values[j] - own.prior_mean[j]) * math.exp(-log_jacobian / 2)
    tabulate(state, density.spline)
    if free[spline.scale]:  # Keeping the sd suits data that pin it.
        keeps_sd = rng.random() < 0.7
        rise = math.log(sd / moments(spline.table)[1]) if keeps_sd else size * _SCALE_STEP * rng.standard_normal()
        scalars[spline.scale] *= math.exp(rise)
        log_jacobian += rise
    return log_jacobian


@inner
def _propose_spread(state: State, density: Density, rng: np.random.Generator) -> float:
    """The two sds go round a circle to a new angle, often a small one. Returns the log of Hastings' ratio."""
    error, scalars = state.splines[state.submodels[density.submodel].spline], state.scalars
    scale, of_error = scale_of(state, state.groups[density.group]), moments(error.table)[1]
    of_effect = 1.0 if density.spline == ABSENT else moments(state.splines[density.spline].table)[1]
    effect_sd, error_sd = scalars[scale] * of_effect, scalars[error.scale] * of_error
    old, new, radius = (
        math.atan2(effect_sd, error_sd),
        _MOST_SPREAD * rng.random() ** 2,
        math.hypot(effect_sd, error_sd),
    )
    scalars[scale], scalars[error.scale] = radius * math.sin(new) / of_effect, radius * math.cos(new) / of_error
    return math.log(new / old) / 2 if old < _MOST_SPREAD else -math.inf


@inner
def _log_likelihood(likelihood: Likelihood, density: Density, points: Points, has_new_shape: np.bool_) -> float:
    if density.group == ABSENT:
        return total_log_likelihood(likelihood, density.submodel, np.bool_(True))
    if has_new_shape:
        follow_shape(likelihood.state.splines[density.spline].table, points)
    return sum_points(likelihood, density.group, points)


@inner
def _walk(
    likelihood: Likelihood, parameters: Parameters, density: Density, kinds: np.ndarray, rng: np.random.Generator
) -> None:
    """On the rough likelihood."""
    state, s, none = likelihood.state, density.submodel, np.zeros((0, 0))
    scalars, location = state.scalars, state.predictors[state.submodels[s].location].intercept
    weights, points = _logweights_of(state, density), Points(none, none, none, none)
    if density.group != ABSENT:
        points = lay_points(state, state.groups[density.group], density.n_points)
    current = _log_likelihood(likelihood, density, points, np.bool_(density.spline != ABSENT))
    current += bounded_log_prior(parameters)
    kept = scalars.copy(), weights.copy(), points.unscaled.ravel().copy(), points.logs.ravel().copy()
    proposal = scalars, weights, points.unscaled.ravel(), points.logs.ravel()
    for kind in kinds:
        mean, level = location_offset(state, s), current - rng.standard_exponential()
        if kind == TAIL:
            mean += _propose_tail(state, density, rng)
        elif kind == SHAPE:
            level -= _propose_shape(state, parameters.free, density, rng)
        else:
            level -= _propose_spread(state, density, rng)
        if parameters.free[location]:
            scalars[location] += mean - location_offset(state, s)
        proposed = bounded_log_prior(parameters)
        if proposed > -math.inf and level < math.inf:
            proposed += _log_likelihood(likelihood, density, points, np.bool_(kind != SPREAD))
        is_accepted = proposed > level
        for k in range(len(kept)):
            copy_into(kept[k] if is_accepted else proposal[k], proposal[k] if is_accepted else kept[k])
        if is_accepted:
            current = proposed
        elif kind != SPREAD:
            set_weights(state.splines[density.spline].table, weights)
    if density.group != ABSENT:
        choose_effects(state, state.groups[density.group], points, rng)


@inner
def _logweights_of(state: State, density: Density) -> np.ndarray:
    return np.zeros(0) if density.spline == ABSENT else state.splines[density.spline].logweights.values


@inner
def exact_less_rough(likelihood: Likelihood, s: int, d: int) -> float:
    """Of the log-likelihood. It first brings the state up to date with submodel `s` and spline `d`."""
    if d != ABSENT:
        tabulate(likelihood.state, d)
    rough = total_log_likelihood(likelihood, s, np.bool_(True))
    return total_log_likelihood(likelihood, s, np.bool_(False)) - rough


@jit
def reshape(
    likelihood: Likelihood, parameters: Parameters, density: Density, kinds: np.ndarray, rng: np.random.Generator
) -> None:
    """One proposal of each of the `kinds`. Needs and leaves current tables, predictors and onsets' log-odds.

    The kinds must come in a random order, which makes the walk reversible on the rough likelihood. The ratio of the
    exact one to that then accepts or rejects the whole walk.
    """
    state, s, d = likelihood.state, density.submodel, density.spline
    effects = np.zeros(0) if density.group == ABSENT else state.groups[density.group].effects.ravel()
    moved = state.scalars, _logweights_of(state, density), effects
    start, before = (moved[0].copy(), moved[1].copy(), moved[2].copy()), exact_less_rough(likelihood, s, d)
    _walk(likelihood, parameters, density, kinds, rng)
    if not before - exact_less_rough(likelihood, s, d) < rng.standard_exponential():
        for k in range(len(moved)):
            copy_into(moved[k], start[k])
        exact_less_rough(likelihood, s, d)
