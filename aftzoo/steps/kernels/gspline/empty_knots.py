"""A joint move of the smoothing and of the log-weights of the knots to which no value is allocated.

Between the spikes of a rough density the log-weights lie far below any that the data can feel. They pin the smoothing,
and single slices move them slowly. Here they are drawn from their prior given the others, and follow the smoothing.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.steps.kernels.arrays import copy_into, dot
from aftzoo.steps.kernels.cholesky import factorise, solve_backward, solve_forward
from aftzoo.steps.kernels.conditionals import update_positive
from aftzoo.steps.kernels.engine.state import LogWeights
from aftzoo.steps.kernels.gspline.logweights import remove_mean
from aftzoo.steps.kernels.parameters import Parameters

_PROPOSALS = 24


class Conditional(NamedTuple):
    """The prior of the empty knots' log-weights given the others, at unit smoothing."""

    mean: np.ndarray
    factor: np.ndarray  # The Cholesky factor of the precision, as a batch of one.
    squares: float  # The penalty's sum of squares at that mean.


@inner
def condition(own: LogWeights, is_empty: np.ndarray) -> Conditional:
    empty, rank = np.flatnonzero(is_empty), len(own.penalty)
    n_empty, rest = empty.size, np.zeros(rank)  # The penalty's terms, less the empty knots' share.
    factor, mean = np.zeros((n_empty, n_empty, 1)), np.zeros((n_empty, 1))
    for k in range(rank):
        for j in range(is_empty.size):
            rest[k] += 0.0 if is_empty[j] else own.penalty[k, j] * (own.values[j] - own.prior_mean[j])
        for a in range(n_empty):
            mean[a, 0] -= own.penalty[k, empty[a]] * rest[k]
            for b in range(a + 1):
                factor[a, b, 0] += own.penalty[k, empty[a]] * own.penalty[k, empty[b]]
    factorise(factor, n_empty)
    solve_forward(factor, mean, n_empty)
    squares = dot(rest, rest) - dot(mean[:, 0], mean[:, 0])
    solve_backward(factor, mean, n_empty)
    for a in range(n_empty):
        mean[a, 0] += own.prior_mean[empty[a]]
    return Conditional(mean[:, 0].copy(), factor, squares)


@inner
def draw_deviations(prior: Conditional, rng: np.random.Generator) -> np.ndarray:
    """From the mean."""
    noise = np.empty((prior.mean.size, 1))
    for a in range(len(noise)):
        noise[a, 0] = rng.standard_normal()
    solve_backward(prior.factor, noise, len(noise))
    return noise.ravel()


@inner
def _log_total(values: np.ndarray) -> float:
    largest, total = -math.inf, 0.0
    for value in values:
        largest = max(largest, value)
    for value in values:
        total += math.exp(value - largest)
    return largest + math.log(total)


@jit
def redraw_empty_knots(
    own: LogWeights, counts: np.ndarray, parameters: Parameters, most_smoothing: float, rng: np.random.Generator
) -> None:
    """For a proper prior. The smoothing stays under `most_smoothing`, and the log-weights keep their sum.

    Each proposal is reversible under the prior, which leaves the ratio of the allocations' likelihoods.
    """
    empty, values, scalars = np.flatnonzero(counts == 0), own.values, parameters.values
    prior, proposed, log_total, n_values = condition(own, counts == 0), values.copy(), _log_total(values), counts.sum()
    mean, likelihood = prior.mean, ((len(own.penalty) - empty.size) / 2, prior.squares / 2, 0.0, 0.0)
    for attempt in range(_PROPOSALS):
        smoothing, angle = scalars[own.smoothing], math.pi / 2 * rng.random() ** 2
        if attempt % 2:
            update_positive(parameters, own.smoothing, likelihood, rng)
        noise = draw_deviations(prior, rng)
        for a in range(empty.size):
            turned = math.sqrt(smoothing) * (values[empty[a]] - mean[a]) * math.cos(angle)
            proposed[empty[a]] = mean[a] + (turned + noise[a] * math.sin(angle)) / math.sqrt(scalars[own.smoothing])
        new_total = _log_total(proposed)
        if scalars[own.smoothing] < most_smoothing and n_values * (new_total - log_total) < rng.standard_exponential():
            log_total = new_total
            copy_into(values, proposed)
        else:
            scalars[own.smoothing] = smoothing
    remove_mean(values)
