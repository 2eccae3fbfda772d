"""The times of rows whose distribution is known only by functions for its density and its probabilities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aftzoo.densities.base import Error
from aftzoo.densities.rows import RowTimes
from aftzoo.densities.transformation_model import LogTime, TimeTransformation
from aftzoo.numerics.quadrature import log_integrals
from aftzoo.numerics.roots import decreasing_roots

_BULK = np.array([0.9999, 0.9, 0.5, 0.1, 0.0001])  # The shares of the events that come after each edge.
_LAST = 690.0  # The log of the last time that is looked at.


@dataclass(frozen=True)
class AnyRows(RowTimes):
    """The functions take flat arrays of rows and of values, which are finite except for the bounds of an interval."""

    transformation: TimeTransformation
    is_of_time: bool  # Whether they describe a positive T, and not X = log T.
    density_function: Callable[[np.ndarray, np.ndarray], np.ndarray]
    tail_function: Callable[[np.ndarray, np.ndarray], np.ndarray]
    mass_function: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    span: tuple[float, float]  # Values of X at which to begin a search.

    @property
    def may_never_end(self) -> bool:
        return True

    def log_height(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        value, result = self._value(x), np.full(x.shape, -np.inf)
        if (inside := np.isfinite(value)).any():
            result[inside] = self.density_function(rows[inside], value[inside]) + self.is_of_time * x[inside]
        return result

    def log_tail(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        value = self._value(x)
        result = np.where(value < 0, 0.0, -np.inf)
        if (inside := np.isfinite(value)).any():
            result[inside] = np.minimum(self.tail_function(rows[inside], value[inside]), 0)
        return result

    def log_mass(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        lower, upper, result = self._value(lower), self._value(upper), np.full(rows.shape, -np.inf)
        if (inside := lower < upper).any():
            result[inside] = self.mass_function(rows[inside], lower[inside], upper[inside])
        return result

    def edges(self, rows: np.ndarray) -> np.ndarray:
        wide = np.repeat(rows[:, None], _BULK.size, axis=1)
        never = np.nan_to_num(self.tail(rows, np.full(rows.size, self._last)))[:, None]
        low, high = (np.full(wide.shape, end) for end in self.span)
        return decreasing_roots(lambda x: self.tail(wide, x) - (never + (1 - never) * _BULK), low, high)

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        rows = predictor.astype(int)
        edges = self.edges(rows)

        def owners(i: np.ndarray, x: np.ndarray) -> np.ndarray:
            return np.broadcast_to(rows[i], x.shape)

        def log_below(i: np.ndarray, x: np.ndarray) -> np.ndarray:
            return self.log_mass(owners(i, x), np.full(x.shape, -np.inf), x)

        if not isinstance(self.transformation, LogTime):
            above = log_integrals(lambda i, x: self.log_tail(owners(i, x), x), edges, lower=edges[:, 2])
            return edges[:, 2] + np.exp(above) - np.exp(log_integrals(log_below, edges, upper=edges[:, 2]))
        # The mean is the integral of t S(t) over log t, so it is infinite if that has not begun to fall.
        far, last = (self.log_tail(rows, np.full(rows.size, x)) + x for x in (_LAST / 2, _LAST))
        is_finite, means = ~(last > far - 1e-6), np.full(rows.size, np.inf)
        if is_finite.any():
            rows, edges = rows[is_finite], edges[is_finite]
            means[is_finite] = np.exp(
                log_integrals(lambda i, x: self.log_tail(owners(i, x), x) + x, edges, upper=_LAST)
            )
        return means

    def kinds(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, None]

    def shifts(self, rows: np.ndarray) -> np.ndarray:
        return np.zeros(rows.size)

    def error(self, row: int) -> Error:
        return _OneRow(self, row)

    @property
    def _last(self) -> float:
        return _LAST if isinstance(self.transformation, LogTime) else np.exp(_LAST)

    def _value(self, x: np.ndarray) -> np.ndarray:
        """What the functions take. A time of zero becomes -inf, so that they never see the edge of the support."""
        if not self.is_of_time:
            return x
        times = self.transformation.invert(x)
        return np.where(times > 0, times, -np.inf)


@dataclass(frozen=True)
class _OneRow(Error):
    rows: AnyRows
    row: int

    @cached_property
    def edges(self) -> np.ndarray:
        return self.rows.edges(np.array([self.row]))[0]

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self.rows.log_height(np.full(x.shape, self.row), x)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return self.rows.log_mass(np.full(lower.shape, self.row), lower, upper)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return self.log_mass(np.full(x.shape, -np.inf), x)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return self.rows.log_tail(np.full(x.shape, self.row), x)
