"""The log-likelihood of censoring windows under one G-spline, with its gradient."""

import math

import numpy as np

from aftzoo.numerics.jit import inline, jit
from aftzoo.numerics.mixture import exact_log_density, exact_window_scores
from aftzoo.numerics.table import N_TERMS, TRUSTED, Table, locate, polynomial
from aftzoo.steps.kernels.gspline.state import Spline


@inline
def look_up(table: Table, x: float) -> tuple[np.uint64, float, float, float, float]:
    """`locate` and `polynomial`, with a short cut for infinite bounds."""
    if abs(x) == math.inf:
        return np.uint64(0), 0.0, 1.0 if x > 0 else 0.0, 0.0, 0.0
    at, t = locate(table, x)
    value, slope, bend = polynomial(table.cells, at, t)
    return at, t, value, slope, bend


@inline
def scatter_cdf(cell_gradient: np.ndarray, at: np.uint64, t: float, amount: float) -> None:
    """Add `amount` times the gradient of the CDF at a located point."""
    if at == 0:  # The CDF is constant there.
        return
    for k in range(N_TERMS):
        cell_gradient[at + np.uint64(k)] += amount
        amount *= t


@inline
def _scatter_slope(cell_gradient: np.ndarray, at: np.uint64, t: float, amount: float) -> None:
    for k in range(1, N_TERMS):
        cell_gradient[at + np.uint64(k)] += k * amount
        amount *= t


@jit
def add_exact_window(spline: Spline, lower: float, upper: float, amount: float) -> tuple[float, float, float]:
    """A window's log-probability and scores, without the table. Adds `amount` times its log-weights' gradient."""
    mixture = spline.table.mixture
    if lower == upper:
        (log_probability, lower_score), upper_score = exact_log_density(mixture, lower), 0.0
    else:
        log_probability, lower_score, upper_score = exact_window_scores(mixture, lower, upper)
    for j in range(spline.gradient.size):
        spline.gradient[j] += amount * (mixture.shares[j] - spline.table.weights[j])
    return log_probability, lower_score, upper_score


@inline
def times_score(x: float, score: float) -> float:
    """An infinite bound has a score of zero, and adds nothing."""
    return x * score if abs(x) < math.inf else 0.0


@jit
def add_windows(
    spline: Spline,
    scale: float,
    centre: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    lower_score: np.ndarray,
    upper_score: np.ndarray,
) -> tuple[float, float]:
    """The log-likelihood of all rows, and its derivative in `scale`. Fills the scores and adds to the spline's."""
    table, cell_gradient = spline.table, spline.cell_gradient
    per_unit, shrink = table.cells_per_unit, 1 / scale
    total, product, stretch, n_exact = 0.0, 1.0, 0.0, 0
    for i in range(centre.size):
        low, high = (lower[i] - centre[i]) * shrink, (upper[i] - centre[i]) * shrink
        low_at, low_t, low_cdf, low_slope, low_bend = look_up(table, low)
        if low == high:
            n_exact += 1
            probability = low_slope * per_unit
            low_score, high_score = low_bend * per_unit / low_slope, 0.0
            if probability > TRUSTED:
                _scatter_slope(cell_gradient, low_at, low_t, 1 / low_slope)
        else:
            high_at, high_t, high_cdf, high_slope, _ = look_up(table, high)
            probability = high_cdf - low_cdf
            inverse = 1 / probability
            low_score, high_score = -low_slope * per_unit * inverse, high_slope * per_unit * inverse
            if probability > TRUSTED:
                scatter_cdf(cell_gradient, low_at, low_t, -inverse)
                scatter_cdf(cell_gradient, high_at, high_t, inverse)
        # A running product needs one logarithm for hundreds of rows.
        product *= probability if probability > TRUSTED else 1.0
        if not 1e-280 < product < 1e280:
            total += math.log(product)
            product = 1.0
        if not probability > TRUSTED:
            lower_score[i] = math.nan
            continue
        lower_score[i], upper_score[i] = low_score * shrink, high_score * shrink
        stretch += times_score(low, low_score) + times_score(high, high_score)
    # Rows that the table cannot serve are rare. A call inside the loop above would slow every row.
    for i in range(centre.size):
        if math.isnan(lower_score[i]):
            low, high = (lower[i] - centre[i]) * shrink, (upper[i] - centre[i]) * shrink
            log_probability, low_score, high_score = add_exact_window(spline, low, high, 1.0)
            total += log_probability
            lower_score[i], upper_score[i] = low_score * shrink, high_score * shrink
            stretch += times_score(low, low_score) + times_score(high, high_score)
    return total + math.log(product) - n_exact * math.log(scale), -(stretch + n_exact) * shrink


@jit
def collect_weight_gradient(spline: Spline) -> None:
    """Carry the gradient in the table's coefficients back through `set_weights`, to the log-weights."""
    table, cell_gradient = spline.table, spline.cell_gradient
    stencil, weights = table.stencil, table.weights
    in_weights = np.empty(weights.size)
    beyond, cell, average = 0.0, cell_gradient.size // N_TERMS - 1, 0.0
    for j in range(weights.size - 1, -1, -1):
        first = 1 + j * table.cells_per_knot
        while cell >= first + stencil.size // N_TERMS:
            beyond += cell_gradient[cell * N_TERMS]
            cell -= 1
        band, total = cell_gradient[first * N_TERMS :], beyond
        for k in range(stencil.size):
            total += stencil[k] * band[k]
        in_weights[j] = total
        average += weights[j] * total
    for j in range(weights.size):
        spline.gradient[j] += weights[j] * (in_weights[j] - average)
