"""A smooth error plus an effect that lies on the nodes of a quadrature rule. Its far tails are not the true ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from aftzoo.densities.base import Error, TabulatedSum

_MOST_TERMS = 20_000  # In a direct sum. Beyond that a table is quicker.


class NodeSum(TabulatedSum):
    log_floor = -600.0

    def __init__(self, error: Error, nodes: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> None:
        super().__init__(error)
        self.nodes, self.weights, self._edges = nodes, weights, edges

    @property
    def edges(self) -> np.ndarray:
        return self._edges

    def averaged(self, log_function: Callable) -> Callable[[np.ndarray], np.ndarray]:
        return partial(_log_sum, log_function, self.nodes, self.weights)

    def survival(self, x: np.ndarray) -> np.ndarray:
        if x.size * self.nodes.size > _MOST_TERMS or "log_survival" in self._tables:
            return super().survival(x)
        return np.minimum(self.error.survival(x[..., None] - self.nodes) @ self.weights, 1)


def _log_sum(log_function: Callable, nodes: np.ndarray, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_function(x[:, None] - nodes)) @ weights)
