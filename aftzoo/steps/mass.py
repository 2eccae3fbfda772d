"""Mass matrices: when warm-up estimates them, what the prior adds, and their factors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aftzoo.steps.kernels.bounds import constrain, unconstrain
from aftzoo.steps.kernels.parameters import Parameters
from aftzoo.steps.kernels.scalar_prior import NO_WALK, log_prior


@dataclass
class Window:
    """The draws since the last estimate. Windows grow, so warm-up never needs to know when it will end."""

    shortest: int
    growth: float  # A window's length, as a share of all the draws before it.
    start: int = 0
    draws: list[Any] = field(default_factory=list)

    def add(self, draw: Any) -> list[Any]:
        """Returns the window's draws if this one ends it, and otherwise none."""
        self.draws.append(draw)
        if len(self.draws) < max(self.shortest, self.growth * self.start):
            return []
        ended, self.draws, self.start = self.draws, [], self.start + len(self.draws)
        return ended


def inverse_root(mass: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The factor that turns a unit momentum into a velocity, in the block that `moves` selects, and zero elsewhere."""
    factor, block = np.zeros_like(mass), np.ix_(moves, moves)
    sizes = np.sqrt(np.diag(mass[block]))  # The units may differ widely.
    sizes[sizes == 0] = 1.0
    values, vectors = np.linalg.eigh(mass[block] / np.outer(sizes, sizes))
    factor[block] = vectors / np.sqrt(values.clip(1e-14)) / sizes[:, None]
    return factor


def constrain_all(parameters: Parameters, position: np.ndarray) -> np.ndarray:
    """The three results of `constrain`, as rows."""
    return np.array(list(map(constrain, position, parameters.lower, parameters.upper))).T.copy()


def prior_curvature(parameters: Parameters, information: np.ndarray) -> np.ndarray:
    """In the unconstrained scalars, given the diagonal of the likelihood's. It is positive semi-definite.

    Differences of the gradient over about one posterior sd also see a kink, such as the Laplace prior's.
    """

    def difference(shift: np.ndarray) -> np.ndarray:
        return np.nan_to_num(gradient(position - shift) - gradient(position + shift), posinf=0, neginf=0) / 2

    def gradient(at: np.ndarray) -> np.ndarray:
        (values, derivatives, of_jacobian), natural = constrain_all(parameters, at), np.zeros(at.size)
        log_prior(parameters.prior, values, natural)
        return natural * derivatives + of_jacobian

    position = np.array(list(map(unconstrain, parameters.values, parameters.lower, parameters.upper)))
    steps = 1 / np.sqrt(1 + np.abs(np.nan_to_num(information)))
    if not parameters.prior.remainders and parameters.prior.walk == NO_WALK:
        return np.diag(np.maximum(difference(steps) / steps, 0))  # The entries are independent, so one serves all.
    scaled = np.array([difference(shift) for shift in np.diag(steps)]) * steps
    values, vectors = np.linalg.eigh((scaled + scaled.T) / 2)
    return (vectors * np.maximum(values, 0)) @ vectors.T / np.outer(steps, steps)
