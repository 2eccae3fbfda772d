"""Coordinates in which cluster effects are nearly standard normal, whatever the other parameters are.

Warm-up fits a normal approximation to each cluster's likelihood. With the effects' current precision
it gives an approximate conditional distribution, and the coordinates are standardised by that. Clusters
with much data are thus centred, those with little are not, and all follow the coefficients. Any
approximation leaves the posterior exact, since this is only a change of variables. Where several
groups act on the same rows, each also follows the effects of those before it.

Small matrices are stacked along their last axis, so that the inner loops run over clusters.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, inner, leaf
from aftzoo.steps.kernels.arrays import copy_into, dot, subtract_multiple, sum_of_logs
from aftzoo.steps.kernels.engine.reparameterisation import EffectApproximation, Reparameterisation
from aftzoo.steps.kernels.engine.state import Group, State


@inline
def _precision(root: np.ndarray, j: int, k: int) -> float:
    total = 0.0
    for m in range(root.shape[1]):
        total += root[j, m] * root[k, m]
    return total


@inner
def _multiply(matrices: np.ndarray, vectors: np.ndarray, transpose: np.bool_) -> np.ndarray:
    """Lower triangular matrices, or their transposes, times vectors."""
    result = np.zeros(vectors.shape)
    for j in range(vectors.shape[0]):
        for k in range(j + 1):
            entries, target, source = matrices[j, k], result[k if transpose else j], vectors[j if transpose else k]
            for c in range(entries.size):
                target[c] += entries[c] * source[c]
    return result


@inline
def _subtract_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for c in range(target.size):
        target[c] -= first[c] * second[c]


@inner
def _condition(state: State, group: Group, laplace: EffectApproximation, position: np.ndarray) -> float:
    """Fill the workspace, and return the log-determinant of all the spreads."""
    (n_terms, n_clusters), spread, held = laplace.score.shape, laplace.spread, laplace.n_held
    factor = laplace.information.copy()
    for j in range(n_terms):
        for k in range(j + 1):  # The Cholesky factor of the conditional precision, row by row.
            entries = factor[j, k]
            prior = _precision(group.root, held + j, held + k)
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
            entries.fill(0.0)
            for m in range(k, j):
                _subtract_product(entries, factor[j, m], spread[m, k])
            for c in range(n_clusters):
                entries[c] *= pivots[c]
    score, links, log_determinant = laplace.score.copy(), laplace.links, 0.0
    for j in range(links.groups.size):
        own, earlier = score.reshape(-1), state.groups[links.groups[j]].effects.reshape(-1)
        for k in range(links.starts[j], links.starts[j + 1]):
            own[links.target[k]] -= links.values[k] * earlier[links.source[k]]
    for j in range(n_terms):
        for k in range(laplace.followed.size):
            subtract_multiple(score[j], position[laplace.followed[k]], laplace.coupling[j, k])
        for k in range(held):
            subtract_multiple(score[j], _precision(group.root, held + j, k), group.effects[k])
        log_determinant += sum_of_logs(spread[j, j])
    shifted = _multiply(spread, score, np.bool_(False))
    for j in range(n_terms):
        copy_into(laplace.shifted[j], shifted[j])
    return log_determinant


@inner
def _own(laplace: EffectApproximation, vector: np.ndarray) -> np.ndarray:
    return vector[laplace.start : laplace.start + laplace.score.size].reshape(laplace.score.shape)


@inner
def set_effects(state: State, reparam: Reparameterisation, e: int, position: np.ndarray) -> float:
    """Set the effects from their coordinates, and return the log-Jacobian."""
    laplace, group = reparam.effects[e], state.groups[reparam.effects[e].group]
    log_jacobian, standard = _condition(state, group, laplace, position), _own(laplace, position)
    for j in range(len(standard)):
        subtract_multiple(laplace.shifted[j], -1.0, standard[j])
    effects = _multiply(laplace.spread, laplace.shifted, np.bool_(True))
    for j in range(len(standard)):
        copy_into(group.effects[laplace.n_held + j], effects[j])
    return log_jacobian


@inner
def find_effects(state: State, reparam: Reparameterisation, e: int, position: np.ndarray) -> float:
    """The inverse of `set_effects`. The followed coordinates must be in place."""
    laplace, group = reparam.effects[e], state.groups[reparam.effects[e].group]
    _condition(state, group, laplace, position)
    solved, standard = group.effects[laplace.n_held :].copy(), _own(laplace, position)
    for j in range(solved.shape[0] - 1, -1, -1):
        for k in range(j + 1, solved.shape[0]):
            _subtract_product(solved[j], laplace.spread[k, j], solved[k])
        for c in range(solved.shape[1]):
            solved[j, c] /= laplace.spread[j, j, c]
            standard[j, c] = solved[j, c] - laplace.shifted[j, c]
    return 0.0


@inner
def pull_back_effects(
    state: State, reparam: Reparameterisation, e: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    """After `set_effects`, carry the effects' gradient to their coordinates, the followed ones and the root."""
    laplace, group = reparam.effects[e], state.groups[reparam.effects[e].group]
    (n_terms, n_clusters), spread, shifted, held = laplace.score.shape, laplace.spread, laplace.shifted, laplace.n_held
    standard, own, in_precision = _own(laplace, position), _own(laplace, gradient), np.zeros(group.root.shape)
    in_standard = _multiply(spread, group.gradient[held:], np.bool_(False))
    in_score = _multiply(spread, in_standard, np.bool_(True))
    for j in range(n_terms):
        copy_into(own[j], in_standard[j])
        for k in range(laplace.followed.size):
            gradient[laplace.followed[k]] -= dot(laplace.coupling[j, k], in_score[j])
        for k in range(held):
            in_precision[held + j, k] = -dot(group.effects[k], in_score[j])
    links = laplace.links
    for j in range(links.groups.size):
        in_own, in_earlier = in_score.reshape(-1), state.groups[links.groups[j]].gradient.reshape(-1)
        for k in range(links.starts[j], links.starts[j + 1]):
            in_earlier[links.source[k]] -= links.values[k] * in_own[links.target[k]]
    # A change dP of the precision acts through X = spread @ dP @ spread.T, since d(spread) = -tril(X) @ spread,
    # with half of X's diagonal.
    in_x = np.empty(n_clusters)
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
                    in_precision[held + a, held + b] += total
    for j in range(held + n_terms):
        for m in range(j + 1):
            for k in range(held + n_terms):
                group.root_gradient[j, m] += (in_precision[j, k] + in_precision[k, j]) * group.root[k, m]
    return 0.0


@leaf
def set_free_root(state: State, reparam: Reparameterisation, e: int, position: np.ndarray) -> float:
    """For a covariance matrix with a Wishart prior. A column of the root is exp(x) times (1, x, x, ...)."""
    root, at, total = state.groups[reparam.effects[e].group].root, reparam.effects[e].root_start, 0.0
    for k in range(len(root)):
        root[k, k] = math.exp(position[at])
        total += 2 * (len(root) - k) * position[at]
        for j in range(k + 1, len(root)):
            root[j, k] = root[k, k] * position[at + j - k]
        at += len(root) - k
    return total


@leaf
def find_free_root(state: State, reparam: Reparameterisation, e: int, position: np.ndarray) -> float:
    root, at = state.groups[reparam.effects[e].group].root, reparam.effects[e].root_start
    for k in range(len(root)):
        position[at] = math.log(root[k, k])
        for j in range(k + 1, len(root)):
            position[at + j - k] = root[j, k] / root[k, k]
        at += len(root) - k
    return 0.0


@leaf
def pull_back_free_root(
    state: State, reparam: Reparameterisation, e: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    group, at = state.groups[reparam.effects[e].group], reparam.effects[e].root_start
    root, in_root = group.root, group.root_gradient
    for k in range(len(root)):
        gradient[at] = 2 * (len(root) - k) + in_root[k, k] * root[k, k]
        for j in range(k + 1, len(root)):
            gradient[at] += in_root[j, k] * root[j, k]
            gradient[at + j - k] = in_root[j, k] * root[k, k]
        at += len(root) - k
    return 0.0
