"""Logs of sums of two exponentials, which neither overflow nor lose the smaller term."""

import math

from aftzoo.numerics.compiler.jit import inline


@inline
def log_add_exp(first: float, second: float) -> float:
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@inline
def softplus(x: float) -> float:
    return log_add_exp(x, 0.0)
