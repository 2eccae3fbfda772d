"""The stages of a G-spline's table and of the prior of log-weights, and the gradients of a G-spline's moments."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, inner, leaf
from aftzoo.numerics.table import moments, prepare_quantiles, set_weights
from aftzoo.numerics.table_gradient import pull_back_cells
from aftzoo.steps.kernels.engine.state import LogWeights, Spline, State


@inner
def tabulate(state: State, d: int) -> float:
    spline = state.splines[d]
    set_weights(spline.table, spline.logweights.values)
    prepare_quantiles(spline.table)
    return 0.0


@inline
def spline_mean(spline: Spline, scalars: np.ndarray) -> float:
    return scalars[spline.scale] * moments(spline.table)[0]


@leaf
def add_mean_gradient(spline: Spline, scalars: np.ndarray, gradient: np.ndarray, amount: float) -> None:
    """Add `amount` times the gradient of `spline_mean`."""
    mean, table, in_logweights = moments(spline.table)[0], spline.table, spline.logweights.gradient
    gradient[spline.scale] += amount * mean
    for j in range(table.weights.size):
        in_logweights[j] += amount * scalars[spline.scale] * table.weights[j] * (table.mixture.knots[j] - mean)


@leaf
def add_log_sd_gradient(spline: Spline, amount: float) -> None:
    """Add `amount` times the gradient of the log of the unscaled mixture's sd."""
    (mean, sd), mixture, gradient = moments(spline.table), spline.table.mixture, spline.logweights.gradient
    for j in range(gradient.size):
        excess = (mixture.knots[j] - mean) ** 2 + mixture.sd**2 - sd**2
        gradient[j] += amount * spline.table.weights[j] * excess / (2 * sd**2)


@leaf
def pull_back_table(state: State, d: int) -> float:
    spline = state.splines[d]
    pull_back_cells(spline.table, spline.cell_gradient, spline.logweights.gradient)
    return 0.0


@inline
def precision_of(logweights: LogWeights, scalars: np.ndarray) -> tuple[float, float]:
    """The prior's precision, and its derivative in the scalar that sets it."""
    precision = scalars[logweights.smoothing] ** logweights.power
    return precision, logweights.power * precision / scalars[logweights.smoothing]


@leaf
def add_penalty(state: State, w: int) -> float:
    own = state.logweights[w]
    (precision, derivative), (rank, size), squares = precision_of(own, state.scalars), own.penalty.shape, 0.0
    for k in range(rank):
        row, difference = own.penalty[k], 0.0
        for j in range(size):
            difference += row[j] * (own.values[j] - own.prior_mean[j])
        for j in range(size):
            own.gradient[j] -= precision * difference * row[j]
        squares += difference * difference
    state.gradient[own.smoothing] += 0.5 * (rank / precision - squares) * derivative
    return 0.5 * (rank * math.log(precision) - precision * squares)
