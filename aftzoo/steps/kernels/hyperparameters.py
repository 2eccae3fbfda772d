"""Slice moves of the scalars that only the prior involves."""

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.steps.kernels.bounds import unconstrain
from aftzoo.steps.kernels.parameters import Parameters, set_unconstrained
from aftzoo.steps.kernels.slice_sampler import MOST_WIDTHS, slice_sample

_WIDTH = 3.0


@inner
def _log_prior(x: float, data: tuple) -> float:
    return set_unconstrained(x, data[0], data[1])


@jit
def slice_each(parameters: Parameters, places: np.ndarray, rng: np.random.Generator) -> None:
    for index in places:
        start = unconstrain(parameters.values[index], parameters.lower[index], parameters.upper[index])
        data = parameters, index
        slice_sample(_log_prior, data, start, _log_prior(start, data), _WIDTH, MOST_WIDTHS, rng)
