"""Slice sampling of log-weights, given how many values each component holds."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.steps.kernels.arrays import subtract_multiple, total_of
from aftzoo.steps.kernels.slice_sampler import MOST_WIDTHS, slice_sample


@inner
def remove_mean(values: np.ndarray) -> None:
    mean = total_of(values) / values.size
    for j in range(values.size):
        values[j] -= mean


@jit
def _log_density(distance: float, data: tuple) -> float:
    """Along a direction: a quadratic, less the log of the sum that normalises the weights for each value."""
    logweights, direction, gradient, curvature, n_values = data
    largest, total = -math.inf, 0.0
    for j in range(logweights.size):
        largest = max(largest, logweights[j] + distance * direction[j])
    for j in range(logweights.size):
        exponent = logweights[j] + distance * direction[j] - largest
        if exponent > -40:  # Smaller terms vanish in rounding.
            total += math.exp(exponent)
    return distance * (gradient - 0.5 * curvature * distance) - n_values * (largest + math.log(total))


@jit
def slice_logweights(
    logweights: np.ndarray,
    counts: np.ndarray,
    prior_mean: np.ndarray,
    prior_precision: np.ndarray,
    directions: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Slice-sample along each direction in turn. The result sums to zero.

    Neither the prior nor the weights change when a constant is added, so it can be taken out at the end.
    """
    n_knots, n_values = logweights.size, counts.sum()
    for direction in directions:
        gradient, curvature, mean_step, mean_square = 0.0, 0.0, 0.0, 0.0
        for j in range(n_knots):
            stiffness = 0.0
            for k in range(n_knots):
                stiffness += prior_precision[j, k] * direction[k]
            gradient += counts[j] * direction[j] - stiffness * (logweights[j] - prior_mean[j])
            curvature += stiffness * direction[j]
            mean_step += counts[j] * direction[j] / n_values
            mean_square += counts[j] * direction[j] ** 2 / n_values
        # The width may depend on the counts, but not on the log-weights.
        width = 3 / math.sqrt(curvature + n_values * max(mean_square - mean_step**2, 0.0))
        if width < math.inf:
            data = logweights, direction, gradient, curvature, n_values
            distance = slice_sample(_log_density, data, 0.0, _log_density(0.0, data), width, MOST_WIDTHS, rng)[0]
            subtract_multiple(logweights, -distance, direction)
    remove_mean(logweights)
