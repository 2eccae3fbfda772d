"""The distribution of a frailty, on the log scale, in one draw."""

import math
from abc import abstractmethod
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import digamma, gammaln, polygamma

from aftzoo.densities.base import Density, where_finite
from aftzoo.densities.effects import Effects, InterceptEffects
from aftzoo.numerics.interpolant import Interpolant
from aftzoo.numerics.positive_stable import stable_index, stable_log_densities
from aftzoo.numerics.tailfree import leaf_edges, leaf_log_weights

_OUTER_EDGES = np.array([-6.0, -3.0, 3.0, 6.0])
_REACH = 8.0  # The normal has 1e-15 of its mass further out.
_MOST_PANELS_PER_SD = 6
_MOST_UNTABULATED = 250  # A table of the stable density costs about as much as this many values.


class Frailty(Effects):
    @abstractmethod
    def kendall_tau(self, covariates: np.ndarray) -> np.ndarray:
        """For each row of covariates. It does not depend on the baseline hazard."""


class TreeFrailty(Frailty):
    """Covariates are those of the tree, after a one. A tree of depth 1 is the normal distribution."""

    def __init__(self, depth: int, coef: np.ndarray, scale: float) -> None:
        self.depth, self.coef, self.scale = depth, coef, scale

    def log_weights(self, covariates: np.ndarray) -> np.ndarray:
        return leaf_log_weights(covariates @ self.coef.T, self.depth)

    def log_density(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        z, log_weights = values[..., 0] / self.scale, self.log_weights(covariates)
        rows = np.arange(log_weights[..., 0].size).reshape(log_weights.shape[:-1])
        picked = log_weights.reshape(rows.size, -1)[rows, np.searchsorted(leaf_edges(self.depth)[1:-1], z)]
        return picked + self.depth * np.log(2) - z**2 / 2 - np.log(np.sqrt(2 * np.pi) * self.scale)

    def along(self, varying: np.ndarray, covariates: np.ndarray) -> Density:
        return TreeDensity(self, covariates)

    @property
    def jumps(self) -> np.ndarray:
        return self.scale * leaf_edges(self.depth)[1:-1]

    def kendall_tau(self, covariates: np.ndarray) -> np.ndarray:
        """Two clusters whose frailties differ by d put each member in the same order with margin tanh(d / 2)."""
        nodes, leaf, weights = _normal_rule(self.depth, int(np.clip(np.ceil(self.scale), 1, 32)), _REACH, 4)
        masses = np.exp(self.log_weights(covariates))[:, leaf] * weights
        margins = np.tanh(self.scale * (nodes[:, None] - nodes) / 2)
        return (masses @ margins**2 * masses).sum(axis=1)


class TreeDensity(Density):
    """Of one cluster's frailty, times a sign."""

    def __init__(self, tree: TreeFrailty, covariates: np.ndarray, sign: int = 1) -> None:
        self.tree, self.covariates, self.sign = tree, covariates, sign

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self.tree.log_density(self.sign * x[..., None], self.covariates)

    @property
    def edges(self) -> np.ndarray:
        return np.sort([*self.tree.jumps, *self.tree.scale * _OUTER_EDGES])  # They are symmetric.

    def negated(self) -> "TreeDensity":
        return TreeDensity(self.tree, self.covariates, -self.sign)

    def rule(self, length: float) -> tuple[np.ndarray, np.ndarray] | None:
        """Nodes and weights for the mean of a function that changes over this length, unless they would be too many."""
        scale = self.tree.scale
        if not scale < _MOST_PANELS_PER_SD * length:
            return None
        # Weighting by exp(frailty), as a mean does, moves the normal by its variance.
        nodes, leaf, weights = _normal_rule(self.tree.depth, math.ceil(scale / length), _REACH + math.ceil(scale), 6)
        return self.sign * scale * nodes, np.exp(self.tree.log_weights(self.covariates))[leaf] * weights


@cache
def _normal_rule(depth: int, panels_per_sd: int, reach: float, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, the leaf of each, and weights that integrate against the standard normal density within each leaf."""
    inner, (points, weights) = leaf_edges(depth)[1:-1], legendre.leggauss(order)
    edges = np.union1d(inner, np.linspace(-reach, reach, int(2 * reach) * panels_per_sd + 1))
    widths = np.diff(edges)[:, None]
    nodes = (edges[:-1, None] + widths * (points + 1) / 2).ravel()
    leaf, masses = np.searchsorted(inner, nodes), (widths * weights).ravel() * np.exp(-(nodes**2) / 2)
    return nodes, leaf, masses / np.bincount(leaf, masses)[leaf]


class LogGammaDensity(Density):
    """The log of a Gamma(shape, rate shape) variable."""

    def __init__(self, shape: float) -> None:
        self.shape = shape

    def log_density(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.shape * (np.log(self.shape) - 1 + x - np.expm1(x)) - gammaln(self.shape)

    @property
    def edges(self) -> np.ndarray:
        # Near where the log-density has dropped by these amounts, on each side of the mode at 0.
        gaps = np.array([1.0, 10.0]) / self.shape
        beyond = gaps + np.sqrt(2 * gaps)
        return np.array([*-beyond[::-1], 0.0, *np.log1p(beyond)])

    @property
    def smooth_length(self) -> float:
        return min(1.0, self.shape**-0.5)

    def moments(self) -> tuple[float, float]:
        return digamma(self.shape) - np.log(self.shape), np.sqrt(polygamma(1, self.shape))


class GammaFrailty(InterceptEffects, Frailty):
    density: LogGammaDensity

    def __init__(self, scale: float) -> None:
        super().__init__(LogGammaDensity(scale**-2))

    def kendall_tau(self, covariates: np.ndarray) -> np.ndarray:
        return np.full(len(covariates), 1 / (1 + 2 * self.density.shape))


class LogStableDensity(Density):
    """The log of a positive stable variable, with this sd. It has a sharp left side and an exponential right tail."""

    def __init__(self, scale: float) -> None:
        self.scale, (self.alpha, self.gap) = scale, stable_index(scale)
        self.width = self.gap / self.alpha
        self.centre = np.log1p(-self.gap) + self.width * np.log(self.gap)  # The left side falls away below this.
        self._table = Interpolant(self._exact, self.centre, 2 * self.width)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return where_finite(self._table if x.size > _MOST_UNTABULATED else self._exact, self._exact, x)

    def _exact(self, x: np.ndarray) -> np.ndarray:
        return stable_log_densities(np.array(x, dtype=float), np.full(x.size, self.scale))

    @property
    def edges(self) -> np.ndarray:
        return self.centre + self.width * np.array([-2.5, -1.0, 1.0, 4.0, 12.0])

    @property
    def smooth_length(self) -> float:
        return self.width

    def moments(self) -> tuple[float, float]:
        return np.euler_gamma * self.width, self.scale

    def log_mean_exp(self) -> float:
        return np.inf


class StableFrailty(InterceptEffects, Frailty):
    density: LogStableDensity

    def __init__(self, scale: float) -> None:
        super().__init__(LogStableDensity(scale))

    def kendall_tau(self, covariates: np.ndarray) -> np.ndarray:
        return np.full(len(covariates), self.density.gap)
