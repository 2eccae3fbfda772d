"""A smooth error plus an effect, by a fixed quadrature rule where one converges geometrically."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from aftzoo.densities.base import Convolution, Density, Error, log_convolution
from aftzoo.densities.frailties import TreeDensity
from aftzoo.densities.node_sum import NodeSum
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.numerics.interpolation import interpolated

_STEP, _STEP_IN_SDS, _REACH_IN_SDS = 0.25, 0.4, 8.0
_MOST_NODES = 500
_TOLERANCE = 1e-5  # Of the rule on every other node. The whole rule's error is about its square.


class SmoothError(Error):
    """An error whose density is analytic, and changes on a scale of about 1."""

    @property
    def smooth_length(self) -> float:
        return 1.0

    def plus(self, effect: Density) -> Error:
        return smooth_sum(self, effect)


def smooth_sum(error: Error, effect: Density) -> Convolution:
    """By adaptive quadrature where the error is not analytic."""
    if isinstance(effect, TreeDensity) and (rule := effect.rule(error.smooth_length)):
        return RuleSum(error, effect, *rule)
    if not isinstance(effect, NormalMixture):
        return Convolution(error, effect)
    # Weighting by exp(effect), as a tail or a mean does, moves each component by its variance.
    step, reach = min(_STEP * error.smooth_length, _STEP_IN_SDS * effect.sd), (_REACH_IN_SDS + effect.sd) * effect.sd
    low, high = effect.means.min() - reach, effect.means.max() + reach
    if not high - low < _MOST_NODES * step:
        return Convolution(error, effect)
    return SmoothSum(error, effect, np.linspace(low, high, 2 + int((high - low) / step)))


class RuleSum(Convolution):
    """The rule gives the bulk, and adaptive quadrature gives the logarithms, which must hold at any distance."""

    def __init__(self, error: Error, effect: Density, nodes: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(error, effect)
        self.nodes, self.weights = nodes, weights

    @cached_property
    def bulk(self) -> NodeSum:
        return NodeSum(self.error, self.nodes, self.weights, self.edges)

    def survival(self, x: np.ndarray) -> np.ndarray:
        return self.bulk.survival(x)


class SmoothSum(RuleSum):
    """The trapezoidal rule. Far into a tail, where it fails its own check, adaptive quadrature takes over."""

    def __init__(self, error: Error, effect: NormalMixture, nodes: np.ndarray) -> None:
        heights = np.exp(effect.log_weights - ((nodes[:, None] - effect.means) / effect.sd) ** 2 / 2).sum(axis=1)
        super().__init__(error, effect, nodes, heights / heights.sum())

    @cached_property
    def tabulated(self) -> Convolution:
        """The same distribution, for a caller that comes back many times and asks for values far out."""
        return Convolution(self.error, self.effect)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._log_mean(self.error.log_density, x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._log_mean(self.error.log_cdf, x), 0)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._log_mean(self.error.log_survival, x), 0)

    def _log_mean(self, log_function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        result, finite = np.empty(x.shape), np.isfinite(x)
        result[~finite] = log_function(x[~finite])
        result[finite] = interpolated(partial(self._at_points, log_function), x[finite])
        return result

    def _at_points(self, log_function: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
        terms = np.exp(log_function(points[:, None] - self.nodes)) * self.weights
        totals = terms.sum(axis=1)
        gaps = np.abs(2 * terms[:, ::2].sum(axis=1) - totals) + (terms[:, 0] + terms[:, -1]) / _TOLERANCE
        fails = (gaps > _TOLERANCE * totals) | (totals < 1e-280)
        logs = np.log(np.where(fails, 1.0, totals))
        if fails.any():
            logs[fails] = log_convolution(log_function, self.error.edges, self.effect, points[fails])
        return logs
