"""A `Table` read for several rows at once, and the gradient in its coefficients."""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import simd
from aftzoo.numerics.compiler.simd import Vector, add_pairs, any_of, broadcast, floor, read_pairs, where
from aftzoo.numerics.table import GUIDE_SIZE, N_TERMS, Table


class Reading(NamedTuple):
    at: Vector  # The first coefficient of the cell.
    t: Vector  # The position in the cell. The derivatives are in it too.
    cdf: Vector
    slope: Vector
    curvature: Vector


@simd
def _clip(x: Vector, top: float) -> Vector:
    """NaN goes to zero, so that it cannot become an index."""
    x = where(x > 0, x, 0)
    return where(x < top, x, top)


@simd
def _read(cells: np.ndarray, at: Vector, t: Vector) -> Reading:
    (c0, c1), (c2, c3), (c4, c5) = read_pairs(cells, at, 0), read_pairs(cells, at, 2), read_pairs(cells, at, 4)
    s = t * t
    cdf = c0 + c1 * t + s * (c2 + c3 * t + s * (c4 + c5 * t))
    slope = c1 + 2 * t * c2 + s * (3 * c3 + 4 * t * c4 + 5 * s * c5)
    return Reading(at, t, cdf, slope, 2 * c2 + 6 * t * c3 + s * (12 * c4 + 20 * t * c5))


@simd
def look_up(table: Table, x: Vector) -> Reading:
    if not any_of(abs(x) < math.inf):
        zero = broadcast(0)
        return Reading(zero, zero, where(x > 0, 1, 0), zero, zero)
    place = _clip((x - table.start) * table.cells_per_unit, table.cells.size // N_TERMS - 1.0)
    cell = floor(place)
    return _read(table.cells, cell * N_TERMS, place - cell)


@simd
def scatter(cell_gradient: np.ndarray, reading: Reading, of_cdf: Vector, of_slope: Vector) -> None:
    """Add the gradient of `of_cdf * cdf + of_slope * slope` in the table's coefficients."""
    at, t = reading.at, reading.t
    if any_of(at > 0):  # The first cell is zero, whatever the weights.
        s, step = t * t, of_cdf * t
        add_pairs(cell_gradient, at, 0, of_cdf, step + of_slope)
        add_pairs(cell_gradient, at, 2, t * (step + 2 * of_slope), s * (step + 3 * of_slope))
        add_pairs(cell_gradient, at, 4, s * t * (step + 4 * of_slope), s * s * (step + 5 * of_slope))


@simd
def find_cell(table: Table, probability: Vector) -> Vector:
    """The first coefficient of the cell in which the CDF reaches `probability`."""
    cells = table.cells
    at = read_pairs(table.guide, floor(_clip(probability * GUIDE_SIZE, GUIDE_SIZE - 1.0)), 0)[0] * N_TERMS
    while True:
        is_short = (read_pairs(cells, at, N_TERMS)[0] < probability) & (at < cells.size - 2 * N_TERMS)
        if not any_of(is_short):
            return at
        at += where(is_short, N_TERMS, 0)


@simd
def invert(table: Table, at: Vector, probability: Vector) -> Vector:
    """Where the CDF reaches `probability`, which must be at least `TRUSTED` away from 0 and 1."""
    first = read_pairs(table.cells, at, 0)[0]
    t = (probability - first) / (read_pairs(table.cells, at, N_TERMS)[0] - first)
    for _ in range(2):  # Halley's method triples the correct digits.
        here = _read(table.cells, at, t)
        excess = here.cdf - probability
        t -= excess * here.slope / (here.slope * here.slope - 0.5 * excess * here.curvature)
    return table.start + (at * (1 / N_TERMS) + _clip(t, 1.0)) * (1 / table.cells_per_unit)
