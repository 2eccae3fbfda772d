"""The likelihood with each cluster's effect held by its normal score, and summed over a few values of that score.

A normal score is the standard normal quantile of the effect's own CDF. Its prior is the same under every density of the
effects, so only the rows resist a new one. The score is a whole number of spacings plus a remainder. The remainder is
held and the whole number is summed over, which is a change of variables and so exact. Where the rows say little about
each effect, a few terms give almost the marginal likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inner, leaf
from aftzoo.numerics.compiler.simd import WIDTH, any_of, broadcast, load, store, where
from aftzoo.numerics.log_sums import softplus
from aftzoo.numerics.mixture import exact_quantile
from aftzoo.numerics.normal import normal_log_cdf
from aftzoo.numerics.normal_quantile import normal_quantile
from aftzoo.numerics.simd_math import exp, log
from aftzoo.numerics.simd_normal import density_and_tail
from aftzoo.numerics.simd_table import find_cell, invert
from aftzoo.numerics.table import TRUSTED, Table, log_odds_below, moments
from aftzoo.steps.kernels.arrays import copy_into, total_of
from aftzoo.steps.kernels.engine.latent import Likelihood, cluster_log_likelihoods
from aftzoo.steps.kernels.engine.state import ABSENT, Group, State

SPAN = 7.0  # Of a run of scores.


class Points(NamedTuple):
    """Each array is (point, cluster)."""

    scores: np.ndarray
    probabilities: np.ndarray  # The normal CDF of the scores.
    unscaled: np.ndarray  # The effects over their scale.
    logs: np.ndarray  # The log of each point's share of its cluster's sum.


@leaf
def scale_of(state: State, group: Group) -> int:
    return group.sd if group.spline == ABSENT else state.splines[group.spline].scale


@inner
def lay_points(state: State, group: Group, n_points: int) -> Points:
    """One of each cluster's points is its current effect. A run of them is centred on zero, and others continue it."""
    effects, scale = group.effects[0], state.scalars[scale_of(state, group)]
    arrays = np.empty((4, n_points, effects.size))
    points = Points(arrays[0], arrays[1], arrays[2], arrays[3])
    mean, spacing = 0.0 if group.spline == ABSENT else moments(state.splines[group.spline].table)[0], SPAN / n_points
    for c in range(effects.size):
        score = effects[c] / scale
        if group.spline != ABSENT:
            log_odds = log_odds_below(state.splines[group.spline].table, -math.inf, math.inf, score + mean)
            score = math.copysign(normal_quantile(-softplus(abs(log_odds))), log_odds)
        lowest = score - spacing * (np.floor(score / spacing + n_points / 2) % n_points)
        for k in range(n_points):
            points.scores[k, c] = points.unscaled[k, c] = lowest + spacing * k
    for k in range(n_points):
        for c in range(0, effects.size, WIDTH):
            store(points.probabilities[k], c, density_and_tail(-load(points.scores[k], c))[1])
    return points


@leaf
def follow_shape(table: Table, points: Points) -> None:
    """Move the points to their quantiles of a G-spline."""
    mean = moments(table)[0]
    for k in range(len(points.scores)):
        probabilities, unscaled, has_strays = points.probabilities[k], points.unscaled[k], False
        for c in range(0, unscaled.size, WIDTH):
            probability = load(probabilities, c)
            is_served = (probability > TRUSTED) & (probability < 1 - TRUSTED)
            has_strays |= any_of(abs(load(points.scores[k], c)) > 5)
            probability = where(is_served, probability, 0.5)
            store(unscaled, c, invert(table, find_cell(table, probability), probability) - mean)
        for c in range(unscaled.size if has_strays else 0):
            if not TRUSTED < probabilities[c] < 1 - TRUSTED:
                log_odds = normal_log_cdf(points.scores[k, c]) - normal_log_cdf(-points.scores[k, c])
                unscaled[c] = exact_quantile(table.mixture, -math.inf, math.inf, log_odds) - mean


@inner
def sum_points(likelihood: Likelihood, g: int, points: Points) -> float:
    """The rough log-likelihood, up to a constant. This fills the shares, and leaves each effect at its last point."""
    group = likelihood.state.groups[g]
    effects, logs, scale = group.effects[0], points.logs, likelihood.state.scalars[scale_of(likelihood.state, group)]
    for k in range(len(logs)):
        for c in range(effects.size):
            effects[c] = scale * points.unscaled[k, c]
        copy_into(logs[k], cluster_log_likelihoods(likelihood, g, np.bool_(True)))
        for c in range(effects.size):
            logs[k, c] -= points.scores[k, c] ** 2 / 2
    totals = np.empty(effects.size)
    for c in range(0, effects.size, WIDTH):
        largest, total = broadcast(-math.inf), broadcast(0)
        for k in range(len(logs)):
            largest = where(load(logs[k], c) > largest, load(logs[k], c), largest)
        for k in range(len(logs)):
            total += exp(load(logs[k], c) - largest)
        total = largest + log(total)
        store(totals, c, total)
        for k in range(len(logs)):
            store(logs[k], c, load(logs[k], c) - total)
    return total_of(totals)


@inner
def choose_effects(state: State, group: Group, points: Points, rng: np.random.Generator) -> None:
    """Draw each effect among its points, by their shares."""
    scale = state.scalars[scale_of(state, group)]
    for c in range(group.effects.shape[1]):
        k, remaining = 0, rng.random() - math.exp(points.logs[0, c])
        while remaining > 0 and k < len(points.logs) - 1:
            k += 1
            remaining -= math.exp(points.logs[k, c])
        group.effects[0, c] = scale * points.unscaled[k, c]
