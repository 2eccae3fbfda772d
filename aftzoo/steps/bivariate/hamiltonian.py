"""The fast step for pairs: Hamiltonian trajectories with no imputed times or components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.state import dataclass_state

from aftzoo.steps.accessors import Point
from aftzoo.steps.base import StepState
from aftzoo.steps.bivariate.geometry import Geometry, Snapshot, fit_geometry
from aftzoo.steps.bivariate.log_posterior import log_posterior
from aftzoo.steps.bivariate.part import PartState
from aftzoo.steps.bivariate.reparameterisation import Reparameterisation
from aftzoo.steps.bivariate.step import BivariateStep, Workspace
from aftzoo.steps.hamiltonian import Hamiltonian
from aftzoo.steps.hmc import Transition
from aftzoo.steps.kernels.leapfrog import Metric
from aftzoo.steps.mass import Window
from aftzoo.steps.statistics import ENERGY, LOG_POSTERIOR, declare, is_whole_model
from aftzoo.steps.step_size import StepSizeAdaptation

_FULL_DURATION, _BLOCK_DURATION = 6.0, 1.5
_STATES_A_WINDOW = 40
_FEWEST_GRADIENTS, _MOST_GRADIENTS = 200, 1200
_FOLLOW_ACCEPTANCE = 0.5
# A draw's budget of leapfrog steps. The grid costs as much in a step as this many distinct pairs.
_PAIR_STEPS_A_DRAW, _GRID_IN_PAIRS, _FEWEST_STEPS_A_DRAW = 35_000, 130, 25
# On few distinct pairs, a draw gets a trajectory for each few that the slowest scalar needed to forget its past.
_FEW_PAIRS, _MEMORY_A_REPEAT, _MOST_REPEATS = 300, 3, 6


@dataclass
class Tuning:
    """What warm-up has learnt of one part."""

    geometry: Geometry
    full: StepSizeAdaptation = field(default_factory=lambda: StepSizeAdaptation(duration=_FULL_DURATION))
    block: StepSizeAdaptation = field(
        default_factory=lambda: StepSizeAdaptation(_BLOCK_DURATION, step_size=0.5, settled=0.5)
    )
    window: Window = field(default_factory=lambda: Window(shortest=6, growth=0.5))
    repeats: int = 1  # Of the full trajectory, after warm-up.
    kinetic_energy: float = 0.0  # Where the last trajectory ended. Not every draw has one.


@dataclass_state
class BivariateState(StepState):
    tunings: list[Tuning]


class BivariateHamiltonian(Hamiltonian, BivariateStep):
    """Hamiltonian Monte Carlo on the coefficients, locations, scales and log-weights of `zoo.bivariate_aft`.

    It is that model's default step, and reads the priors from the model. Each submodel gets a short trajectory with its
    log-weights fixed, and then one through all its parameters. On large data only some draws get the second, and on
    small data that mixed slowly in warm-up a draw gets several. The smoothing and ``error_anchor_corr`` are then drawn
    given the log-weights.

    In a doubly censored model, the trajectories of the onset's parameters use only the onsets' intervals. The onsets
    keep their quantiles, and a second Metropolis test brings in the events, so the posterior is exact.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to update. By default, all that the step can.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        The step's random numbers. ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.bivariate_aft("Surv(time, status) ~ treat", zoo.datasets.load("diabetic"), pair="id", margin="eye")
    >>> idata = zoo.sample(model, step=zoo.steps.BivariateHamiltonian(model=model))
    """

    name = "bivariate_hamiltonian"
    _state_class = BivariateState

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        self.tunings: list[Tuning] = []
        if is_whole_model(model, names):
            declare(self, ENERGY, LOG_POSTERIOR)

    @cached_property
    def _reparams(self) -> dict[PartState, Reparameterisation]:
        """The last of each part. Numba is slow to work out the type of a new one."""
        return {}

    def update(self, point: Point) -> Mapping[str, Any]:
        with self.working_on(point) as space:
            self.tunings = self.tunings or [
                Tuning(fit_geometry(space, one, [Snapshot.of(one)], _FEWEST_GRADIENTS, self.rng)) for one in space.parts
            ]
            moves = [move for pair in zip(space.parts, self.tunings, strict=True) for move in self._move(space, *pair)]
        main = self.tunings[0].full if space.parts[0].moves_weights else self.tunings[0].block
        kinetic_energy = sum(tuning.kinetic_energy for tuning in self.tunings)
        return self.summarise(moves, main, kinetic_energy, lambda: log_posterior(space, point))

    def _move(self, space: Workspace, part: PartState, tuning: Tuning) -> list[Transition]:
        reparam, axes = self._reparams.get(part), tuning.geometry.axes
        if not (reparam and reparam.axes is axes and reparam.arrays.rows is part.rows and part.moves_weights):
            reparam = self._reparams[part] = Reparameterisation(space, part, axes)
        moves = [self._follow(space, reparam, tuning, tuning.block)] if tuning.geometry.block.any() else []
        if part.moves_weights:
            budget = max(_PAIR_STEPS_A_DRAW / (part.rows.counts.size + _GRID_IN_PAIRS), _FEWEST_STEPS_A_DRAW)
            for _ in range(1 if self.tune else tuning.repeats):
                if tuning.full.count(budget, self.tune, self.rng):
                    moves.append(self._follow(space, reparam, tuning, tuning.full))
            self._update_penalty(part)
        if self.tune and (seen := tuning.window.add(Snapshot.of(part))):
            if part.moves_weights and part.rows.counts.size < _FEW_PAIRS:
                tuning.repeats = int(np.clip(_longest_memory(part, seen) / _MEMORY_A_REPEAT, 1, _MOST_REPEATS))
            states = seen[:: -1 - len(seen) // _STATES_A_WINDOW]
            n_gradients = min(_FEWEST_GRADIENTS + 4 * tuning.window.start, _MOST_GRADIENTS)
            tuning.geometry = fit_geometry(space, part, states, n_gradients, self.rng)
        return moves

    def _follow(
        self, space: Workspace, reparam: Reparameterisation, tuning: Tuning, adaptation: StepSizeAdaptation
    ) -> Transition:
        is_full, before, start = adaptation is tuning.full, Snapshot.of(reparam.part), reparam.locate()
        factor = tuning.geometry.full if is_full else tuning.geometry.block
        metric = Metric(factor, np.full(reparam.size - reparam.n_dense, float(is_full)))
        momentum = self.rng.standard_normal(start.size)
        reparam.project(momentum)
        move = self.integrate(reparam.target, metric, start, momentum, adaptation)
        tuning.kinetic_energy = move.kinetic_energy
        if accepted := move.position is not start:
            reparam.move_to(move.position)
        if accepted and space.onsets and reparam.part is space.onsets.onset:
            chance, accepted = space.onsets.follow(self.rng)
            if self.tune:  # Where the events say much about the onsets, only short trajectories pass.
                change = float(np.exp(6 * (chance - _FOLLOW_ACCEPTANCE) / (adaptation.iteration + 12)))
                adaptation.duration = min(adaptation.duration * change, _FULL_DURATION if is_full else _BLOCK_DURATION)
        if not accepted:
            before.restore(reparam.part)
        return move


def _longest_memory(part: PartState, states: Sequence[Snapshot]) -> float:
    """The autocorrelation time of the slowest coefficient, location or scale, were each an AR(1) process."""
    paths = np.array([state.values[part.regression] for state in states])
    jumps = np.mean(np.diff(paths, axis=0) ** 2, axis=0)
    return float(np.max(4 * paths.var(axis=0)[jumps > 0] / jumps[jumps > 0] - 1, initial=1))
