"""The distribution of a time in one draw, as a transformation model: g(T) = predictor + error.

An accelerated failure time model has the logarithm for g. A proportional hazards model has the log of its
cumulative baseline hazard, an extreme-value error, and the opposite sign on the predictor.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aftzoo.densities.base import Density, Error
from aftzoo.numerics.quadrature import log_integrals

END_OF_TIME = 1e300  # An event that has not come by this time counts as one that never does.


class TimeTransformation(ABC):
    """An increasing map from the times onto the whole real line."""

    @abstractmethod
    def read(self, times: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def invert(self, readings: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_rate(self, times: np.ndarray) -> np.ndarray:
        """The log of the derivative of `read`."""

    @property
    def kinks(self) -> np.ndarray:
        """The times at which the rate jumps."""
        return np.empty(0)


class LogTime(TimeTransformation):
    def read(self, times: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(times)

    def invert(self, readings: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(readings)

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        return -self.read(times)


class PlainTime(TimeTransformation):
    def read(self, times: np.ndarray) -> np.ndarray:
        return times

    def invert(self, readings: np.ndarray) -> np.ndarray:
        return readings

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(times))


class TimeDistribution(ABC):
    """What predictions need to know of a time. Predictors broadcast against the times."""

    @property
    def may_never_end(self) -> bool:
        """Whether the time is infinite with some probability."""
        return False

    @property
    def bulk(self) -> "TimeDistribution":
        """As `Error.bulk`."""
        return self

    def at(self, rows: np.ndarray) -> Self:
        """As `RowModel.at`. Here a row differs only by its predictor."""
        return self

    @abstractmethod
    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Quicker than `log_survival`, but without its relative accuracy in the tail."""

    @abstractmethod
    def mean(self, predictor: np.ndarray) -> np.ndarray:
        """For one predictor a row, the mean of each row."""

    @abstractmethod
    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        """For one predictor a row, a row of times that span the bulk, with every kink among them."""


@dataclass(frozen=True)
class TransformationModel(TimeDistribution):
    """g(T) = sign * predictor + error."""

    transformation: TimeTransformation
    error: Error
    sign: int = 1

    @property
    def bulk(self) -> "TransformationModel":
        return replace(self, error=self.error.bulk)

    def marginal(self, effect: Density) -> "TransformationModel":
        """The distribution when a random effect is added to the predictor."""
        return replace(self, error=self.error.plus(effect if self.sign > 0 else effect.negated()))

    def log_likelihood(self, predictor: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """log P(lower < T <= upper), or the log-density on the time scale where the bounds are equal."""
        exact = lower == upper
        if np.ndim(predictor) == 2 and np.shape(upper) == np.shape(lower) == (len(predictor), 1):
            # Many predictors a row, as for a cluster's effect. Whole rows are much quicker to choose than entries.
            result, exact = np.empty(predictor.shape), exact[:, 0]
            result[exact] = self.log_density(predictor[exact], lower[exact])
            bounds = (self._residual(predictor[~exact], bound[~exact]) for bound in (lower, upper))
            result[~exact] = self.error.log_mass(*bounds)
            return result
        result = self.error.log_mass(self._residual(predictor, lower), self._residual(predictor, upper))
        if exact.any():
            predictor, lower, exact = np.broadcast_arrays(predictor, lower, exact)
            result[exact] = self.log_density(predictor[exact], lower[exact])
        return result

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.error.log_density(self._residual(predictor, times)) + self.transformation.log_rate(times)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.error.log_survival(self._residual(predictor, times))

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.error.survival(self._residual(predictor, times))

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        location = self.sign * predictor
        if isinstance(self.transformation, PlainTime):
            return location + self.error.moments()[0]
        if isinstance(self.transformation, LogTime):
            return self.transformation.invert(location + self.error.log_mean_exp())

        bulk = self.bulk

        def log_integrand(row: np.ndarray, log_time: np.ndarray) -> np.ndarray:
            return bulk.log_survival(predictor[row], LogTime().invert(log_time)) + log_time

        return np.exp(log_integrals(log_integrand, np.log(self.landmarks(predictor))))

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        bulk = self.transformation.invert(self.sign * predictor[:, None] + self.error.edges)
        return np.hstack([bulk, np.tile(self.transformation.kinks, (len(predictor), 1))])

    def _residual(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.transformation.read(times) - self.sign * predictor
