"""The log-posterior in the coordinates of `reparameterisation`, as HMC takes it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.containers import KnowsItsType
from aftzoo.numerics.compiler.jit import inner, is_finite, jit
from aftzoo.numerics.compiler.kernel import Kernel, call
from aftzoo.steps.kernels.engine.reparameterisation import Reparameterisation
from aftzoo.steps.kernels.engine.state import Stage, State, run
from aftzoo.steps.kernels.scalar_prior import ScalarPrior, log_prior


class Transform(NamedTuple):
    """One piece of the map from a position to the state. `before` and `after` are stages of the state alone."""

    number: int  # What it works on.
    forward: Kernel
    inverse: Kernel
    pull_back: Kernel
    before: Stage  # Sets what the other three read,
    after: Stage  # and carries the gradient back from that.


class _PosteriorFields(NamedTuple):
    state: State
    stages: Sequence[Stage]
    prior: ScalarPrior
    reparam: Reparameterisation
    transforms: Sequence[Transform]
    log_density: np.ndarray  # One entry: the last value, without the log-Jacobian.
    row_squares: np.ndarray  # (submodel, row of the data): sums of squared scores, for warm-up.


class Posterior(KnowsItsType, _PosteriorFields):
    pass


@inner
def set_state(posterior: Posterior, position: np.ndarray) -> float:
    """Move the state to a position, and return the log-Jacobian."""
    state, reparam, log_jacobian = posterior.state, posterior.reparam, 0.0
    for transform in posterior.transforms:
        call(transform.before.kernel, state, transform.before.number)
        log_jacobian += call(transform.forward, state, reparam, transform.number, position)
    return log_jacobian


@inner
def differentiate(posterior: Posterior, position: np.ndarray, gradient: np.ndarray) -> float:
    """After `set_state`, return the sum of the stages and the prior, and fill `gradient`."""
    state, reparam = posterior.state, posterior.reparam
    total = run(state, posterior.stages) + log_prior(posterior.prior, state.scalars, state.gradient)
    posterior.log_density[0] = total
    gradient.fill(0.0)
    for t in range(len(posterior.transforms) - 1, -1, -1):
        transform = posterior.transforms[t]
        call(transform.pull_back, state, reparam, transform.number, position, gradient)
        call(transform.after.kernel, state, transform.after.number)
    return total


@jit
def evaluate(posterior: Posterior, position: np.ndarray, gradient: np.ndarray) -> float:
    """Move the state to a position, and return its log-density up to a constant. Fills `gradient`."""
    log_jacobian = set_state(posterior, position)
    return log_jacobian + differentiate(posterior, position, gradient) if is_finite(log_jacobian) else -math.inf


@jit
def find_position(posterior: Posterior, position: np.ndarray) -> None:
    """The coordinates of the current state, whose tables must be current."""
    for transform in posterior.transforms:
        call(transform.before.kernel, posterior.state, transform.before.number)
        call(transform.inverse, posterior.state, posterior.reparam, transform.number, position)


@inner
def add_row_squares(posterior: Posterior) -> float:
    for s, submodel in enumerate(posterior.state.submodels):
        scores, squares = np.zeros(posterior.row_squares.shape[1]), posterior.row_squares[s]
        gradient = posterior.state.predictors[submodel.location].gradient
        for i in range(gradient.size):
            scores[submodel.row[i]] += gradient[i]
        for i in range(scores.size):
            squares[i] += scores[i] * scores[i]
    return 0.0
