"""The likelihoods of clusters with nested intercepts, which are summed out from the innermost on one grid.

A row feels only the total of its intercepts. So each cluster's likelihood is a function of one shift, and summing its
own intercept out is a convolution with that intercept's density.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import toeplitz

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.densities.normal_mixture import NormalMixture

_FIRST_STEPS, _MOST_STEPS = 16, 1024  # On each side of zero.
_COARSE_TOLERANCE = 0.01  # Of the log-likelihood on every other node. The whole grid's error is far smaller.
_SHORT_TOLERANCE = 1e-3  # Of that on the middle three quarters.
_RESOLVED = 0.8  # In steps. A grid sums a normal density with a smaller sd badly.
_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(10)


def log_nested_sums(
    innermost: Callable[[np.ndarray], np.ndarray], effects: Sequence[NormalMixture], parents: Sequence[np.ndarray]
) -> np.ndarray:
    """For each outermost cluster. `effects` begin with the innermost, and `parents` lead from each level to the next.

    `innermost(shifts)` gives the (cluster, shift) log-likelihoods of that level's clusters.
    """
    reach = np.linalg.norm([np.abs(effect.edges).max() + 3 * effect.sd for effect in effects])
    steps, step = _FIRST_STEPS, float(reach) / _FIRST_STEPS
    logs = innermost(step * np.arange(-steps, steps + 1))
    while True:
        whole, ends = _sum_out(logs, step, effects, parents), steps // 4
        is_coarse = _differs(whole, _sum_out(logs[:, ::2], 2 * step, effects, parents), _COARSE_TOLERANCE)
        if not is_coarse and not _differs(
            whole, _sum_out(logs[:, ends:-ends], step, effects, parents), _SHORT_TOLERANCE
        ):
            return whole
        if steps == _MOST_STEPS:
            warn("In some draws the integral over a cluster's nested effects may be off by 0.01.", AccuracyWarning)
            return whole
        steps, step = 2 * steps, step / 2 if is_coarse else step
        nodes, known = np.arange(-steps, steps + 1), logs
        is_known = nodes % 2 == 0 if is_coarse else np.abs(nodes) <= steps // 2
        logs = np.empty((len(known), nodes.size))
        logs[:, is_known], logs[:, ~is_known] = known, innermost(step * nodes[~is_known])


def _differs(logs: np.ndarray, others: np.ndarray, tolerance: float) -> bool:
    return not np.allclose(logs, others, rtol=0, atol=tolerance)


def _sum_out(
    logs: np.ndarray, step: float, effects: Sequence[NormalMixture], parents: Sequence[np.ndarray]
) -> np.ndarray:
    size = logs.shape[1]
    for effect, parent in zip(effects, [*parents, None], strict=True):
        weights, largest = _weights(effect, step, size), logs.max(axis=1, keepdims=True).clip(min=-1e300)
        sums = np.exp(logs - largest) @ toeplitz(weights[size - 1 :], weights[size - 1 :: -1])
        with np.errstate(divide="ignore"):  # Interpolation can undershoot, where the grid is too coarse for a tail.
            logs = largest + np.log(np.maximum(sums, 0))
        if parent is not None:
            order = np.argsort(parent, kind="stable")
            logs = np.add.reduceat(logs[order], np.unique(parent[order], return_index=True)[1])
    return logs[:, size // 2]


def _weights(effect: NormalMixture, step: float, size: int) -> np.ndarray:
    """Of a shift by each number of steps from 1 - size to size - 1."""
    if effect.sd >= _RESOLVED * step:
        return step * np.exp(effect.log_density(step * np.arange(1 - size, size)))
    # A narrower density is a set of points, at which the likelihood is interpolated by cubics.
    places = np.add.outer(effect.means, effect.sd * _POINTS).ravel() / step
    masses = np.outer(np.exp(effect.log_weights), _WEIGHTS / _WEIGHTS.sum()).ravel()
    below, weights = np.floor(places).astype(int), np.zeros(2 * size - 1)
    for node in range(-1, 3):
        share = np.prod([(places - below - other) / (node - other) for other in range(-1, 3) if other != node], axis=0)
        is_inside = np.abs(below + node) < size
        weights += np.bincount((below + node + size - 1)[is_inside], (masses * share)[is_inside], weights.size)
    return weights
