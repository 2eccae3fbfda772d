"""Tables of normal mixtures whose means lie anywhere, such as the sum of two G-splines with different scales."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, jit
from aftzoo.numerics.mixture import Mixture
from aftzoo.numerics.normal import normal_log_density, normal_log_interval
from aftzoo.numerics.table import GUIDE_SIZE, N_TERMS, TRUSTED, Table, cdf, density, prepare_quantiles

_STEP = 0.2  # The width of a cell, in sds.
_REACH = 42  # In cells. Further from its mean a component is below the rounding of a probability.
_OFFSETS = _STEP * np.arange(-_REACH, _REACH + 1)
_BELL = np.exp(-(_OFFSETS**2) / 2)
_LOG_INVISIBLE = -42.0
_LOG_NEGLIGIBLE_SHARE = -22.0


@jit
def tabulate(means: np.ndarray, sd: float, log_weights: np.ndarray) -> Table:
    """A finished table, ready for quantiles. The weights must be normalised, and cannot be set again."""
    lowest, highest = math.inf, -math.inf
    for j in range(means.size):
        if log_weights[j] > _LOG_INVISIBLE:
            lowest, highest = min(lowest, means[j]), max(highest, means[j])
    cells_per_unit = 1 / (_STEP * sd)
    span = (highest - lowest) * cells_per_unit
    if not 0 <= span < 1e7:
        raise ValueError("A normal mixture has undefined parameters, or components too narrow for their distance.")
    start, n_cells = lowest - (_REACH + 2) / cells_per_unit, int(span) + 2 * _REACH + 6
    # The density and its first two derivatives at each edge, in units of a cell.
    height, slope, curvature = np.zeros(n_cells + 1), np.zeros(n_cells + 1), np.zeros(n_cells + 1)
    for j in range(means.size):
        if log_weights[j] > _LOG_INVISIBLE:
            place = (means[j] - start) * cells_per_unit
            first = int(place) - _REACH
            shift = (place - int(place)) * _STEP
            # A shifted bell is the unshifted one times a geometric series.
            factor = _STEP * math.exp(log_weights[j] + normal_log_density(shift) + shift * _OFFSETS[0])
            _add_bell(height[first:], slope[first:], curvature[first:], shift, factor)
    mixture = Mixture(means, sd, log_weights, np.empty(means.size))
    unused, guide = np.empty(0), np.zeros(GUIDE_SIZE + 1)
    table = Table(mixture, unused, start, cells_per_unit, 0, unused, _quintics(height, slope, curvature), guide)
    prepare_quantiles(table)
    return table


@inline
def _add_bell(height: np.ndarray, slope: np.ndarray, curvature: np.ndarray, shift: float, factor: float) -> None:
    ratio = math.exp(shift * _STEP)
    for k in range(_OFFSETS.size):
        z, value = _OFFSETS[k] - shift, factor * _BELL[k]
        height[k] += value
        slope[k] -= _STEP * z * value
        curvature[k] += _STEP**2 * (z * z - 1) * value
        factor *= ratio


@jit
def _quintics(height: np.ndarray, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    cells, passed = np.zeros((height.size - 1) * N_TERMS), 0.0
    for i in range(height.size - 1):
        # Hermite's rule gives the cell's mass from its two edges.
        rise = (
            (height[i] + height[i + 1]) / 2 + (slope[i] - slope[i + 1]) / 10 + (curvature[i] + curvature[i + 1]) / 120
        )
        value_miss = rise - height[i] - slope[i] / 2
        slope_miss, curvature_miss = height[i + 1] - height[i] - slope[i], slope[i + 1] - slope[i]
        at = i * N_TERMS
        cells[at], cells[at + 1], cells[at + 2] = passed, height[i], slope[i] / 2
        cells[at + 3] = 10 * value_miss - 4 * slope_miss + curvature_miss / 2
        cells[at + 4] = -15 * value_miss + 7 * slope_miss - curvature_miss
        cells[at + 5] = 6 * value_miss - 3 * slope_miss + curvature_miss / 2
        passed += rise
    return cells


@jit
def _rank_components(mixture: Mixture, lower: float, upper: float) -> float:
    """Fill the shares with the log of each weighted bell at its nearest point of the interval. Return the largest."""
    means, sd, log_weights, shares = mixture
    largest = -math.inf
    for j in range(means.size):
        gap = max(lower - means[j], means[j] - upper, 0.0) / sd
        shares[j] = log_weights[j] - gap * gap / 2
        largest = max(largest, shares[j])
    return largest


@jit
def log_peak(mixture: Mixture, lower: float, upper: float) -> float:
    """An upper bound on the log-density in an interval. For equal bounds it is the log-density."""
    largest, total = _rank_components(mixture, lower, upper), 0.0
    for share in mixture.shares:
        if share > largest + _LOG_NEGLIGIBLE_SHARE:
            total += math.exp(share - largest)
    return largest + math.log(total / mixture.sd) + normal_log_density(0.0)


@jit
def _log_small_mass(mixture: Mixture, lower: float, upper: float) -> float:
    means, sd, log_weights, shares = mixture
    largest, total = _rank_components(mixture, lower, upper), 0.0
    for j in range(means.size):
        if shares[j] > largest + _LOG_NEGLIGIBLE_SHARE:
            log_mass = normal_log_interval((lower - means[j]) / sd, (upper - means[j]) / sd)
            total += math.exp(log_weights[j] + log_mass - largest)
    return largest + math.log(total)


@inline
def log_height(table: Table, x: float) -> float:
    """The log-density, at any distance."""
    height = density(table, x)
    return math.log(height) if height * table.mixture.sd > TRUSTED else log_peak(table.mixture, x, x)


@inline
def log_mass(table: Table, lower: float, upper: float) -> float:
    """log P(lower < V <= upper), at any distance."""
    if not lower < upper:
        return -math.inf
    mass = cdf(table, upper) - cdf(table, lower)
    return math.log(min(mass, 1.0)) if mass > TRUSTED else _log_small_mass(table.mixture, lower, upper)


@jit
def log_heights(table: Table, x: np.ndarray) -> np.ndarray:
    result = np.empty(x.size)
    for i in range(x.size):
        result[i] = log_height(table, x[i])
    return result


@jit
def log_masses(table: Table, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    result = np.empty(lower.size)
    for i in range(lower.size):
        result[i] = log_mass(table, lower[i], upper[i])
    return result


@jit
def upper_tails(table: Table, x: np.ndarray) -> np.ndarray:
    """P(V > x), with an absolute error under 1e-8."""
    result, total = np.empty(x.size), cdf(table, math.inf)
    for i in range(x.size):
        result[i] = max(0.0, min(1.0, 1 - cdf(table, x[i]) / total))
    return result
