"""Proportional hazards and proportional odds in one draw: log H(T) = -predictor + error.

H is the cumulative baseline hazard if the error is extreme-value, and the baseline odds if it is logistic.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, gammaln, log_expit

from aftzoo.densities.base import Convolution, Density, Error
from aftzoo.densities.frailties import LogGammaDensity, LogStableDensity
from aftzoo.densities.smooth_sum import SmoothError
from aftzoo.densities.transformation_model import TimeTransformation, TransformationModel


class LogCumulativeHazard(TimeTransformation):
    tail_power = 1.0  # Late times grow as this power of H. It is inf if H is bounded, so that some have no event.
    is_power = False  # Whether all times do.


class PiecewiseHazard(LogCumulativeHazard):
    """The log of a cumulative hazard that is linear between edges."""

    def __init__(self, edges: np.ndarray, log_baseline: np.ndarray) -> None:
        self.edges, self.log_baseline = edges, log_baseline
        self.at_starts = np.logaddexp.accumulate([-np.inf, *(log_baseline[:-1] + np.log(np.diff(edges[:-1])))])

    def read(self, times: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self.kinks, times)
        with np.errstate(divide="ignore"):
            return np.logaddexp(self.at_starts[piece], self.log_baseline[piece] + np.log(times - self.edges[piece]))

    def invert(self, readings: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self.at_starts[1:], readings)
        with np.errstate(over="ignore", invalid="ignore"):
            remainder = np.where(piece > 0, -np.expm1(self.at_starts[piece] - readings), 1.0)
            within = np.exp(readings - self.log_baseline[piece]) * remainder
        return np.minimum(self.edges[piece] + within, self.edges[piece + 1])

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        return self.log_baseline[np.searchsorted(self.kinks, times)] - self.read(times)

    @property
    def kinks(self) -> np.ndarray:
        return self.edges[1:-1]


class HazardModel(TransformationModel):
    transformation: LogCumulativeHazard

    @property
    def may_never_end(self) -> bool:
        return self.transformation.tail_power == np.inf

    def marginal(self, effect: Density) -> TransformationModel:
        if isinstance(effect, LogGammaDensity):
            return replace(self, error=LogLomax(effect.shape))
        if isinstance(effect, LogStableDensity):
            return replace(self, error=LogWeibull(effect.alpha))
        return super().marginal(effect)

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        hazard = self.transformation
        log_moment = np.inf if self.may_never_end else _log_moment(self.error, hazard.tail_power)
        if log_moment == np.inf:
            return np.full(len(predictor), np.inf)
        if hazard.is_power:
            return hazard.invert(log_moment / hazard.tail_power - predictor)
        return super().mean(predictor)

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        """Where H is bounded, the events that do happen lie within a few decades of its limit."""
        hazard = self.transformation
        if not self.may_never_end:
            return super().landmarks(predictor)
        limit, edges = hazard.read(np.array(np.finfo(float).max)), self.error.edges
        return hazard.invert(np.minimum(edges - predictor[:, None], limit - np.geomspace(5, 1e-4, len(edges))))


def _log_moment(error: Density, power: float) -> float:
    """log E exp(power * error), which may be inf."""
    if power in (0, 1):
        return error.log_mean_exp() if power else 0.0
    if isinstance(error, Convolution):
        return _log_moment(error.error, power) + _log_moment(error.effect, power)
    if isinstance(error, ExtremeValue):
        return gammaln(1 + power)
    if isinstance(error, Logistic):
        return -np.log(np.sinc(power)) if power < 1 else np.inf
    return error.log_expectation(lambda x: power * x)


class ExtremeValue(SmoothError):
    """The log of a standard exponential variable."""

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x, 1e300) + self.log_survival(x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return -np.exp(x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return _log_complement(self.log_survival(x), x)

    @property
    def edges(self) -> np.ndarray:
        return np.array([-8.0, -3.0, -0.5, 1.0, 2.5])

    def moments(self) -> tuple[float, float]:
        return -np.euler_gamma, np.pi / np.sqrt(6)

    def log_mean_exp(self) -> float:
        return 0.0


class Logistic(SmoothError):
    def log_density(self, x: np.ndarray) -> np.ndarray:
        size = np.abs(x)
        return -size - 2 * np.log1p(np.exp(-size))

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self.log_cdf(-x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x, 0) - np.log1p(np.exp(-np.abs(x)))

    def survival(self, x: np.ndarray) -> np.ndarray:
        return expit(-x)

    @property
    def edges(self) -> np.ndarray:
        return np.array([-8.0, -3.0, 0.0, 3.0, 8.0])

    def moments(self) -> tuple[float, float]:
        return 0.0, np.pi / np.sqrt(3)

    def log_mean_exp(self) -> float:
        return np.inf


class LogLomax(Error):
    """An extreme-value error minus the log of a Gamma(shape, rate shape) frailty."""

    def __init__(self, shape: float) -> None:
        self.shape = shape

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return np.log(self.shape) + log_expit(x - np.log(self.shape)) + self.log_survival(x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self.shape * log_expit(np.log(self.shape) - x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return _log_complement(self.log_survival(x), x)

    @property
    def edges(self) -> np.ndarray:
        scaled = np.exp(ExtremeValue().edges) / self.shape
        return np.log(self.shape) + scaled + np.log(-np.expm1(-scaled))

    def log_mean_exp(self) -> float:
        return -np.log1p(-1 / self.shape) if self.shape > 1 else np.inf


class LogWeibull(Error):
    """An extreme-value error minus the log of a positive stable frailty, which is that error over alpha."""

    def __init__(self, alpha: float) -> None:
        self.alpha, self.standard = alpha, ExtremeValue()

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return np.log(self.alpha) + self.standard.log_density(self.alpha * x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self.standard.log_survival(self.alpha * x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return self.standard.log_cdf(self.alpha * x)

    @property
    def edges(self) -> np.ndarray:
        return self.standard.edges / self.alpha

    def log_mean_exp(self) -> float:
        return gammaln(1 + 1 / self.alpha)


def _log_complement(log_survival: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Far to the left the cumulative hazard, and so the CDF, is exp(x), which would underflow."""
    with np.errstate(divide="ignore"):
        return np.where(x < -700, x, np.log(-np.expm1(log_survival)))
