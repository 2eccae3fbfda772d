"""A mixture of normals with one sd, in one draw: a G-spline, a normal, or any sum of them."""

from functools import cached_property

import numpy as np

from aftzoo.densities.base import Density, Error
from aftzoo.numerics.free_mixture import log_heights, log_masses, tabulate, upper_tails
from aftzoo.numerics.table import Table

_LOG_BULK_WEIGHT = -14.0
_SDS_BETWEEN_EDGES = 12


class NormalMixture(Error):
    def __init__(self, means: np.ndarray, sd: float, log_weights: np.ndarray) -> None:
        """The log-weights must be normalised."""
        self.means, self.sd, self.log_weights = means, float(sd), log_weights

    @classmethod
    def normal(cls, sd: float) -> "NormalMixture":
        return cls(np.zeros(1), sd, np.zeros(1))

    @cached_property
    def table(self) -> Table:
        return tabulate(self.means, self.sd, self.log_weights)

    @cached_property
    def edges(self) -> np.ndarray:
        bulk = self.means[self.log_weights > _LOG_BULK_WEIGHT]
        first, last = bulk.min() - 4 * self.sd, bulk.max() + 4 * self.sd
        return np.linspace(first, last, 2 + int((last - first) / (_SDS_BETWEEN_EDGES * self.sd)))

    @property
    def smooth_length(self) -> float:
        return self.sd

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return log_heights(self.table, x.ravel()).reshape(x.shape)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return log_masses(self.table, lower.ravel(), upper.ravel()).reshape(lower.shape)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return self.log_mass(np.full(x.shape, -np.inf), x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self.log_mass(x, np.full(x.shape, np.inf))

    def survival(self, x: np.ndarray) -> np.ndarray:
        return upper_tails(self.table, x.ravel()).reshape(x.shape)

    def moments(self) -> tuple[float, float]:
        weights = np.exp(self.log_weights)
        mean = float(weights @ self.means)
        return mean, float(np.sqrt(weights @ (self.means - mean) ** 2 + self.sd**2))

    def log_mean_exp(self) -> float:
        return float(np.logaddexp.reduce(self.log_weights + self.means)) + self.sd**2 / 2

    def negated(self) -> "NormalMixture":
        return NormalMixture(-self.means, self.sd, self.log_weights)

    def stretched(self, factor: float) -> "NormalMixture":
        return NormalMixture(factor * self.means, factor * self.sd, self.log_weights)

    def plus(self, effect: Density) -> Error:
        if not isinstance(effect, NormalMixture):
            return super().plus(effect)
        means, log_weights = np.add.outer(self.means, effect.means), np.add.outer(self.log_weights, effect.log_weights)
        return NormalMixture(means.ravel(), np.hypot(self.sd, effect.sd), log_weights.ravel())
