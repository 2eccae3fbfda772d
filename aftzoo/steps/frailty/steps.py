"""The two sweeps of `frailty_ph`. Each is one step, whose moves share the imputed times and the slices' intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.state import dataclass_state

from aftzoo.steps.accessors import Point
from aftzoo.steps.base import StepState
from aftzoo.steps.frailty.layout import Layout
from aftzoo.steps.frailty.log_posterior import log_posterior
from aftzoo.steps.frailty.tuning import Tuning
from aftzoo.steps.frailty.workspace import Workspace
from aftzoo.steps.hamiltonian import Hamiltonian
from aftzoo.steps.hmc import Transition, move_to
from aftzoo.steps.kernels.frailty.clusters import draw_frailties, draw_intervals
from aftzoo.steps.kernels.frailty.pieces import impute_times, slice_sparse_pieces
from aftzoo.steps.kernels.frailty.scales import slice_scalar
from aftzoo.steps.kernels.frailty.splits import update_splits
from aftzoo.steps.kernels.frailty.state import GIVEN, PRECISION, SCALE, STABLE
from aftzoo.steps.kernels.frailty.target import find_position
from aftzoo.steps.parameter_map import MappedStep
from aftzoo.steps.statistics import ENERGY, LOG_POSTERIOR, declare, is_whole_model
from aftzoo.steps.step_size import StepSizeAdaptation

_FIRST_FRAILTY_DRAWS = 10
_SHARE_GIVEN = 0.25  # Of the trajectories that visit every row.
_ROUNDS = 2  # Of the moves that visit only the clusters.
# In a quarter of a turn a normal target forgets the start. The scores of single intervals are noisy, which makes the
# mass too large. Steps on clusters are cheap, so those trajectories go on for longer.
_ON_ROWS = StepSizeAdaptation(duration=np.pi / 2, most_steps=3, step_size=0.5, settled=0.5, target=0.75)
_ON_CLUSTERS = replace(_ON_ROWS, duration=5.0, most_steps=24)


@dataclass_state
class FrailtyState(StepState):
    tunings: dict[tuple[int, bool], Tuning]


class FrailtyStep(Hamiltonian, MappedStep[Layout]):
    _state_class, layout_class = FrailtyState, Layout

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        self.tunings: dict[tuple[int, bool], Tuning] = {}
        if is_whole_model(model, names):
            declare(self, ENERGY, LOG_POSTERIOR)

    @cached_property
    def workspace(self) -> Workspace:
        return Workspace(self.layout, self.scalars, self.free)

    def update(self, point: Point) -> Mapping[str, Any]:
        space = self.workspace
        space.load(point)
        if space.bounds.sparse.size or space.bounds.in_interval.size:
            slice_sparse_pieces(space.parameters, space.rows, space.bounds, space.clusters, self.rng)
            impute_times(space.rows, space.bounds, space.clusters, self.rng)
            space.refresh_hazards()
        if not self.tunings:
            # Frailties that all start near zero would pull the scale down with them.
            for _ in range(_FIRST_FRAILTY_DRAWS):
                draw_intervals(space.clusters, self.rng)
                self.draw_frailties()
        moves = self.sweep(space)
        space.store(point)
        main, kinetic_energy = next(iter(self.tunings.values())).adaptation, moves[-1].kinetic_energy
        return self.summarise(moves, main, kinetic_energy, lambda: log_posterior(space, point))

    def sweep(self, space: Workspace) -> list[Transition]:
        """The moves that work on exact and imputed times."""
        raise NotImplementedError

    def draw_frailties(self) -> None:
        space = self.workspace
        draw_frailties(space.clusters, space.tree, space.values[SCALE], self.rng)

    def slice(self, index: int, *, carries: bool) -> None:
        space = self.workspace
        if space.parameters.free[index]:
            slice_scalar(index, carries, space.parameters, space.clusters, space.tree, self.rng)

    def follow(self, kind: int, *, by_cluster: bool = False) -> Transition:
        """One trajectory, with the frailties given or integrated out. `by_cluster` needs a fresh summary."""
        space, key = self.workspace, (kind, by_cluster)
        if key not in self.tunings:
            self.tunings[key] = Tuning(replace(_ON_CLUSTERS if by_cluster else _ON_ROWS))
        tuning = self.tunings[key]
        if (self.tune and tuning.window.add(None)) or not tuning.n_curvatures:
            tuning.learn_mass(space, kind, by_cluster)
        target, metric = space.target(kind, by_cluster), tuning.metric(space.values[PRECISION])
        start = find_position(space.parameters, space.tree.coef)
        momentum = self.rng.standard_normal(start.size) * (np.arange(start.size) < tuning.shares.size)
        move = self.integrate(target, metric, start, momentum, tuning.adaptation)
        if not move.is_plain:
            move_to(target, metric, move.position)
        return move


class FrailtyHamiltonian(FrailtyStep):
    """Hamiltonian Monte Carlo on the parameters of `zoo.frailty_ph`, with the frailties integrated out.

    It is that model's default step, and reads the priors from the model. A short trajectory moves the parameters that
    need every row. Longer ones move those that need only each cluster's totals. Some further moves hold the frailties
    fixed, which mixes better where a cluster says little about its own.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to update, which must include the frailties. By default, all that the step can.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        The step's random numbers. ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> data = zoo.simulate.frailty("I", n_clusters=50, random_seed=1)
    >>> model = zoo.frailty_ph("Surv(time, status) ~ w1 + w2 + x + (1 | cluster)", data, frailty_formula="~ x")
    >>> idata = zoo.sample(model, step=zoo.steps.FrailtyHamiltonian(model=model))
    """

    name = "frailty_hamiltonian"

    def sweep(self, space: Workspace) -> list[Transition]:
        kind = space.clusters.kind
        if kind == GIVEN:
            return [self.follow(GIVEN)]
        is_first, is_given = not self.tunings, self.rng.random() < _SHARE_GIVEN
        moves = [self.follow(GIVEN)] if is_first or is_given else []
        # Warm-up has no need of independent draws.
        for turn in range(1 if self.tune else _ROUNDS):
            draw_intervals(space.clusters, self.rng)
            if turn == 0:
                if is_first or not is_given:
                    moves.append(self.follow(kind))
                space.refresh_summary()
            moves.append(self.follow(kind, by_cluster=True))
            self.slice(PRECISION, carries=False)
            if space.tree.is_free:
                self.slice(PRECISION, carries=True)
            self.draw_frailties()
        if kind != STABLE:  # Its density is costly, and the trajectories have moved its scale with nothing held back.
            self.slice(SCALE, carries=True)
        return moves


class FrailtyGibbs(FrailtyStep):
    """Update `zoo.frailty_ph` in the paper's blocks, each given the others. It is the step of ``method="gibbs"``.

    The frailties, the splits of the tree, the scale and the precision are slice-sampled. The coefficients and the
    baseline get a short Hamiltonian trajectory.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to update, which must include the frailties. By default, all that the step can.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        The step's random numbers. ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> data = zoo.simulate.frailty("I", n_clusters=50, random_seed=1)
    >>> model = zoo.frailty_ph("Surv(time, status) ~ w1 + w2 + x + (1 | cluster)", data, frailty_formula="~ x")
    >>> idata = zoo.sample(model, step=zoo.steps.FrailtyGibbs(model=model))

    References
    ----------
    Zhou, H., Hanson, T., Jara, A. and Zhang, J. Modelling county level breast cancer survival data using a
    covariate-adjusted frailty proportional hazards model, and its supplement.
    """

    name = "frailty_gibbs"

    def sweep(self, space: Workspace) -> list[Transition]:
        draw_intervals(space.clusters, self.rng)
        self.draw_frailties()
        move, values = self.follow(GIVEN), space.values
        update_splits(space.tree, space.clusters.frailty, values[SCALE], values[PRECISION], self.rng)
        self.slice(SCALE, carries=False)
        self.slice(PRECISION, carries=False)
        return [move]
