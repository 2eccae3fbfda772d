"""Slice sampling of one scalar under any prior, for conditionals that are not conjugate."""

from collections.abc import Callable

import numpy as np

from aftzoo.steps.kernels.bounds import constrain, unconstrain
from aftzoo.steps.kernels.scalar_prior import ScalarPrior, log_prior
from aftzoo.steps.scalars import Scalars

_MAX_WIDENINGS = 50
_MAX_SHRINKS = 200


def slice_sample(log_density: Callable[[float], float], x: float, width: float, rng: np.random.Generator) -> float:
    """Neal's stepping-out and shrinkage. The width must not depend on `x`."""
    level = log_density(x) - rng.standard_exponential()
    left = x - width * rng.random()
    right = left + width
    to_left = int(rng.integers(_MAX_WIDENINGS))
    for _ in range(to_left):
        if not log_density(left) > level:
            break
        left -= width
    for _ in range(_MAX_WIDENINGS - 1 - to_left):
        if not log_density(right) > level:
            break
        right += width
    for _ in range(_MAX_SHRINKS):
        proposal = left + (right - left) * rng.random()
        if log_density(proposal) > level:
            return proposal
        left, right = (proposal, right) if proposal < x else (left, proposal)
    return x


def slice_scalar(
    scalars: Scalars,
    prior: ScalarPrior,
    values: np.ndarray,
    index: int,
    log_likelihood: Callable[[float], float],
    rng: np.random.Generator,
    width: float = 1.0,
) -> None:
    """Update `values[index]` in place. `width` applies if it is unbounded. Otherwise it moves by its log or logit."""
    lower, upper, unused = scalars.lower[index], scalars.upper[index], np.zeros(values.size)

    def log_density(x: float) -> float:
        values[index], slope, _ = constrain(x, lower, upper)
        return log_prior(prior, values, unused) + log_likelihood(values[index]) + np.log(abs(slope))

    start = unconstrain(values[index], lower, upper)
    with np.errstate(all="ignore"):
        x = slice_sample(log_density, start, width if np.isinf(lower) and np.isinf(upper) else 1.0, rng)
    values[index] = constrain(x, lower, upper)[0]
