"""A mixture of normals with their own sds, in one draw."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from aftzoo.densities.base import Density, Error
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.numerics.unequal_mixture import Components, log_rows

_REACH = 4.0  # In sds, from a component's mean to its edges.


class UnequalMixture(Error):
    def __init__(self, means: np.ndarray, sds: np.ndarray, log_weights: np.ndarray) -> None:
        """The log-weights must be normalised."""
        self.components = Components(*(np.array(values, dtype=float).ravel() for values in (means, sds, log_weights)))

    @cached_property
    def edges(self) -> np.ndarray:
        """Every component lies between two edges of its own scale, so that no spike hides from quadrature."""
        means, sds, _ = self.components
        edges: list[float] = []
        for j in np.argsort(sds):
            for edge in (means[j] - _REACH * sds[j], means[j] + _REACH * sds[j]):
                if all(abs(edge - other) > sds[j] for other in edges):
                    edges.append(edge)
        return np.sort(edges)

    @property
    def smooth_length(self) -> float:
        return float(self.components[1].min())

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._log_rows(x, x)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        result, has_room = np.full(lower.shape, -np.inf), lower < upper
        result[has_room] = np.minimum(self._log_rows(lower[has_room], upper[has_room]), 0)  # The sum can round above 1.
        return result

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return self.negated().log_survival(-x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self.log_mass(x, np.full(x.shape, np.inf))

    def survival(self, x: np.ndarray) -> np.ndarray:
        terms = (np.exp(weight) * ndtr((mean - x) / sd) for mean, sd, weight in zip(*self.components, strict=True))
        return np.minimum(sum(terms), 1.0)

    def moments(self) -> tuple[float, float]:
        means, sds, log_weights = self.components
        weights = np.exp(log_weights)
        mean = float(weights @ means)
        return mean, float(np.sqrt(weights @ ((means - mean) ** 2 + sds**2)))

    def log_mean_exp(self) -> float:
        means, sds, log_weights = self.components
        return float(np.logaddexp.reduce(log_weights + means + sds**2 / 2))

    def negated(self) -> "UnequalMixture":
        means, sds, log_weights = self.components
        return UnequalMixture(-means, sds, log_weights)

    def plus(self, effect: Density) -> Error:
        if isinstance(effect, NormalMixture):
            effect = UnequalMixture(effect.means, np.full(effect.means.size, effect.sd), effect.log_weights)
        if not isinstance(effect, UnequalMixture):
            return super().plus(effect)
        pairs = zip((np.add, np.hypot, np.add), self.components, effect.components, strict=True)
        return UnequalMixture(*(combine.outer(own, other) for combine, own, other in pairs))

    def _log_rows(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return log_rows(self.components, lower.flatten(), upper.flatten()).reshape(lower.shape)
