"""Leapfrog integration through the coordinates of `chart`."""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.jit import is_finite, jit
from aftzoo.steps.kernels.gspline.chart import Chart, pull_back, set_state
from aftzoo.steps.kernels.gspline.density import log_density
from aftzoo.steps.kernels.gspline.onsets import place_onsets
from aftzoo.steps.kernels.gspline.state import State, update_centres
from aftzoo.steps.kernels.scalar_prior import ScalarPrior, log_prior

# A path is unstable once its energies span more than this. The span is the same in both directions.
_STABLE_RANGE = 6.0


class Metric(NamedTuple):
    """A square root of the inverse mass matrix: dense for the shared parameters, diagonal for the latent ones."""

    shared: np.ndarray
    latent: np.ndarray


class Record(NamedTuple):
    """What warm-up learns from a trajectory. With no rows in `positions`, nothing is recorded."""

    positions: np.ndarray  # (step, shared coordinate), as is the next.
    gradients: np.ndarray
    latent_squares: np.ndarray  # Sums over the steps of squared derivatives, as is the next.
    row_squares: np.ndarray  # (part, row)


@jit
def evaluate(state: State, chart: Chart, prior: ScalarPrior, position: np.ndarray, gradient: np.ndarray) -> float:
    """The log-posterior density of the coordinates, up to a constant. Fills `gradient`."""
    log_jacobian = set_state(state, chart, position)
    if not is_finite(log_jacobian):
        return -math.inf
    total = log_jacobian + log_density(state) + log_prior(prior, state.scalars, state.gradient)
    pull_back(state, chart, position, gradient)
    return total


@jit
def _kick(metric: Metric, momentum: np.ndarray, gradient: np.ndarray, time: float) -> float:
    """Returns the kinetic energy."""
    n_shared, energy = metric.shared.shape[0], 0.0
    for j in range(n_shared):
        force, row = time * gradient[j], metric.shared[j]
        for k in range(n_shared):
            momentum[k] += force * row[k]
    latent_momentum, latent_gradient = momentum[n_shared:], gradient[n_shared:]
    for i in range(metric.latent.size):
        latent_momentum[i] += time * metric.latent[i] * latent_gradient[i]
    for i in range(momentum.size):
        energy += 0.5 * momentum[i] ** 2
    return energy


@jit
def _drift(metric: Metric, position: np.ndarray, momentum: np.ndarray, time: float) -> None:
    n_shared = metric.shared.shape[0]
    for j in range(n_shared):
        velocity, row = 0.0, metric.shared[j]
        for k in range(n_shared):
            velocity += row[k] * momentum[k]
        position[j] += time * velocity
    latent_position, latent_momentum = position[n_shared:], momentum[n_shared:]
    for i in range(metric.latent.size):
        latent_position[i] += time * metric.latent[i] * latent_momentum[i]


@jit
def _write(record: Record, step: int, state: State, position: np.ndarray, gradient: np.ndarray) -> None:
    n_shared = record.positions.shape[1]
    for j in range(n_shared):
        record.positions[step, j], record.gradients[step, j] = position[j], gradient[j]
    for i in range(record.latent_squares.size):
        record.latent_squares[i] += gradient[n_shared + i] ** 2
    for p, part in enumerate(state.parts):
        for i in range(part.centre.size):
            record.row_squares[p, i] += (part.lower_score[i] + part.upper_score[i]) ** 2


@jit
def leapfrog(
    state: State,
    chart: Chart,
    prior: ScalarPrior,
    metric: Metric,
    position: np.ndarray,
    momentum: np.ndarray,
    step_size: float,
    n_steps: int,
    record: Record,
) -> float:
    """Advance position, momentum and state, and return the rise in energy.

    The rise is infinite if the path was unstable, and NaN if its start is impossible.
    """
    gradient, start, lowest, highest, energy = np.zeros(position.size), 0.0, math.inf, -math.inf, 0.0
    for step in range(n_steps + 1):
        if step > 0:
            _kick(metric, momentum, gradient, step_size / 2)
            _drift(metric, position, momentum, step_size)
        energy = -evaluate(state, chart, prior, position, gradient)
        energy += _kick(metric, momentum, gradient, step_size / 2 if step > 0 else 0.0)
        if not is_finite(energy):
            return math.inf if step > 0 else math.nan
        lowest, highest = min(lowest, energy), max(highest, energy)
        if highest - lowest > _STABLE_RANGE:
            return math.inf
        if step == 0:
            start = energy
        elif record.positions.shape[0]:
            _write(record, step - 1, state, position, gradient)
    return energy - start


@jit
def move_to(state: State, chart: Chart, position: np.ndarray) -> None:
    set_state(state, chart, position)
    update_centres(state)
    place_onsets(state)
