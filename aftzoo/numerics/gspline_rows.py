"""A G-spline's kernel for `located_rows`, and the gradient of a weighted sum of its rows in the log-weights.

Each call makes its own table, because nutpie runs its chains in threads.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit, leaf
from aftzoo.numerics.compiler.simd import WIDTH, any_of, broadcast, load, store, where
from aftzoo.numerics.located_rows import HIGH, IN_HIGH, IN_LOW, LOGS, LOW
from aftzoo.numerics.mixture import Mixture, exact_interval_scores, exact_log_density, normalise
from aftzoo.numerics.simd_math import exp, log
from aftzoo.numerics.simd_table import look_up, scatter
from aftzoo.numerics.table import TRUSTED, Table, make_table, set_weights
from aftzoo.numerics.table_gradient import pull_back_cells

_LOG_TRUSTED = math.log(TRUSTED)


class _Layout(NamedTuple):
    """What precedes the knots and the stencil in a packed table."""

    n_knots: int
    sd: float
    start: float
    cells_per_unit: float
    cells_per_knot: int
    size: int


_N_FIELDS = len(_Layout._fields)


def pack_table(knots: np.ndarray, sd: float) -> np.ndarray:
    """The parts of a table that do not depend on its weights, as one vector that a graph can hold."""
    table = make_table(knots, sd)
    layout = _Layout(knots.size, sd, table.start, table.cells_per_unit, table.cells_per_knot, table.cells.size)
    return np.concatenate([layout, knots, table.stencil])


@inner
def _empty_table(packed: np.ndarray, logweights: np.ndarray) -> Table:
    n_knots, sd, start, cells_per_unit = int(packed[0]), packed[1], packed[2], packed[3]
    if logweights.size != n_knots:
        raise ValueError("The log-weights do not match the knots. Pass the Basis that they belong to.")
    knots, stencil = packed[_N_FIELDS : _N_FIELDS + n_knots].copy(), packed[_N_FIELDS + n_knots :].copy()
    mixture, cells = Mixture(knots, sd, np.empty(n_knots), np.empty(n_knots)), np.zeros(int(packed[5]))
    return Table(mixture, np.empty(n_knots), start, cells_per_unit, int(packed[4]), stencil, cells, np.empty(0))


@leaf
def _exact_row(mixture: Mixture, low: float, high: float) -> tuple[float, float, float]:
    """Without the table. It leaves each component's share of the row in the mixture."""
    if low < high:
        found = exact_interval_scores(mixture, low, high)
    elif low == high and abs(low) < math.inf:
        log_density, in_low = exact_log_density(mixture, low)
        found = log_density, in_low, 0.0
    else:
        found = -math.inf if low >= high else math.nan, 0.0, 0.0
    return found if found[0] > -math.inf else (found[0], 0.0, 0.0)


@jit
def fill_gspline_rows(packed: np.ndarray, logweights: np.ndarray, work: np.ndarray) -> float:
    table = _empty_table(packed, logweights)
    set_weights(table, logweights.copy())
    _read_rows(table, work)
    return 0.0


@leaf
def _read_rows(table: Table, work: np.ndarray) -> None:
    has_strays = False
    for i in range(0, work.shape[1], WIDTH):
        low, high = load(work[LOW], i), load(work[HIGH], i)
        is_exact = low == high
        first, last = look_up(table, low), look_up(table, where(is_exact, math.inf, high))
        size = where(is_exact, first.slope * table.cells_per_unit, last.cdf - first.cdf)
        is_trusted, share = (size > TRUSTED) & (low <= high), table.cells_per_unit / size
        has_strays |= any_of(~is_trusted)
        store(work[LOGS], i, where(is_trusted, log(size), math.nan))
        store(work[IN_LOW], i, share * where(is_exact, first.curvature * table.cells_per_unit, -first.slope))
        store(work[IN_HIGH], i, share * last.slope)
    for i in range(work.shape[1] if has_strays else 0):
        if math.isnan(work[LOGS, i]):
            work[LOGS, i], work[IN_LOW, i], work[IN_HIGH, i] = _exact_row(table.mixture, work[LOW, i], work[HIGH, i])


@jit
def logweights_gradient(
    packed: np.ndarray, logweights: np.ndarray, work: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """Of the sum of `amounts` times the log-probabilities that `fill_gspline_rows` left in `work`."""
    if amounts.size != work.shape[1]:
        raise ValueError("Each row needs one amount.")
    table, gradient = _empty_table(packed, logweights), np.zeros(logweights.size)
    log_total = normalise(logweights.copy(), table.weights)
    for j in range(logweights.size):
        table.mixture.log_weights[j] = logweights[j] - log_total
    cell_gradient = np.zeros(table.cells.size)
    _add_rows(table, np.ascontiguousarray(work), amounts.copy(), cell_gradient, gradient)
    pull_back_cells(table, cell_gradient, gradient)
    return gradient


@leaf
def _add_rows(
    table: Table, work: np.ndarray, amounts: np.ndarray, cell_gradient: np.ndarray, gradient: np.ndarray
) -> None:
    """Only the places of the readings matter here, so the table's cells may be empty."""
    for i in range(0, amounts.size, WIDTH):
        low, high, logs = load(work[LOW], i), load(work[HIGH], i), load(work[LOGS], i)
        is_exact, share = low == high, where(logs > _LOG_TRUSTED, load(amounts, i) * exp(-logs), 0)
        of_cdf, of_slope = where(is_exact, 0, share), where(is_exact, share * table.cells_per_unit, 0)
        scatter(cell_gradient, look_up(table, low), -of_cdf, of_slope)
        if any_of(~is_exact):
            scatter(cell_gradient, look_up(table, high), of_cdf, broadcast(0))
    for i in range(amounts.size):
        if -math.inf < work[LOGS, i] <= _LOG_TRUSTED:
            _exact_row(table.mixture, work[LOW, i], work[HIGH, i])
            for j in range(gradient.size):
                gradient[j] += amounts[i] * (table.mixture.shares[j] - table.weights[j])
