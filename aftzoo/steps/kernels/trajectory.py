"""One Hamiltonian trajectory through the coordinates of `chart`."""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.jit import jit
from aftzoo.steps.kernels.chart import Chart, find_position, pull_back, set_state
from aftzoo.steps.kernels.density import log_density
from aftzoo.steps.kernels.onsets import place_onsets
from aftzoo.steps.kernels.scalar_prior import ScalarPrior, log_prior
from aftzoo.steps.kernels.state import State, update_centres

# A trajectory whose energy has risen this far would never be accepted.
_HOPELESS = 200.0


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
    if not math.isfinite(log_jacobian):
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
def follow_trajectory(
    state: State,
    chart: Chart,
    prior: ScalarPrior,
    metric: Metric,
    step_size: float,
    n_steps: int,
    record: Record,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """Returns the probability of acceptance, and whether the state moved. NaN means an impossible start.

    Leapfrog steps are reversible and keep volume, so the Metropolis test makes the move exact.
    """
    size = metric.shared.shape[0] + metric.latent.size
    start, gradient, momentum = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        momentum[i] = rng.standard_normal()
    find_position(state, chart, start)
    position = start.copy()
    start_energy = _kick(metric, momentum, np.zeros(size), 0.0) - evaluate(state, chart, prior, position, gradient)
    if not math.isfinite(start_energy):
        return math.nan, False
    rise = 0.0
    for step in range(n_steps):
        _kick(metric, momentum, gradient, step_size / 2)
        _drift(metric, position, momentum, step_size)
        potential = -evaluate(state, chart, prior, position, gradient)
        rise = potential + _kick(metric, momentum, gradient, step_size / 2) - start_energy
        if not -math.inf < rise < _HOPELESS:  # NaN ends here too.
            rise = math.inf
            break
        if record.positions.shape[0]:
            _write(record, step, state, position, gradient)
    acceptance = math.exp(-max(rise, 0.0))
    accepted = rng.random() < acceptance
    if not accepted:
        set_state(state, chart, start)
        update_centres(state)
        place_onsets(state)
    return acceptance, accepted
