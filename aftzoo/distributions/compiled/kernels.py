"""What the operations know of a standard distribution: how to call its compiled functions, from Python or Numba."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numba import types

from aftzoo.numerics.compiler.linking import Link
from aftzoo.numerics.gspline_rows import fill_gspline_rows, logweights_gradient, pack_table
from aftzoo.numerics.located_rows import HIGH, IN_HIGH, IN_LOW, LOGS, LOW, carry_back, end_of_run, standardise
from aftzoo.numerics.standard_error import StandardDistribution

# A graph's arrays may have any strides, and its constants cannot be written.
_GIVEN, _GIVEN_MATRIX = (types.Array(types.float64, ndim, "A", readonly=True) for ndim in (1, 2))
_PACKED, _ROW, _WORK = types.Array(types.float64, 1, "C", readonly=True), types.float64[::1], types.float64[:, ::1]


@dataclass(frozen=True)
class ParametricKernel:
    """Its parameters are the shapes: one for all rows, or one for each."""

    kind: str

    @property
    def standard(self) -> type[StandardDistribution]:
        return StandardDistribution.by_kind[self.kind]


@dataclass(frozen=True)
class GSplineKernel:
    """Its parameters are the log-weights, which all rows share."""

    knots: tuple[float, ...]
    sd: float

    def __repr__(self) -> str:
        return f"GSplineKernel({len(self.knots)} knots from {self.knots[0]!r}, sd={self.sd!r})"

    def packed(self) -> np.ndarray:
        return pack_table(np.array(self.knots), self.sd)


Kernel = ParametricKernel | GSplineKernel


@cache
def rows_function(kernel: Kernel, shared: int, is_log: bool, link: Link) -> Callable:
    """From the parameters and the five columns of `standardise` to the results of `carry_back`."""
    begin = link(standardise, (*[_GIVEN] * 5, types.int64, types.boolean))
    finish = link(carry_back, (_WORK, types.boolean))
    if isinstance(kernel, GSplineKernel):
        fill, packed = link(fill_gspline_rows, (_PACKED, _GIVEN, _WORK)), kernel.packed()

        def gspline_rows(logweights: Any, lower: Any, upper: Any, width: Any, location: Any, scale: Any) -> Any:
            work = begin(lower, upper, width, location, scale, shared, is_log)
            fill(packed, logweights, work)
            return finish(work, is_log)

        return gspline_rows
    fill = link(kernel.standard.log_probabilities, (types.float64, *[_ROW] * 5))
    find_end = link(end_of_run, (_GIVEN, types.int64, types.int64))

    def parametric_rows(shapes: Any, lower: Any, upper: Any, width: Any, location: Any, scale: Any) -> Any:
        work, start = begin(lower, upper, width, location, scale, shared, is_log), 0
        while start < work.shape[1]:
            end = find_end(shapes, start, work.shape[1])
            low, high, logs = work[LOW][start:end], work[HIGH][start:end], work[LOGS][start:end]
            fill(shapes[start], low, high, logs, work[IN_LOW][start:end], work[IN_HIGH][start:end])
            start = end
        return finish(work, is_log)

    return parametric_rows


@cache
def gradient_function(kernel: GSplineKernel, link: Link) -> Callable:
    """From the rows' amounts, the `work` of `rows_function` and its arguments to the gradient in the log-weights."""
    find, packed = link(logweights_gradient, (_PACKED, _GIVEN, _GIVEN_MATRIX, _GIVEN)), kernel.packed()

    def gspline_gradient(
        amounts: Any, work: Any, logweights: Any, lower: Any, upper: Any, width: Any, location: Any, scale: Any
    ) -> Any:
        return find(packed, logweights, work, amounts)

    return gspline_gradient
