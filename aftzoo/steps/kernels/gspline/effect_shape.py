"""Metropolis moves of the density of a G-spline effect, with the effects carried along.

Given the effects, their density's shape is pinned far more tightly than the data pin it. Here each effect keeps its
quantile, so its own density drops out and only the rows resist a new shape. Weight can then come and go on the outer
knots. The intercept is kept too, where the location is free to make up for the change.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.numerics.table import log_odds_below, moments, prepare_quantiles, quantile, set_weights
from aftzoo.steps.kernels.arrays import copy_into, subtract_multiple, total_of
from aftzoo.steps.kernels.engine.latent import Likelihood, cluster_log_likelihoods
from aftzoo.steps.kernels.engine.state import State
from aftzoo.steps.kernels.parameters import Parameters, bounded_log_prior

_LEAST_ANGLE = 0.1
_SMOOTHING_STEP, _SCALE_STEP = 1.0, 0.5  # Of their logs, at a right angle.


@inner
def _tabulate(state: State, g: int) -> tuple[float, float]:
    spline = state.splines[state.groups[g].spline]
    set_weights(spline.table, spline.logweights.values)
    prepare_quantiles(spline.table)
    return moments(spline.table)


@jit
def reshape_effects(
    likelihood: Likelihood, parameters: Parameters, g: int, axes: np.ndarray, n_proposals: int, rng: np.random.Generator
) -> None:
    """For group `g`. At unit smoothing, the log-weights' prior is a sum of standard normal multiples of the `axes`.

    A proposal turns the standardised log-weights towards a draw of their prior, which it leaves invariant. It also
    shifts the logs of the smoothing and the scale. The scale may keep the effects' sd, which suits data that pin that.
    """
    state, group = likelihood.state, likelihood.state.groups[g]
    spline, predictor = state.splines[group.spline], state.predictors[state.submodels[group.submodel].location]
    effects, scalars, own, table = group.effects[0], state.scalars, spline.logweights, spline.table
    scale, location, added = spline.scale, predictor.intercept, predictor.spline_means[group.spline]
    (mean, sd), log_odds, exactly = moments(table), np.empty(effects.size), np.bool_(False)
    intercept = scalars[location] + added * scalars[scale] * mean
    for c in range(effects.size):
        log_odds[c] = log_odds_below(table, -math.inf, math.inf, effects[c] / scalars[scale] + mean)
    kept_scalars, kept_weights, kept_effects = scalars.copy(), own.values.copy(), effects.copy()
    current = total_of(cluster_log_likelihoods(likelihood, g, exactly)) + bounded_log_prior(parameters)
    for _ in range(n_proposals):
        angle = min(_LEAST_ANGLE ** rng.random() * 3, math.pi / 2)
        size, keeps_sd, smoothing = math.sin(angle), rng.random() < 0.5, scalars[own.smoothing]
        if parameters.free[own.smoothing]:
            scalars[own.smoothing] *= math.exp(size * _SMOOTHING_STEP * rng.standard_normal())
        stretch = math.cos(angle) * math.sqrt(smoothing / scalars[own.smoothing])
        for j in range(kept_weights.size):
            own.values[j] = own.prior_mean[j] + stretch * (kept_weights[j] - own.prior_mean[j])
        for axis in axes:
            subtract_multiple(own.values, size * rng.standard_normal() / math.sqrt(scalars[own.smoothing]), axis)
        mean, new_sd = _tabulate(state, g)
        if parameters.free[scale]:
            scalars[scale] *= sd / new_sd if keeps_sd else math.exp(size * _SCALE_STEP * rng.standard_normal())
        if parameters.free[location]:
            scalars[location] = intercept - added * scalars[scale] * mean
        proposed = bounded_log_prior(parameters)
        log_jacobian = math.log(scalars[scale] / kept_scalars[scale] * scalars[own.smoothing] / smoothing)
        level = current - log_jacobian - rng.standard_exponential()
        if proposed > -math.inf:
            for c in range(effects.size):
                effects[c] = scalars[scale] * (quantile(table, -math.inf, math.inf, log_odds[c]) - mean)
            proposed += total_of(cluster_log_likelihoods(likelihood, g, exactly))
        if proposed > level:
            current, sd = proposed, new_sd
            copy_into(kept_scalars, scalars)
            copy_into(kept_weights, own.values)
            copy_into(kept_effects, effects)
        else:
            copy_into(scalars, kept_scalars)
    copy_into(own.values, kept_weights)
    copy_into(effects, kept_effects)
    _tabulate(state, g)
    cluster_log_likelihoods(likelihood, g, exactly)
