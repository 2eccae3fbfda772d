"""Coordinates in which cluster effects are nearly standard normal, whatever the other parameters are.

Warm-up fits a normal approximation to each cluster's likelihood. With the effects' current precision
it gives an approximate conditional distribution, and the coordinates are standardised by that. Clusters
with much data are thus centred, those with little are not, and all follow the coefficients. Any
approximation leaves the posterior exact, since this is only a change of variables.

Small matrices are stacked along their last axis, so that the inner loops run over clusters.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.jit import jit
from aftzoo.steps.kernels.gspline.state import Group


class EffectChart(NamedTuple):
    start: int  # Where the effects' coordinates begin.
    root_start: int  # Where those of a free covariance matrix begin, or ABSENT.
    information: np.ndarray  # (term, term, cluster): the curvature of the likelihood.
    pull: np.ndarray  # (term, cluster): its slope where the effects and the followed coordinates are zero.
    followed: np.ndarray  # The coordinates of coefficients and intercepts.
    coupling: np.ndarray  # (term, followed, cluster): how the slope falls as they rise.
    spread: np.ndarray  # Workspace: lower triangular, spread.T @ spread is the conditional covariance.
    shifted: np.ndarray  # Workspace: spread @ slope.


@jit
def _multiply(matrices: np.ndarray, vectors: np.ndarray, transpose: bool) -> np.ndarray:
    """Lower triangular matrices, or their transposes, times vectors."""
    result = np.zeros(vectors.shape)
    for j in range(vectors.shape[0]):
        for k in range(j + 1):
            entries, target, source = matrices[j, k], result[k if transpose else j], vectors[j if transpose else k]
            for c in range(entries.size):
                target[c] += entries[c] * source[c]
    return result


@jit
def _subtract_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for c in range(target.size):
        target[c] -= first[c] * second[c]


@jit
def _condition(group: Group, chart: EffectChart, position: np.ndarray) -> float:
    """Fill the workspace, and return the log-determinant of all the spreads."""
    (n_terms, n_clusters), spread = group.effects.shape, chart.spread
    factor = chart.information.copy()
    for j in range(n_terms):
        for k in range(j + 1):  # The Cholesky factor of the conditional precision, row by row.
            entries = factor[j, k]
            for m in range(k + 1):
                prior = group.root[j, m] * group.root[k, m]
                for c in range(n_clusters):
                    entries[c] += prior
            for m in range(k):
                _subtract_product(entries, factor[j, m], factor[k, m])
            pivots = spread[k, k]
            if k < j:
                for c in range(n_clusters):
                    entries[c] *= pivots[c]
            else:
                for c in range(n_clusters):
                    pivots[c] = 1 / math.sqrt(entries[c])
        for k in range(j):  # Its inverse.
            entries, pivots = spread[j, k], spread[j, j]
            entries[:] = 0
            for m in range(k, j):
                _subtract_product(entries, factor[j, m], spread[m, k])
            for c in range(n_clusters):
                entries[c] *= pivots[c]
    slope, log_determinant, product = chart.pull.copy(), 0.0, 1.0
    for j in range(n_terms):
        for k in range(chart.followed.size):
            value, coupling, target = position[chart.followed[k]], chart.coupling[j, k], slope[j]
            for c in range(n_clusters):
                target[c] -= value * coupling[c]
        for c in range(n_clusters):
            product *= spread[j, j, c]
            if not 1e-200 < product < 1e200:
                log_determinant += math.log(product)
                product = 1.0
    shifted = _multiply(spread, slope, False)
    for j in range(n_terms):
        for c in range(n_clusters):
            chart.shifted[j, c] = shifted[j, c]
    return log_determinant + math.log(product)


@jit
def _own(group: Group, chart: EffectChart, vector: np.ndarray) -> np.ndarray:
    return vector[chart.start : chart.start + group.effects.size].reshape(group.effects.shape)


@jit
def set_effects(group: Group, chart: EffectChart, position: np.ndarray) -> float:
    """Set the effects from their coordinates, and return the log-Jacobian."""
    log_jacobian, standard = _condition(group, chart, position), _own(group, chart, position)
    for j in range(standard.shape[0]):
        for c in range(standard.shape[1]):
            chart.shifted[j, c] += standard[j, c]
    effects = _multiply(chart.spread, chart.shifted, True)
    for j in range(standard.shape[0]):
        for c in range(standard.shape[1]):
            group.effects[j, c] = effects[j, c]
    return log_jacobian


@jit
def find_effects(group: Group, chart: EffectChart, position: np.ndarray) -> None:
    """The inverse of `set_effects`. The followed coordinates must be in place."""
    _condition(group, chart, position)
    solved, standard = group.effects.copy(), _own(group, chart, position)
    for j in range(solved.shape[0] - 1, -1, -1):
        for k in range(j + 1, solved.shape[0]):
            _subtract_product(solved[j], chart.spread[k, j], solved[k])
        for c in range(solved.shape[1]):
            solved[j, c] /= chart.spread[j, j, c]
            standard[j, c] = solved[j, c] - chart.shifted[j, c]


@jit
def pull_back_effects(group: Group, chart: EffectChart, position: np.ndarray, gradient: np.ndarray) -> None:
    """After `set_effects`, carry the effects' gradient to their coordinates, the followed ones and the root."""
    (n_terms, n_clusters), spread, shifted = group.effects.shape, chart.spread, chart.shifted
    standard, own = _own(group, chart, position), _own(group, chart, gradient)
    in_standard = _multiply(spread, group.gradient, False)
    in_slope = _multiply(spread, in_standard, True)
    for j in range(n_terms):
        for c in range(n_clusters):
            own[j, c] = in_standard[j, c]
        for k in range(chart.followed.size):
            coupling, total = chart.coupling[j, k], 0.0
            for c in range(n_clusters):
                total += coupling[c] * in_slope[j, c]
            gradient[chart.followed[k]] -= total
    # A change dP of the precision acts through X = spread @ dP @ spread.T, since d(spread) = -tril(X) @ spread,
    # with half of X's diagonal.
    in_precision, in_x = np.zeros((n_terms, n_terms)), np.empty(n_clusters)
    for j in range(n_terms):
        for k in range(j + 1):
            share, jacobian = (0.5, 0.5) if j == k else (1.0, 0.0)
            for c in range(n_clusters):
                through_mean = own[j, c] * (shifted[k, c] - standard[k, c])
                in_x[c] = -share * (through_mean + own[k, c] * shifted[j, c]) - jacobian
            for a in range(j + 1):
                for b in range(k + 1):
                    left, right, total = spread[j, a], spread[k, b], 0.0
                    for c in range(n_clusters):
                        total += left[c] * in_x[c] * right[c]
                    in_precision[a, b] += total
    for j in range(n_terms):
        for m in range(j + 1):
            for k in range(n_terms):
                group.root_gradient[j, m] += (in_precision[j, k] + in_precision[k, j]) * group.root[k, m]
