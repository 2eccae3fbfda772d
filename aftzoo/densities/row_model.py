"""The times of some rows in one draw, where covariates also change the error's scale, the baseline or the cure."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_expit

from aftzoo.densities.cured_time import log_with_cure
from aftzoo.densities.event_time import EventTime
from aftzoo.densities.transformation_model import TimeTransformation, TransformationModel


@dataclass(frozen=True)
class RowModel:
    """g_row(T) = sign * predictor + exp(log_stretch) * error, unless the row is cured.

    The arrays have one entry a row, and broadcast against predictors and times. Each is None where rows do not differ.
    """

    common: TransformationModel
    log_stretch: np.ndarray | None
    cure: np.ndarray | None  # The log-odds.
    shifts: np.ndarray | None  # With the baseline's parameters along one more axis.
    shifted: Callable[[np.ndarray], TimeTransformation]

    def at(self, rows: np.ndarray) -> "RowModel":
        """For the rows at these positions, in their shape."""
        log_stretch, cure, shifts = (
            one if one is None else one[rows] for one in (self.log_stretch, self.cure, self.shifts)
        )
        return RowModel(self.common, log_stretch, cure, shifts, self.shifted)

    def of_susceptible(self, row: int) -> TransformationModel:
        """The distribution of one row's time, given that it is not cured."""
        own = self.common if self.log_stretch is None else _stretched(self.common, self.log_stretch[row])
        return own if self.shifts is None else replace(own, transformation=self.shifted(self.shifts[row]))

    def log_likelihood(self, predictor: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """As `TransformationModel.log_likelihood`."""
        transformation, exact = self._transformation, lower == upper
        low, high = np.broadcast_arrays(
            *(self._residual(predictor, transformation.read(one)) for one in (lower, upper))
        )
        logs = self.common.error.log_mass(low, high)
        if exact.any():
            log_rates = transformation.log_rate(np.where(exact, lower, 1.0))
            log_rates = log_rates if self.log_stretch is None else log_rates - self.log_stretch
            exact, log_rates = np.broadcast_to(exact, low.shape), np.broadcast_to(log_rates, low.shape)
            logs[exact] = self.common.error.log_density(low[exact]) + log_rates[exact]
        return logs if self.cure is None else log_with_cure(logs, self.cure, upper == np.inf)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        logs = self.common.error.log_survival(self._residual(predictor, self._transformation.read(times)))
        return logs if self.cure is None else log_with_cure(logs, self.cure, times < np.inf)

    def log_likelihood_after(
        self, onset: TransformationModel, predictor: np.ndarray, *bounds: np.ndarray
    ) -> np.ndarray:
        """As `EventTime.log_likelihood`, where these are the delays."""
        log_stretch = np.zeros(()) if self.log_stretch is None else self.log_stretch
        first, second, log_stretch, *ends = np.broadcast_arrays(
            predictor[..., 0], predictor[..., 1], log_stretch, *bounds
        )
        logs, both = np.empty(first.shape), np.stack([first, second], axis=-1)
        for value in np.unique(log_stretch):
            event, own = EventTime(onset, _stretched(self.common, value)), log_stretch == value
            logs[own] = event.log_likelihood(both[own], *(end[own] for end in ends))
        if self.cure is None:
            return logs
        never = np.where(ends[3] == np.inf, onset.log_likelihood(first, ends[0], ends[1]), -np.inf)
        return np.logaddexp(logs + log_expit(-self.cure), never + log_expit(self.cure))

    @property
    def _transformation(self) -> TimeTransformation:
        return self.common.transformation if self.shifts is None else self.shifted(self.shifts)

    def _residual(self, predictor: np.ndarray, readings: np.ndarray) -> np.ndarray:
        residual = readings - self.common.sign * predictor
        return residual if self.log_stretch is None else residual * np.exp(-self.log_stretch)


Times = TransformationModel | RowModel
"""Of a submodel's rows. `at` gives either kind for some of them."""


def _stretched(model: TransformationModel, log_stretch: float) -> TransformationModel:
    return replace(model, error=model.error.stretched(float(np.exp(log_stretch)))) if log_stretch else model


@dataclass(frozen=True)
class ByShift(TimeTransformation):
    """One transformation for each of a few distinct shifts, whose array broadcasts against the times."""

    make: Callable[[np.ndarray], TimeTransformation]
    shifts: np.ndarray

    def read(self, times: np.ndarray) -> np.ndarray:
        return self._each("read", times)

    def invert(self, readings: np.ndarray) -> np.ndarray:
        return self._each("invert", readings)

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        return self._each("log_rate", times)

    def _each(self, method: str, values: np.ndarray) -> np.ndarray:
        shifts, values = np.broadcast_arrays(self.shifts, values)
        result = np.empty(values.shape)
        for shift in np.unique(self.shifts):
            result[shifts == shift] = getattr(self.make(shift[None]), method)(values[shifts == shift])
        return result
