"""A Hamiltonian transition that falls back on smaller steps where the posterior is too stiff for its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aftzoo.steps.base import impossible_point

# Advances a position and momentum in place, with the step size divided by the last argument. Returns the
# rise in energy, which is infinite if the path was unstable.
Integrator = Callable[[np.ndarray, np.ndarray, int], float]
_REFINEMENTS = (1, 3, 9)


class Transition(NamedTuple):
    position: np.ndarray  # The start itself, unless a path was accepted.
    momentum: np.ndarray  # At that position.
    acceptance: float  # The chance of accepting the unrefined path.
    is_plain: bool  # Whether that path was accepted.
    diverged: bool  # Whether the path was unstable at every step size.


def transition(integrate: Integrator, start: np.ndarray, rng: np.random.Generator) -> Transition:
    """Propose the first stable path.

    A refined one may be accepted only if the way back would have been refined just as far, which keeps the move
    reversible.
    """
    first_momentum = rng.standard_normal(start.size)
    for level, refinement in enumerate(_REFINEMENTS):
        position, momentum = start.copy(), first_momentum.copy()
        rise = integrate(position, momentum, refinement)
        if np.isnan(rise):
            raise impossible_point()
        if rise < np.inf:
            accepted = rise < rng.standard_exponential() and all(
                integrate(position.copy(), -momentum, coarser) == np.inf for coarser in _REFINEMENTS[:level]
            )
            chance = float(np.exp(-max(rise, 0.0))) if level == 0 else 0.0
            position, momentum = (position, momentum) if accepted else (start, first_momentum)
            return Transition(position, momentum, chance, accepted and level == 0, False)
    return Transition(start, first_momentum, 0.0, False, True)
