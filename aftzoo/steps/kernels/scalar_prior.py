"""The prior of the scalars: closed forms where they are recognised, and a tape for the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.containers import KnowsItsType
from aftzoo.numerics.compiler.jit import jit, leaf
from aftzoo.numerics.compiler.kernel import Kernel, call


class Tape(NamedTuple):
    """A function as a list of operations on numbers, which the kernels in `tape` run and differentiate."""

    code: np.ndarray  # (instruction, 4): an operation and three registers. The results fill the last registers.
    registers: np.ndarray  # (register, 4): a value, its adjoint, and its derivatives in its first two operands.
    outputs: np.ndarray
    callback: int  # Names a Python function, for what the operations cannot express.


class Remainder(NamedTuple):
    """The terms without a closed form."""

    tape: Tape
    kernel: Kernel  # Every sampler imports this file. Through an address, new operations recompile none of them.


class Walk(NamedTuple):
    """A `StudentWalk` prior on the scalars from `start` up to `stop`."""

    start: int
    stop: int
    nu: float
    step_scale: float
    mean_sd: float


NO_WALK = Walk(0, 0, 1.0, 1.0, 1.0)


class _Fields(NamedTuple):
    mean: np.ndarray
    precision: np.ndarray
    power: np.ndarray
    rate: np.ndarray
    inverse_square: np.ndarray
    lkj: np.ndarray
    walk: Walk
    remainders: Sequence[Remainder]  # One at most.


class ScalarPrior(KnowsItsType, _Fields):
    """Each scalar x adds -precision (x - mean)^2 / 2 + power log(x) - rate x - inverse_square / x^2.

    A correlation adds lkj log(1 - x^2).
    """


@jit
def log_prior(prior: ScalarPrior, scalars: np.ndarray, gradient: np.ndarray) -> float:
    """The log-prior, up to a constant and within the scalars' bounds. Adds to `gradient`."""
    total = 0.0
    for i in range(scalars.size):
        x = scalars[i]
        total -= 0.5 * prior.precision[i] * (x - prior.mean[i]) ** 2 + prior.rate[i] * x
        gradient[i] -= prior.precision[i] * (x - prior.mean[i]) + prior.rate[i]
        if prior.power[i] != 0 or prior.inverse_square[i] != 0:
            total += prior.power[i] * math.log(x) - prior.inverse_square[i] / x**2
            gradient[i] += prior.power[i] / x + 2 * prior.inverse_square[i] / x**3
        if prior.lkj[i] != 0:
            total += prior.lkj[i] * math.log1p(-x * x)
            gradient[i] -= 2 * prior.lkj[i] * x / (1 - x * x)
    if prior.walk.start < prior.walk.stop:
        total += _log_walk(prior.walk, scalars, gradient)
    for remainder in prior.remainders:
        total += call(remainder.kernel, remainder.tape, scalars, gradient)
    return total


@leaf
def _log_walk(walk: Walk, scalars: np.ndarray, gradient: np.ndarray) -> float:
    length, mean, spread = walk.stop - walk.start, scalars[walk.start], walk.nu * walk.step_scale**2
    for i in range(walk.start + 1, walk.stop):
        mean += scalars[i]
        spread += (scalars[i] - scalars[i - 1]) ** 2
    mean, power = mean / length, walk.nu + length - 1
    for i in range(walk.start, walk.stop):
        gradient[i] -= mean / walk.mean_sd**2 / length
        if i > walk.start:
            gradient[i] -= power * (scalars[i] - scalars[i - 1]) / spread
            gradient[i - 1] += power * (scalars[i] - scalars[i - 1]) / spread
    return -0.5 * (power * math.log(spread) + (mean / walk.mean_sd) ** 2)
