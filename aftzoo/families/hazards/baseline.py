"""What a baseline supplies. It is a hazard h, with integral H. Under proportional odds, H is the odds of the event."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.components import Component
from aftzoo.data import Regression
from aftzoo.densities.proportional_hazards import LogCumulativeHazard
from aftzoo.densities.row_model import ByShift
from aftzoo.densities.transformation_model import TimeTransformation
from aftzoo.families.engine_family import BaselineKernel
from aftzoo.families.hazards.follow_up import FollowUp
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Start, Submodel
from aftzoo.terms.baseline_shift import ShiftAxes


class Baseline(Component):
    """h has no unit, and is 1 where `normalisation` says. So exp(intercept) is a rate, in the data's unit of time.

    That place is where the data determine the hazard best, so the intercept is nearly independent of h's parameters.
    """

    setting: ClassVar[str | None] = None  # The factories' argument that belongs to this baseline.

    @classmethod
    def for_data(cls, follow_up: FollowUp, regression: Regression, setting: Any) -> Self:
        raise NotImplementedError

    @property
    def normalisation(self) -> str:
        """Completes "The intercept is the log of the hazard"."""
        raise NotImplementedError

    @property
    def kernel(self) -> BaselineKernel:
        """For the engine."""
        raise NotImplementedError

    def transformation(self, draw: Draw) -> LogCumulativeHazard:
        """For predictions."""
        raise NotImplementedError

    def add_variables(
        self, part: Submodel, priors: Priors, follow_up: FollowUp, intercept: TensorVariable | float
    ) -> TensorVariable:
        """Add its variables to the current PyMC model, and return the vector that the methods of a `Curve` take."""
        raise NotImplementedError

    def log_hazard(self, parameters: TensorVariable, time: TensorVariable) -> TensorVariable:
        raise NotImplementedError

    def log_between(self, parameters: TensorVariable, lower: TensorVariable, upper: TensorVariable) -> TensorVariable:
        raise NotImplementedError

    def time_at(self, parameters: TensorVariable, log_cumulative: TensorVariable) -> TensorVariable:
        raise NotImplementedError

    def shift_axes(self, follow_up: FollowUp) -> ShiftAxes:
        """For `strata` and `tve`. The next three methods serve a baseline whose one parameter is its shape."""
        raise NotImplementedError

    def shift_parameters(self, parameters: TensorVariable, shifts: TensorVariable) -> TensorVariable:
        return parameters * pt.exp(shifts) if self.kernel.has_log_shape else parameters + shifts

    def shift_draw(self, draw: Draw, shift: np.ndarray) -> Draw:
        shape = draw[name := str(self.kernel.shape)]
        return {name: shape * np.exp(shift[0]) if self.kernel.has_log_shape else shape + shift[0]}

    def transformations(self, draw: Draw, shifts: np.ndarray) -> TimeTransformation:
        """One for each shift along the last axis. The other axes broadcast against the times."""
        return ByShift(lambda shift: self.transformation(self.shift_draw(draw, shift)), shifts[..., 0])

    def rough(self, follow_up: FollowUp) -> Draw:
        """Values of its variables that fit the data roughly, and follow a change of unit."""
        raise NotImplementedError

    def guess(self, follow_up: FollowUp, rng: np.random.Generator) -> Start:
        raise NotImplementedError

    def point_estimate(self, posterior: xr.Dataset) -> Draw:
        return {}

    def best_of(self, follow_up: FollowUp, name: str, values: np.ndarray, log_prior: Callable[[float], float]) -> Draw:
        """The likeliest of some values of one variable, with the intercept profiled out and no covariates."""
        events = follow_up.events.mean(axis=1)

        def log_posterior(value: float) -> float:
            hazard = self.transformation({name: np.asarray(value)})
            log_expected = follow_up.log_expected(hazard.read)
            fit = np.sum(hazard.read(events) + hazard.log_rate(events) - log_expected)
            return fit + log_prior(value) if np.isfinite(log_expected) else -np.inf

        return {name: np.asarray(max(values, key=log_posterior))}
