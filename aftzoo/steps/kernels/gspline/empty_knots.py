"""A joint move of the smoothing and of the log-weights of the knots to which no value is allocated.

Between the spikes of a rough density the log-weights lie far below any that the data can feel. They pin the smoothing,
and single slices move them slowly. Here they are drawn from their prior given the others, and follow the smoothing.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.steps.kernels.arrays import copy_into, dot
from aftzoo.steps.kernels.cholesky import factorise, solve_backward, solve_forward
from aftzoo.steps.kernels.conditionals import update_positive
from aftzoo.steps.kernels.engine.state import LogWeights
from aftzoo.steps.kernels.parameters import Parameters

_PROPOSALS = 24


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
    n_empty, (rank, n_knots), n_values = empty.size, own.penalty.shape, counts.sum()
    # The penalty's terms, less the empty knots' share, and the precision of those knots.
    rest, factor, standard = np.zeros(rank), np.zeros((n_empty, n_empty, 1)), np.zeros((n_empty, 1))
    for k in range(rank):
        for j in range(n_knots):
            rest[k] += own.penalty[k, j] * (values[j] - own.prior_mean[j]) if counts[j] else 0.0
        for a in range(n_empty):
            standard[a, 0] -= own.penalty[k, empty[a]] * rest[k]
            for b in range(a + 1):
                factor[a, b, 0] += own.penalty[k, empty[a]] * own.penalty[k, empty[b]]
    factorise(factor, n_empty)
    solve_forward(factor, standard, n_empty)
    likelihood = (rank - n_empty) / 2, (dot(rest, rest) - dot(standard[:, 0], standard[:, 0])) / 2, 0.0, 0.0
    solve_backward(factor, standard, n_empty)
    mean, noise, proposed = standard[:, 0].copy(), standard, values.copy()
    for a in range(n_empty):
        mean[a] += own.prior_mean[empty[a]]
    log_total = _log_total(values)
    for attempt in range(_PROPOSALS):
        smoothing, angle = scalars[own.smoothing], math.pi / 2 * rng.random() ** 2
        if attempt % 2:
            update_positive(parameters, own.smoothing, likelihood, rng)
        for a in range(n_empty):
            noise[a, 0] = rng.standard_normal()
        solve_backward(factor, noise, n_empty)
        for a in range(n_empty):
            turned = math.sqrt(smoothing) * (values[empty[a]] - mean[a]) * math.cos(angle)
            proposed[empty[a]] = mean[a] + (turned + noise[a, 0] * math.sin(angle)) / math.sqrt(scalars[own.smoothing])
        new_total = _log_total(proposed)
        if scalars[own.smoothing] < most_smoothing and n_values * (new_total - log_total) < rng.standard_exponential():
            log_total = new_total
            copy_into(values, proposed)
        else:
            scalars[own.smoothing] = smoothing
    shift = values.sum() / n_knots
    for j in range(n_knots):
        values[j] -= shift
