"""The Gompertz baseline, h(t) = exp(rate * (t - reference)). Under a negative rate some never have the event.

Its integral is H(t) = h(0) t exprel(rate * t), where exprel(x) = (exp(x) - 1) / x is smooth through a rate of zero.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo.data import Regression
from aftzoo.densities.proportional_hazards import LogCumulativeHazard
from aftzoo.densities.transformation_model import LogTime
from aftzoo.families.engine_family import BaselineKernel
from aftzoo.families.hazards.baseline import Baseline
from aftzoo.families.hazards.follow_up import FollowUp
from aftzoo.numerics.baseline import BaselineArrays
from aftzoo.numerics.compiler.jit import jit
from aftzoo.numerics.compiler.simd import WIDTH, broadcast, load, store, sum_of, where
from aftzoo.numerics.simd_math import exp, log
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Start, Submodel
from aftzoo.terms.baseline_shift import ShiftAxes

RATE = "rate"
_RATE_SD = 1.5  # Over the sd of the event times. The rate of a whole population of lifetimes is 1.28 over theirs.
_SMALL = 0.1  # Below this, series replace the differences that would cancel.


@dataclass(frozen=True)
class GompertzBaseline(Baseline, kind="gompertz"):
    reference: float  # The mean of the event times.

    reported = (RATE,)

    @classmethod
    def for_data(cls, follow_up: FollowUp, regression: Regression, setting: Any) -> Self:
        return cls(float(follow_up.typical_events.mean()))

    @property
    def normalisation(self) -> str:
        return f"at time {self.reference:.6g}"

    @property
    def kernel(self) -> BaselineKernel:
        def constants(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return np.array([times, np.log(times)]), np.array([[self.reference]])

        return BaselineKernel(_transform, _pull_back, constants, shape=RATE)

    def transformation(self, draw: Draw) -> LogCumulativeHazard:
        return GompertzHazard(self.reference, float(draw[RATE]))

    def add_variables(
        self, part: Submodel, priors: Priors, follow_up: FollowUp, intercept: TensorVariable | float
    ) -> TensorVariable:
        return priors.variable(RATE, pm.Normal.dist(0, np.float64(_rate_sd(follow_up))), part)[None]

    def log_hazard(self, parameters: TensorVariable, time: TensorVariable) -> TensorVariable:
        return parameters[..., 0] * (time - np.float64(self.reference))

    def log_between(self, parameters: TensorVariable, lower: TensorVariable, upper: TensorVariable) -> TensorVariable:
        x = parameters[..., 0] * (upper - lower)
        is_small = pt.abs(x) < _SMALL
        size, square = pt.abs(pt.switch(is_small, 1.0, x)), x**2
        series = x / 2 + square / 24 * (1 - square / 120 * (1 - square / 63))
        log_exprel = pt.switch(is_small, series, pt.maximum(x, 0.0) + pt.log1mexp(-size) - pt.log(size))
        return self.log_hazard(parameters, lower) + pt.log(upper - lower) + log_exprel

    def time_at(self, parameters: TensorVariable, log_cumulative: TensorVariable) -> TensorVariable:
        rate = parameters[..., 0]
        log_wait = log_cumulative + rate * np.float64(self.reference)  # Under a constant hazard of h(0).
        x = log_wait + pt.log(pt.abs(rate))
        falling = pt.switch(x < 0, pt.log1mexp(pt.minimum(x, 0.0)), -np.inf)
        return pt.switch(pt.eq(rate, 0), pt.exp(log_wait), pt.switch(rate > 0, pt.softplus(x), falling) / rate)

    def shift_axes(self, follow_up: FollowUp) -> ShiftAxes:
        return ShiftAxes(np.array([[_rate_sd(follow_up) / _RATE_SD]]), np.ones(1))

    def rough(self, follow_up: FollowUp) -> Draw:
        sd = _rate_sd(follow_up)
        return self.best_of(follow_up, RATE, sd * np.linspace(-2, 2, 41), lambda rate: -((rate / sd) ** 2) / 2)

    def guess(self, follow_up: FollowUp, rng: np.random.Generator) -> Start:
        return {RATE: self.rough(follow_up)[RATE] + _rate_sd(follow_up) * rng.uniform(-0.1, 0.1)}


def _rate_sd(follow_up: FollowUp) -> float:
    return _RATE_SD / follow_up.spread(np.asarray, fallback=follow_up.typical_events.mean() - follow_up.entry.min())


class GompertzHazard(LogCumulativeHazard):
    def __init__(self, reference: float, rate: float) -> None:
        self.rate, self.log_start = rate, -rate * reference
        self.tail_power = 0.0 if rate > 0 else 1.0 if rate == 0 else np.inf

    def read(self, times: np.ndarray) -> np.ndarray:
        """At infinity it is always inf, so that an interval with no end holds those who never have the event."""
        with np.errstate(over="ignore", invalid="ignore"):
            rise = np.maximum(self.rate * times, 0)
            return np.where(times == np.inf, np.inf, self.log_start + rise + self._log_span(times))

    def invert(self, readings: np.ndarray) -> np.ndarray:
        if self.rate == 0:
            return LogTime().invert(readings)
        x = readings - self.log_start + np.log(abs(self.rate))
        with np.errstate(divide="ignore"):
            return (np.logaddexp(0, x) if self.rate > 0 else np.log1p(-np.exp(np.minimum(x, 0)))) / self.rate

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.minimum(self.rate * times, 0) - self._log_span(times)

    def _log_span(self, times: np.ndarray) -> np.ndarray:
        """The log of the hazard's integral over its largest value so far."""
        return LogTime().read(-np.expm1(-abs(self.rate) * times) / abs(self.rate) if self.rate else times)


@jit
def _transform(arrays: BaselineArrays, rate: float, logweights: np.ndarray) -> float:
    times, log_times, log_start = arrays.by_time[0], arrays.by_time[1], -rate * arrays.constants[0, 0]
    for i in range(0, times.size, WIDTH):
        x = rate * load(times, i)
        size, square = abs(x), x * x
        series = square * (1 / 24 - square * (1 / 2880 - square * (1 / 181440))) - 0.5 * size
        log_span = load(log_times, i) + where(size < _SMALL, series, log((1 - exp(-size)) / size))
        store(arrays.values, i, log_start + where(x > 0, x, 0) + log_span)
        store(arrays.log_rates, i, where(x > 0, 0, x) - log_span)
    return 0.0


@jit
def _pull_back(arrays: BaselineArrays, rate: float, logweights: np.ndarray, in_logweights: np.ndarray) -> float:
    times, reference, in_rate = arrays.by_time[0], arrays.constants[0, 0], broadcast(0.0)
    for i in range(0, times.size, WIDTH):
        time = load(times, i)
        x = rate * time
        square = x * x
        series = 0.5 + x * (1 / 12 - square * (1 / 720 - square * (1 / 30240 - square * (1 / 1209600))))
        # The mean of the earlier times, weighted by their hazard.
        mean = time * where(abs(x) < _SMALL, series, 1 / (1 - exp(-x)) - 1 / x)
        in_rate += load(arrays.in_values, i) * (mean - reference) + load(arrays.in_log_rates, i) * (time - mean)
    return sum_of(in_rate)
