"""A parametric error in one draw, evaluated by its family's compiled kernel."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aftzoo.densities.base import Density, Error
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.smooth_sum import smooth_sum
from aftzoo.numerics.standard_error import StandardDistribution


@dataclass(frozen=True)
class ParametricError(Error):
    """`scale` times a standard error."""

    standard: StandardDistribution
    scale: float
    shape: float = 1.0

    @cached_property
    def edges(self) -> np.ndarray:
        return self.scale * self.standard.edges(self.shape)

    @property
    def smooth_length(self) -> float:
        return self.scale * (1.0 if self.standard.is_normal else self.standard.smooth_length(self.shape))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._logs(x, x) - math.log(self.scale)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return np.where(lower == upper, -np.inf, self._logs(lower, upper))

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return self._logs(np.full(x.shape, -np.inf), x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self._logs(x, np.full(x.shape, np.inf))

    def moments(self) -> tuple[float, float]:
        mean, sd = self.standard.moments(self.shape)
        return self.scale * mean, self.scale * sd

    def log_mean_exp(self) -> float:
        return self.standard.log_mean_exp(self.scale, self.shape)

    def negated(self) -> Density:
        return self if self.standard.is_normal else super().negated()

    def stretched(self, factor: float) -> "ParametricError":
        return ParametricError(self.standard, factor * self.scale, self.shape)

    def plus(self, effect: Density) -> Error:
        if self.standard.is_normal and isinstance(effect, ParametricError) and effect.standard.is_normal:
            effect = NormalMixture.normal(effect.scale)
        if not (self.standard.is_normal and isinstance(effect, NormalMixture)):
            return smooth_sum(self, effect)
        if effect.means.any():
            return NormalMixture.normal(self.scale).plus(effect)
        return ParametricError(self.standard, math.hypot(self.scale, effect.sd))

    def _logs(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        logs, in_lower, in_upper = np.empty((3, lower.size))
        bounds = lower.ravel() / self.scale, upper.ravel() / self.scale
        self.standard.log_probabilities(float(self.shape), *bounds, logs, in_lower, in_upper)
        return logs.reshape(lower.shape)
