"""Random-walk Metropolis along one line, for any target. Unlike a trajectory, it needs no energy to cross a barrier."""

import numpy as np

from aftzoo.numerics.compiler.jit import jit
from aftzoo.numerics.compiler.kernel import call
from aftzoo.steps.kernels.arrays import copy_into, subtract_multiple
from aftzoo.steps.kernels.leapfrog import Target


@jit
def jump_along(
    target: Target, position: np.ndarray, direction: np.ndarray, n_jumps: int, rng: np.random.Generator
) -> None:
    """The direction's length is the sd of a jump, and it may leave out the last coordinates.

    Moves `position` in place, and evaluates the target there last.
    """
    gradient, proposal = np.empty(position.size), position.copy()
    current = call(target.log_density, target.data, position, gradient)
    for _ in range(n_jumps):
        copy_into(proposal, position)
        subtract_multiple(proposal[: direction.size], rng.standard_normal(), direction)
        proposed = call(target.log_density, target.data, proposal, gradient)
        if current - proposed < rng.standard_exponential():
            current = proposed
            copy_into(position, proposal)
    call(target.log_density, target.data, position, gradient)
