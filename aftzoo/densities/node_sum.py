"""A smooth error plus an effect that lies on the nodes of a quadrature rule. Its far tails are not the true ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from aftzoo.densities.base import Error, where_finite
from aftzoo.numerics.interpolant import Interpolant

_MOST_TERMS = 20_000  # In a direct sum. Beyond that a table is quicker.
_LOG_FLOOR = -600.0


class NodeSum(Error):
    def __init__(self, error: Error, nodes: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> None:
        self.error, self.nodes, self.weights, self._edges = error, nodes, weights, edges
        self._tables: dict[str, Interpolant] = {}

    @property
    def edges(self) -> np.ndarray:
        return self._edges

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._tabulated("log_density", x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._tabulated("log_cdf", x), 0)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._tabulated("log_survival", x), 0)

    def survival(self, x: np.ndarray) -> np.ndarray:
        if x.size * self.nodes.size > _MOST_TERMS or "log_survival" in self._tables:
            return super().survival(x)
        return np.minimum(self.error.survival(x[..., None] - self.nodes) @ self.weights, 1)

    def _tabulated(self, method: str, x: np.ndarray) -> np.ndarray:
        log_function = getattr(self.error, method)
        if method not in self._tables:
            log_sum, spread = partial(_log_sum, log_function, self.nodes, self.weights), np.ptp(self.edges) / 10
            self._tables[method] = Interpolant(log_sum, self.edges[2], spread, _LOG_FLOOR)
        return where_finite(self._tables[method], log_function, x)


def _log_sum(log_function: Callable, nodes: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_function(x[:, None] - nodes)) @ weights)
