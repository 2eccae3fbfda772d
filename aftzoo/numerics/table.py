"""A normal mixture on equally spaced knots, tabulated so that a row costs the same for any number of knots.

The CDF is a quintic Hermite polynomial on each cell of a grid. It is linear in the weights, and every
knot adds the same stencil of coefficients, shifted. Anything below `TRUSTED` is computed again by
exact sums in log space, so no probability is floored.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aftzoo.numerics.compiler.jit import inline, jit
from aftzoo.numerics.compiler.simd import WIDTH, broadcast, load, store
from aftzoo.numerics.mixture import (
    Mixture,
    exact_log_density,
    exact_log_interval,
    exact_log_odds,
    exact_quantile,
    normalise,
)

# At this size rounding and interpolation cost about 1e-4 of a value. In the bulk they cost 1e-8.
TRUSTED = 1e-9
N_TERMS = 6
_CELLS_PER_SD = 5
# Further from its knot, in sds, a component's CDF is 0 or 1 to double precision.
_REACH = 8.3
GUIDE_SIZE = 1024


class Table(NamedTuple):
    mixture: Mixture
    weights: np.ndarray
    start: float  # The left edge of the first cell, where the CDF is 0. It is 1 all over the last.
    cells_per_unit: float
    cells_per_knot: int
    stencil: np.ndarray  # One component's coefficients, cell after cell.
    cells: np.ndarray  # The mixture's, in the same layout.
    guide: np.ndarray  # For equally spaced probabilities, the cell in which the CDF reaches each.


def make_table(knots: np.ndarray, sd: float) -> Table:
    """An empty table, to be filled by `set_weights`."""
    spacing = knots[1] - knots[0] if knots.size > 1 else sd
    cells_per_knot = math.ceil(_CELLS_PER_SD * spacing / sd)
    width = spacing / cells_per_knot
    reach = math.ceil(_REACH * sd / width)
    while 2 * reach % cells_per_knot:  # The sums take whole stretches between knots.
        reach += 1
    n_cells = 2 * reach + cells_per_knot * (knots.size - 1) + 2
    return Table(
        mixture=Mixture(np.array(knots, dtype=float), float(sd), np.zeros(knots.size), np.zeros(knots.size)),
        weights=np.zeros(knots.size),
        start=float(knots[0] - (reach + 1) * width),
        cells_per_unit=float(1 / width),
        cells_per_knot=cells_per_knot,
        stencil=_hermite_coefficients(np.arange(-reach, reach + 1) * width / sd).ravel(),
        cells=np.zeros(n_cells * N_TERMS),
        guide=np.zeros(GUIDE_SIZE + 1),
    )


def _hermite_coefficients(edges: np.ndarray) -> np.ndarray:
    """Quintics in a cell's own coordinate, 0 to 1, that match the normal CDF and two derivatives at its edges."""
    width = edges[1] - edges[0]
    left, right = edges[:-1], edges[1:]
    slope = width * np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    curvature = -width * edges * slope
    rise = np.where(left >= 0, ndtr(-left) - ndtr(-right), ndtr(right) - ndtr(left))
    misses = [
        rise - slope[:-1] - curvature[:-1] / 2,
        slope[1:] - slope[:-1] - curvature[:-1],
        curvature[1:] - curvature[:-1],
    ]
    highest = np.linalg.solve([[1, 1, 1], [3, 4, 5], [6, 12, 20]], misses)
    return np.column_stack([ndtr(left), slope[:-1], curvature[:-1] / 2, *highest])


@jit
def set_weights(table: Table, logweights: np.ndarray) -> None:
    """Tabulate the mixture with weights softmax(logweights)."""
    log_total = normalise(logweights, table.weights)
    cells, stencil, stretch = table.cells, table.stencil, table.cells_per_knot * N_TERMS
    weights, n_stretches = table.weights, stencil.size // stretch
    padded = np.zeros(weights.size + 2 * n_stretches + 4)
    for j in range(weights.size):
        table.mixture.log_weights[j], padded[n_stretches + j] = logweights[j] - log_total, weights[j]
    # Four stretches between knots at a time, each from its end, so that what overruns one is overwritten.
    for b in range(0, weights.size + n_stretches - 1, 4):
        for i in range((stretch - 1) // WIDTH * WIDTH, -1, -WIDTH):
            first = second = third = fourth = broadcast(0)
            for k in range(n_stretches):
                piece, knot = load(stencil, k * stretch + i), np.uint64(n_stretches + b - k)
                first += padded[knot] * piece
                second += padded[knot + np.uint64(1)] * piece
                third += padded[knot + np.uint64(2)] * piece
                fourth += padded[knot + np.uint64(3)] * piece
            at = N_TERMS + b * stretch + i
            store(cells, at, first)
            store(cells, at + stretch, second)
            store(cells, at + 2 * stretch, third)
            store(cells, at + 3 * stretch, fourth)
    cells[-N_TERMS:] = 0
    passed, first_beyond = 0.0, N_TERMS + stencil.size
    for j in range(weights.size):
        passed += weights[j]
        for at in range(first_beyond + j * stretch, min(first_beyond + (j + 1) * stretch, cells.size), N_TERMS):
            cells[np.uint64(at)] += passed


@jit
def prepare_quantiles(table: Table) -> None:
    """Call this after `set_weights` and before `invert` or `quantile`."""
    cell, last = 0, table.cells.size // N_TERMS - 2
    for k in range(GUIDE_SIZE + 1):
        while cell < last and table.cells[(cell + 1) * N_TERMS] < k / GUIDE_SIZE:
            cell += 1
        table.guide[k] = cell


@jit
def moments(table: Table) -> tuple[float, float]:
    """The mixture's mean and standard deviation."""
    knots, weights = table.mixture.knots, table.weights
    mean, variance = 0.0, table.mixture.sd**2
    for j in range(knots.size):
        mean += weights[j] * knots[j]
    for j in range(knots.size):
        variance += weights[j] * (knots[j] - mean) ** 2
    return mean, math.sqrt(variance)


@inline
def locate(table: Table, x: float) -> tuple[np.uint64, float]:
    """The index of the first coefficient of the cell that holds `x`, and the position in that cell."""
    place = (x - table.start) * table.cells_per_unit
    last = table.cells.size // N_TERMS - 1.0
    place = place if place > 0 else 0.0  # NaN goes here too, so that it cannot become an index.
    place = place if place < last else last
    cell = int(place)
    # An unsigned index spares the test for negative ones.
    return np.uint64(cell * N_TERMS), place - cell


@inline
def polynomial(cells: np.ndarray, at: np.uint64, t: float) -> tuple[float, float, float]:
    """A cell's quintic and its first two derivatives in `t`."""
    c0, c1, c2 = cells[at], cells[at + np.uint64(1)], cells[at + np.uint64(2)]
    c3, c4, c5 = cells[at + np.uint64(3)], cells[at + np.uint64(4)], cells[at + np.uint64(5)]
    square = t * t
    value = c0 + c1 * t + square * (c2 + c3 * t + square * (c4 + c5 * t))
    slope = c1 + 2 * c2 * t + square * (3 * c3 + 4 * c4 * t + 5 * c5 * square)
    return value, slope, 2 * c2 + 6 * c3 * t + square * (12 * c4 + 20 * c5 * t)


@inline
def cdf(table: Table, x: float) -> float:
    """The CDF, with an absolute error under 1e-8."""
    at, t = locate(table, x)
    return polynomial(table.cells, at, t)[0]


@inline
def density(table: Table, x: float) -> float:
    """The density, with an absolute error under 1e-6."""
    at, t = locate(table, x)
    return polynomial(table.cells, at, t)[1] * table.cells_per_unit


@inline
def log_interval(table: Table, lower: float, upper: float) -> float:
    """log P(lower < V <= upper), or the log-density where the bounds are equal."""
    if lower == upper:
        height = density(table, lower)
        return math.log(height) if height > TRUSTED else exact_log_density(table.mixture, lower)[0]
    mass = cdf(table, upper) - cdf(table, lower)
    return math.log(mass) if mass > TRUSTED else exact_log_interval(table.mixture, lower, upper)


@inline
def invert(table: Table, probability: float) -> float:
    """Where the CDF reaches `probability`, which must be at least `TRUSTED` away from 0 and 1."""
    cells = table.cells
    cell, last = int(table.guide[int(probability * GUIDE_SIZE)]), cells.size // N_TERMS - 2
    while cell < last and cells[(cell + 1) * N_TERMS] < probability:
        cell += 1
    at = np.uint64(cell * N_TERMS)
    t = (probability - cells[at]) / (cells[at + np.uint64(N_TERMS)] - cells[at])
    for _ in range(2):  # Halley's method triples the correct digits.
        value, slope, curvature = polynomial(cells, at, t)
        excess = value - probability
        t -= excess * slope / (slope * slope - 0.5 * excess * curvature)
    t = t if t > 0 else 0.0
    return table.start + (cell + (t if t < 1 else 1.0)) / table.cells_per_unit


@inline
def quantile(table: Table, lower: float, upper: float, log_odds: float) -> float:
    """The point with these log-odds that V is below it, given that V is in the interval."""
    at_lower = cdf(table, lower)
    mass = cdf(table, upper) - at_lower
    below = mass / (1 + math.exp(-log_odds))
    if below > TRUSTED and mass - below > TRUSTED:
        return invert(table, at_lower + below)
    return exact_quantile(table.mixture, lower, upper, log_odds)


@inline
def log_odds_below(table: Table, lower: float, upper: float, x: float) -> float:
    """The inverse of `quantile`."""
    at_x = cdf(table, x)
    below, above = at_x - cdf(table, lower), cdf(table, upper) - at_x
    if below > TRUSTED and above > TRUSTED:
        return math.log(below / above)
    return exact_log_odds(table.mixture, lower, upper, x)
