"""The distributions of some rows' times in one draw, where rows may differ in any parameter.

They take the place of a `TransformationModel`, with a row's position for its predictor.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aftzoo.densities.base import Error
from aftzoo.densities.event_time import EventTime, OnsetPlusDelay
from aftzoo.densities.transformation_model import (
    LogTime,
    PlainTime,
    TimeDistribution,
    TimeTransformation,
    TransformationModel,
)


class RowTimes(TimeDistribution):
    """A subclass describes X = g(T). Its methods take arrays of one shape, of rows and of values of X."""

    transformation: TimeTransformation

    @abstractmethod
    def log_height(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_mass(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_tail(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray: ...

    def tail(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.exp(self.log_tail(rows, x))

    @abstractmethod
    def edges(self, rows: np.ndarray) -> np.ndarray:
        """For each row, values of X that span its bulk."""

    @abstractmethod
    def kinds(self, rows: np.ndarray) -> np.ndarray:
        """Numbers for each row, which are equal where the distributions of X differ only by a shift."""

    @abstractmethod
    def shifts(self, rows: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def error(self, row: int) -> Error:
        """X less its shift."""

    def log_likelihood(self, predictor: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        rows, lower, upper = np.broadcast_arrays(predictor.astype(int), lower, upper)
        result, exact = self.log_mass(rows, *map(self.transformation.read, (lower, upper))), lower == upper
        if exact.any():
            result[exact] = self.log_density(rows[exact], lower[exact])
        return result

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.log_height(*self._read(predictor, times)) + self.transformation.log_rate(times)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.log_tail(*self._read(predictor, times))

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.tail(*self._read(predictor, times))

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        return self.transformation.invert(self.edges(predictor.astype(int)))

    def _read(self, predictor: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.broadcast_arrays(predictor.astype(int), self.transformation.read(times)))


@dataclass(frozen=True)
class LocationScaleRows(RowTimes):
    """X = location + scale * Z. `make(shape, scale)` is the distribution of scale * Z, for one row of `shapes`."""

    transformation: TimeTransformation
    make: Callable[[np.ndarray, float], Error]
    location: np.ndarray
    scale: np.ndarray
    shapes: np.ndarray  # One row of numbers for all, or one for each.

    def log_height(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._standard("log_density", rows, x) - np.log(self.scale)[rows]

    def log_mass(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return self._standard("log_mass", rows, lower, upper)

    def log_tail(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._standard("log_survival", rows, x)

    def tail(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._standard("survival", rows, x)

    def edges(self, rows: np.ndarray) -> np.ndarray:
        errors, owner = self._errors
        width = max(error.edges.size for error in errors)
        edges = np.array([np.pad(error.edges, (0, width - error.edges.size), mode="edge") for error in errors])
        return self.location[rows, None] + self.scale[rows, None] * edges[owner[rows]]

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        rows, means = predictor.astype(int), np.empty(predictor.size)
        for chosen in _groups(self.kinds(rows)):
            model = TransformationModel(self.transformation, self.error(rows[chosen[0]]))
            means[chosen] = model.mean(self.location[rows[chosen]])
        return means

    def kinds(self, rows: np.ndarray) -> np.ndarray:
        return np.column_stack([self._errors[1][rows], self.scale[rows]])

    def shifts(self, rows: np.ndarray) -> np.ndarray:
        return self.location[rows]

    def error(self, row: int) -> Error:
        return self.make(self.shapes[row % len(self.shapes)], float(self.scale[row]))

    @cached_property
    def _errors(self) -> tuple[list[Error], np.ndarray]:
        """The distinct distributions of Z, and which of them each row has."""
        if len(self.shapes) == 1:
            return [self.make(self.shapes[0], 1.0)], np.zeros(self.location.size, dtype=int)
        distinct, owner = np.unique(self.shapes, axis=0, return_inverse=True)
        return [self.make(shape, 1.0) for shape in distinct], owner.ravel()

    def _standard(self, method: str, rows: np.ndarray, *values: np.ndarray) -> np.ndarray:
        (errors, owner), result = self._errors, np.empty(rows.shape)
        standard = [(x - self.location[rows]) / self.scale[rows] for x in values]
        if len(errors) == 1:
            return getattr(errors[0], method)(*standard)
        for chosen in _groups(owner[rows].reshape(-1, 1)):
            result.flat[chosen] = getattr(errors[owner[rows.flat[chosen[0]]]], method)(
                *(z.flat[chosen] for z in standard)
            )
        return result


@dataclass(frozen=True)
class RowEvents(OnsetPlusDelay):
    """`EventTime` for such rows. A predictor holds the row's position twice along its last axis."""

    onset: RowTimes
    delay: RowTimes

    def log_likelihood(self, predictor: np.ndarray, *bounds: np.ndarray) -> np.ndarray:
        return self._by_kind("log_likelihood", predictor, *bounds)

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._by_kind("log_density", predictor, times)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._by_kind("log_survival", predictor, times)

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._by_kind("survival", predictor, times)

    def _by_kind(self, method: str, predictor: np.ndarray, *times: Any) -> np.ndarray:
        broadcast = np.broadcast_arrays(predictor[..., 0].astype(int), *times)
        (rows, *flat), parts = (array.ravel() for array in broadcast), (self.onset, self.delay)
        result = np.empty(rows.size)
        for chosen in _groups(np.hstack([part.kinds(rows) for part in parts])):
            event = EventTime(*(TransformationModel(LogTime(), part.error(rows[chosen[0]])) for part in parts))
            shifts = np.column_stack([part.shifts(rows[chosen]) for part in parts])
            result[chosen] = getattr(event, method)(shifts, *(array[chosen] for array in flat))
        return result.reshape(broadcast[0].shape)


def transformation_of(positive: bool) -> TimeTransformation:
    return LogTime() if positive else PlainTime()


def _groups(keys: np.ndarray) -> Iterator[np.ndarray]:
    """The positions of each set of equal rows."""
    if len(keys):
        order = np.lexsort(keys.T)
        yield from np.split(order, 1 + np.flatnonzero((np.diff(keys[order], axis=0) != 0).any(axis=1)))
