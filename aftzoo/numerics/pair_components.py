"""The probability of an interval under each component of one margin of a bivariate G-spline.

A pair's probability is the bilinear form of two such vectors in the weights. The fast functions read the
univariate table's stencil, and the exact ones work in log space, for results below `TRUSTED`.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inline, jit
from aftzoo.numerics.mixture import normalise
from aftzoo.numerics.normal import normal_log_density, normal_log_interval
from aftzoo.numerics.table import N_TERMS, make_table, polynomial


class Components(NamedTuple):
    knots: np.ndarray
    sd: float
    stencil: np.ndarray
    start: float  # Left of this, the first component's CDF is 0. The rest is as in `Table`.
    cells_per_unit: float
    cells_per_knot: int


def make_components(knots: np.ndarray, sd: float) -> Components:
    table = make_table(knots, sd)
    start = table.start + 1 / table.cells_per_unit
    return Components(table.mixture.knots, float(sd), table.stencil, start, table.cells_per_unit, table.cells_per_knot)


@inline
def band(components: Components, x: float) -> tuple[int, int, int, float]:
    """The range of components whose CDF at `x` is neither 1 nor 0, then the cell of `x` and its place there."""
    n_cells, stride, n_knots = components.stencil.size // N_TERMS, components.cells_per_knot, components.knots.size
    place = (x - components.start) * components.cells_per_unit
    if not place > 0:
        return 0, 0, 0, 0.0
    if not place < n_cells + stride * (n_knots - 1):
        return n_knots, n_knots, 0, 0.0
    cell = int(place)
    return max((cell - n_cells) // stride + 1, 0), min(cell // stride + 1, n_knots), cell, place - cell


@inline
def component_cdf(components: Components, j: int, cell: int, t: float) -> tuple[float, float, float]:
    """The CDF of a component within the `band`, and its first two derivatives."""
    value, slope, curvature = polynomial(
        components.stencil, np.uint64((cell - j * components.cells_per_knot) * N_TERMS), t
    )
    return value, slope * components.cells_per_unit, curvature * components.cells_per_unit**2


@inline
def add_interval(components: Components, lower: float, upper: float, out: np.ndarray, row: int) -> None:
    """Add each component's probability, or its density where the bounds are equal, to `out[0, row]`.

    `out[1, row]` gets the derivative as the interval shifts, and `out[2, row]` that as it stretches about zero.
    """
    first, end, cell, t = band(components, upper)
    if lower == upper:
        for j in range(first, end):
            _, height, slope = component_cdf(components, j, cell, t)
            out[0, row, j] += height
            out[1, row, j] += slope
            out[2, row, j] += height + upper * slope
        return
    for j in range(first, end):
        value, height, _ = component_cdf(components, j, cell, t)
        out[0, row, j] += value
        out[1, row, j] += height
        out[2, row, j] += height * upper
    passed = first
    first, end, cell, t = band(components, lower)
    for j in range(first, passed):
        out[0, row, j] += 1
    for j in range(first, end):
        value, height, _ = component_cdf(components, j, cell, t)
        out[0, row, j] -= value
        out[1, row, j] -= height
        out[2, row, j] -= height * lower


@jit
def exact_interval(components: Components, lower: float, upper: float) -> np.ndarray:
    """Each component's log-probability or log-density, and that log's two derivatives, as in `add_interval`."""
    sd, out = components.sd, np.zeros((3, components.knots.size))
    for j, knot in enumerate(components.knots):
        start, end = (lower - knot) / sd, (upper - knot) / sd
        if lower == upper:
            out[0, j], out[1, j], out[2, j] = normal_log_density(end) - math.log(sd), -end / sd, 1 - upper * end / sd
            continue
        out[0, j] = normal_log_interval(start, end)
        for sign, z, bound in ((-1.0, start, lower), (1.0, end, upper)):
            if abs(z) < math.inf:
                height = sign * math.exp(normal_log_density(z) - out[0, j]) / sd
                out[1, j] += height
                out[2, j] += height * bound
    return out


@jit
def exact_shares(log_weights: np.ndarray, first: np.ndarray, second: np.ndarray, shares: np.ndarray) -> float:
    """A pair's log-probability, from its members' logs. The flat `shares` get each component's share of it."""
    for j in range(first.size):
        for k in range(second.size):
            shares[j * second.size + k] = log_weights[j, k] + first[j] + second[k]
    return normalise(shares, shares)
