"""The joint log-density of rows, onsets, effects and log-weights, with its gradient. Scalars' priors are apart."""

import math

import numpy as np

from aftzoo.numerics.jit import jit
from aftzoo.numerics.table import moments
from aftzoo.steps.kernels.gspline.onsets import add_feedback, place_onsets
from aftzoo.steps.kernels.gspline.state import ABSENT, Group, Regression, Spline, State, effect_mean, update_centres
from aftzoo.steps.kernels.gspline.windows import add_windows, collect_weight_gradient


@jit
def log_density(state: State) -> float:
    """Needs current tables and roots. Fills every `gradient`."""
    state.gradient[:] = 0
    for spline in state.splines:
        spline.gradient[:] = 0
        spline.cell_gradient[:] = 0
    update_centres(state)
    quantiles = place_onsets(state)
    total = 0.0
    for part in state.parts:
        spline = state.splines[part.error]
        value, scale_score = add_windows(
            spline, state.scalars[spline.scale], part.centre, part.lower, part.upper, part.lower_score, part.upper_score
        )
        total += value
        state.gradient[spline.scale] += scale_score
    total += add_feedback(state, quantiles)
    for group in state.groups:
        total += _normal_effects(group) if group.spline == ABSENT else _spline_effects(state, group)
    for part in state.parts:
        _pull_back_centres(state, part)
    for spline in state.splines:
        collect_weight_gradient(spline)
        total += _penalty(state, spline)
    return total


@jit
def add_mean_gradient(state: State, spline: Spline, amount: float) -> None:
    """Add `amount` times the gradient of the spline's mean, scale * sum(weights * knots)."""
    mean, table = moments(spline.table)[0], spline.table
    state.gradient[spline.scale] += amount * mean
    for j in range(table.weights.size):
        spline.gradient[j] += amount * state.scalars[spline.scale] * table.weights[j] * (table.mixture.knots[j] - mean)


@jit
def _pull_back_centres(state: State, part: Regression) -> None:
    group, cluster = state.groups[part.group], part.cluster
    scores, total = np.empty(part.centre.size), 0.0
    for i in range(scores.size):
        scores[i] = -part.lower_score[i] - part.upper_score[i]
        total += scores[i]
    state.gradient[part.location] += total
    if group.spline != ABSENT:
        add_mean_gradient(state, state.splines[group.spline], total)
    for k in range(part.columns.shape[0]):
        column, total = part.columns[k], 0.0
        for i in range(scores.size):
            total += scores[i] * column[i]
        state.gradient[part.first_coef + k] += total
    for k in range(part.varying.shape[0]):
        gradient, column = group.gradient[part.first_term + k], part.varying[k]
        for i in range(scores.size):
            gradient[cluster[i]] += scores[i] * column[i]


@jit
def _spline_effects(state: State, group: Group) -> float:
    spline, effects, scores = state.splines[group.spline], group.effects[0], group.gradient[0]
    centre = np.full(effects.size, -effect_mean(state, group))
    value, scale_score = add_windows(
        spline, state.scalars[spline.scale], centre, effects, effects, scores, np.empty(effects.size)
    )
    state.gradient[spline.scale] += scale_score
    add_mean_gradient(state, spline, scores.sum())
    group.root_gradient[:] = 0
    return value


@jit
def _normal_effects(group: Group) -> float:
    """Includes the Wishart prior, which acts like more clusters."""
    (n_terms, n_clusters), root, effects = group.effects.shape, group.root, group.effects
    group.gradient[:] = 0
    group.root_gradient[:] = 0
    total = 0.0
    for j in range(n_terms):
        total += (n_clusters + group.wishart_power) * math.log(root[j, j])
        group.root_gradient[j, j] += (n_clusters + group.wishart_power) / root[j, j]
        for k in range(n_terms):
            precision, squares = 0.0, group.wishart_scale[j, k]
            for m in range(n_terms):
                precision += root[j, m] * root[k, m]
            for c in range(n_clusters):
                squares += effects[j, c] * effects[k, c]
                group.gradient[j, c] -= precision * effects[k, c]
            total -= 0.5 * precision * squares
            for m in range(j + 1):
                group.root_gradient[j, m] -= squares * root[k, m]
    return total


@jit
def _penalty(state: State, spline: Spline) -> float:
    smoothing, (rank, n_knots), squares = state.scalars[spline.smoothing], spline.penalty.shape, 0.0
    for k in range(rank):
        row, difference = spline.penalty[k], 0.0
        for j in range(n_knots):
            difference += row[j] * (spline.logweights[j] - spline.prior_mean[j])
        for j in range(n_knots):
            spline.gradient[j] -= smoothing * difference * row[j]
        squares += difference * difference
    state.gradient[spline.smoothing] += 0.5 * (rank / smoothing - squares)
    return 0.5 * (rank * math.log(smoothing) - smoothing * squares)
