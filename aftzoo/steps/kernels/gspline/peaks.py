"""A proposal that moves one peak of a rough density to the next knot.

A peak that is as narrow as one component would have to widen on its way there, which the data may forbid. So it jumps,
and the log-weights of the empty knots are drawn afresh from their prior given the others.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inner
from aftzoo.steps.kernels.engine.state import LogWeights
from aftzoo.steps.kernels.gspline.empty_knots import Conditional, condition, draw_deviations, remove_mean


@inner
def _log_marginal(prior: Conditional, smoothing: float) -> float:
    """The prior density of the other knots' log-weights, up to a constant."""
    total = -smoothing * prior.squares / 2
    for a in range(prior.mean.size):
        total -= math.log(prior.factor[a, a, 0])
    return total


@inner
def _choose_peak(is_empty: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """The first and last knots of a run without empty ones. All runs are equally likely."""
    first, n_seen = 0, 0
    for j in range(is_empty.size):
        if not is_empty[j] and (j == 0 or is_empty[j - 1]):
            n_seen += 1
            first = j if rng.random() * n_seen < 1 else first
    last = first
    while last + 1 < is_empty.size and not is_empty[last + 1]:
        last += 1
    return first, last


@inner
def shift_peak(own: LogWeights, smoothing: float, depth: float, rng: np.random.Generator) -> float:
    """A knot is empty if its log-weight is `depth` below the largest. Returns the log of Hastings' and prior's ratio.

    The way back must find the same peaks, so none may merge with another, and no empty knot may rise to become one.
    """
    values, level = own.values, own.values.max() - depth
    is_empty = values < level
    first, last = _choose_peak(is_empty, rng)
    step, front, back = (1, last, first) if rng.random() < 0.5 else (-1, first, last)
    beyond = front + 2 * step
    if not 0 <= front + step < values.size or (0 <= beyond < values.size and not is_empty[beyond]):
        return -math.inf
    before = _log_marginal(condition(own, is_empty), smoothing)
    for j in range(front, back - step, -step):
        values[j + step] = values[j]
    is_empty[front + step], is_empty[back] = False, True
    prior = condition(own, is_empty)
    noise, log_ratio = draw_deviations(prior, rng), _log_marginal(prior, smoothing) - before
    for a, j in enumerate(np.flatnonzero(is_empty)):
        values[j] = prior.mean[a] + noise[a] / math.sqrt(smoothing)
        log_ratio = log_ratio if values[j] < level else -math.inf
    remove_mean(values)
    return log_ratio
