"""The distribution of one cluster's effects, in one draw."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from aftzoo.densities.base import Density
from aftzoo.densities.normal_mixture import NormalMixture


class Effects(ABC):
    """`covariates` are those of `Family.effect_covariates`, along the last axis. Most families have none."""

    @abstractmethod
    def log_density(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """The joint density, with a cluster's effects along the last axis. The other axes broadcast."""

    @abstractmethod
    def along(self, varying: np.ndarray, covariates: np.ndarray) -> Density:
        """The distribution of `varying @ effects`, which is what one row feels. `varying` is not all zero."""

    @property
    def jumps(self) -> np.ndarray:
        """Where the density of a lone effect is not smooth."""
        return np.empty(0)


class InterceptEffects(Effects):
    """A lone intercept, with the same distribution in every cluster."""

    def __init__(self, density: Density) -> None:
        self.density = density

    def log_density(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        return self.density.log_density(values[..., 0])

    def along(self, varying: np.ndarray, covariates: np.ndarray) -> Density:
        return self.density


class NormalEffects(Effects):
    def __init__(self, covariance: np.ndarray) -> None:
        self.covariance = np.atleast_2d(covariance)

    def log_density(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        factor = np.linalg.cholesky(self.covariance)
        squares = ((values @ np.linalg.inv(factor).T) ** 2).sum(axis=-1)
        return -squares / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum()

    def along(self, varying: np.ndarray, covariates: np.ndarray) -> NormalMixture:
        return NormalMixture.normal(np.sqrt(varying @ self.covariance @ varying))


def sum_of(effects: Sequence[Density]) -> Density:
    """Of independent effects. Only normal and G-spline ones ever come several to a row."""
    total: Any = effects[0]
    for effect in effects[1:]:
        total = total.plus(effect)
    return total
