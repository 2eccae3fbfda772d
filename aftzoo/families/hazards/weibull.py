"""The Weibull baseline, h(t) = (t / reference) ** (shape - 1)."""

import math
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
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Start, Submodel
from aftzoo.terms.baseline_shift import ShiftAxes

SHAPE = "shape"


@dataclass(frozen=True)
class WeibullBaseline(Baseline, kind="weibull"):
    reference: float  # The geometric mean of the event times.

    reported = (SHAPE,)

    @classmethod
    def for_data(cls, follow_up: FollowUp, regression: Regression, setting: Any) -> Self:
        return cls(float(np.exp(np.log(follow_up.typical_events).mean())))

    @property
    def normalisation(self) -> str:
        return f"at time {self.reference:.6g}"

    @property
    def kernel(self) -> BaselineKernel:
        def constants(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return np.log(times / self.reference)[None], np.log([[self.reference]])

        return BaselineKernel(_transform, _pull_back, constants, shape=SHAPE, has_log_shape=True)

    def transformation(self, draw: Draw) -> LogCumulativeHazard:
        return WeibullHazard(self.reference, float(draw[SHAPE]))

    def add_variables(
        self, part: Submodel, priors: Priors, follow_up: FollowUp, intercept: TensorVariable | float
    ) -> TensorVariable:
        # The shape is 1 to 2 over the sd of the log times, which is small on a scale such as age.
        default = pm.Gamma.dist(2, np.float64(_log_spread(follow_up)))
        return priors.variable(SHAPE, default, part, positive=True)[None]

    def log_hazard(self, parameters: TensorVariable, time: TensorVariable) -> TensorVariable:
        return (parameters[..., 0] - 1) * pt.log(time / np.float64(self.reference))

    def log_between(self, parameters: TensorVariable, lower: TensorVariable, upper: TensorVariable) -> TensorVariable:
        shape, reference = parameters[..., 0], np.float64(self.reference)
        log_ratio = pt.log1p((upper - lower) / pt.switch(lower > 0, lower, upper))
        share = pt.switch(lower > 0, pt.log1mexp(-shape * log_ratio), 0.0)
        return shape * pt.log(upper / reference) + pt.log(reference / shape) + share

    def time_at(self, parameters: TensorVariable, log_cumulative: TensorVariable) -> TensorVariable:
        shape, reference = parameters[..., 0], np.float64(self.reference)
        return reference * pt.exp((log_cumulative - pt.log(reference / shape)) / shape)

    def shift_axes(self, follow_up: FollowUp) -> ShiftAxes:
        return ShiftAxes(np.ones((1, 1)), np.ones(1))

    def rough(self, follow_up: FollowUp) -> Draw:
        spread = _log_spread(follow_up)
        shapes = np.geomspace(0.05, 10, 40) / spread
        return self.best_of(follow_up, SHAPE, shapes, lambda shape: np.log(shape) - spread * shape)

    def guess(self, follow_up: FollowUp, rng: np.random.Generator) -> Start:
        return {SHAPE: self.rough(follow_up)[SHAPE] * np.exp(rng.uniform(-0.3, 0.3))}


def _log_spread(follow_up: FollowUp) -> float:
    return follow_up.spread(np.log, fallback=1.0)


class WeibullHazard(LogCumulativeHazard):
    is_power = True

    def __init__(self, reference: float, shape: float) -> None:
        self.shape, self.at_one = shape, (1 - shape) * math.log(reference) - math.log(shape)
        self.tail_power = 1 / shape

    def read(self, times: np.ndarray) -> np.ndarray:
        return self.at_one + self.shape * LogTime().read(times)

    def invert(self, readings: np.ndarray) -> np.ndarray:
        return LogTime().invert((readings - self.at_one) / self.shape)

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        return math.log(self.shape) - LogTime().read(times)


@jit
def _transform(arrays: BaselineArrays, shape: float, logweights: np.ndarray) -> float:
    log_times, level = arrays.by_time[0], arrays.constants[0, 0] - math.log(shape)
    for i in range(log_times.size):
        arrays.values[i] = shape * log_times[i] + level
        arrays.log_rates[i] = -log_times[i] - level
    return 0.0


@jit
def _pull_back(arrays: BaselineArrays, shape: float, logweights: np.ndarray, in_logweights: np.ndarray) -> float:
    log_times, in_shape, inverse = arrays.by_time[0], 0.0, 1 / shape
    for i in range(log_times.size):
        in_shape += arrays.in_values[i] * (log_times[i] - inverse) + arrays.in_log_rates[i] * inverse
    return in_shape
