"""Intervals of X = location + scale * Z, or of exp(X), as intervals of Z, and the derivatives back.

`standardise` fills `work`, a family's kernel adds its results, and `carry_back` turns those into the rows' own. A row
of no width stands for a density. One that is too narrow for its rounded bounds is that density times its width.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import jit, leaf, simd
from aftzoo.numerics.compiler.simd import WIDTH, Vector, any_of, broadcast, load, store, where
from aftzoo.numerics.simd_math import log
from aftzoo.numerics.standard_error import TINY_WIDTH

# The rows of `work`. The first five are the kernel's arguments.
LOW, HIGH, LOGS, IN_LOW, IN_HIGH, _LOWER, _UPPER, _WIDTH, _LOCATION, _SCALE = range(10)
N_WORK = 10
_MISMATCH = "The bounds and the parameters differ in their numbers of rows. Change them together in pm.set_data."


@leaf
def _spread(column: np.ndarray, is_shared: int, row: np.ndarray) -> None:
    if is_shared:
        for i in range(row.size):
            row[i] = column[0]
    else:
        for i in range(row.size):
            row[i] = column[i]


@simd
def _log_bound(bound: Vector) -> Vector:
    return log(where(bound < 0, 0, bound)) if any_of(bound != math.inf) else bound


@jit
def standardise(
    lower: np.ndarray,
    upper: np.ndarray,
    width: np.ndarray,
    location: np.ndarray,
    scale: np.ndarray,
    shared: int,
    is_log: bool,
) -> np.ndarray:
    """Bit k of `shared` says that column k has one value for all rows."""
    columns, n_rows = (lower, upper, width, location, scale), 1
    for k in range(5):
        n_rows = n_rows if shared >> k & 1 else columns[k].size
    work = np.empty((N_WORK, n_rows))
    for k in range(5):
        if columns[k].size != (1 if shared >> k & 1 else n_rows):
            raise ValueError(_MISMATCH)
        _spread(columns[k], shared >> k & 1, work[_LOWER + k])
    _fill_bounds(work, is_log)
    return work


@leaf
def _fill_bounds(work: np.ndarray, is_log: bool) -> None:
    for i in range(0, work.shape[1], WIDTH):
        low, high, width = load(work[_LOWER], i), load(work[_UPPER], i), load(work[_WIDTH], i)
        if is_log:
            low, high = _log_bound(low), _log_bound(high)
        location, shrink = load(work[_LOCATION], i), 1 / load(work[_SCALE], i)
        low, high = (low - location) * shrink, (high - location) * shrink
        is_point, middle = (width == 0) | ((abs(high - low) < TINY_WIDTH) & (width > 0)), 0.5 * (low + high)
        store(work[LOW], i, where(is_point, middle, low))
        store(work[HIGH], i, where(is_point, middle, high))


@jit
def end_of_run(shapes: np.ndarray, start: int, n_rows: int) -> int:
    """A family's kernel takes one shape, so it is called for each run of equal ones."""
    if shapes.size == 1:
        return n_rows
    if shapes.size != n_rows:
        raise ValueError(_MISMATCH)
    end = start + 1
    while end < n_rows and shapes[end] == shapes[start]:
        end += 1
    return end


@jit
def carry_back(work: np.ndarray, is_log: bool) -> tuple[np.ndarray, ...]:
    """The rows' log-probabilities, their derivatives in the five columns of `standardise`, and `work` itself."""
    found = np.empty((6, work.shape[1]))
    _fill_results(work, is_log, found)
    return found[0], found[1], found[2], found[3], found[4], found[5], work


@simd
def _unless_zero(derivative: Vector, factor: Vector) -> Vector:
    """An absent bound has a derivative of zero, and a factor that may be infinite."""
    return where(derivative == 0, 0, derivative * factor)


@leaf
def _fill_results(work: np.ndarray, is_log: bool, found: np.ndarray) -> None:
    for i in range(0, work.shape[1], WIDTH):
        low, high, logs = load(work[LOW], i), load(work[HIGH], i), load(work[LOGS], i)
        scale = load(work[_SCALE], i)
        shrink, in_width = 1 / scale, broadcast(0)
        in_lower, in_upper = load(work[IN_LOW], i) * shrink, load(work[IN_HIGH], i) * shrink
        in_location, in_scale = -(in_lower + in_upper), -(_unless_zero(in_lower, low) + _unless_zero(in_upper, high))
        is_point = (low == high) & (logs > -math.inf)
        if any_of(is_point):
            width = load(work[_WIDTH], i)
            jacobian, in_point = log(where(width == 0, 1, width) * shrink), in_lower
            if is_log:
                jacobian, in_point = jacobian - (load(work[_LOCATION], i) + scale * low), in_point - 1
            logs, in_scale = where(is_point, logs + jacobian, logs), where(is_point, in_scale - shrink, in_scale)
            in_lower, in_upper = where(is_point, 0.5 * in_point, in_lower), where(is_point, 0.5 * in_point, in_upper)
            in_width = where(is_point & (width > 0), 1 / width, 0)
        if is_log:
            in_lower = _unless_zero(in_lower, 1 / load(work[_LOWER], i))
            in_upper = _unless_zero(in_upper, 1 / load(work[_UPPER], i))
        store(found[0], i, logs)
        store(found[1], i, in_lower)
        store(found[2], i, in_upper)
        store(found[3], i, in_width)
        store(found[4], i, in_location)
        store(found[5], i, in_scale)
