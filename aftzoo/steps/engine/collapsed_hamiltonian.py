"""The fast step: Hamiltonian trajectories through all the parameters, with no imputed times or components."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pymc as pm
from pymc.step_methods.state import dataclass_state

from aftzoo.steps.accessors import Point
from aftzoo.steps.base import StepState
from aftzoo.steps.engine import modes
from aftzoo.steps.engine.approach import approach
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry, first_geometry, make_metric
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.log_posterior import LogPosterior, movable_rates
from aftzoo.steps.engine.reshaping import update_density, update_peaks
from aftzoo.steps.engine.schedule import DELAY, SUMMED, WHOLE, Choices, choose_moves, plan
from aftzoo.steps.engine.step import EngineStep
from aftzoo.steps.engine.summed import SummedTrajectories
from aftzoo.steps.engine.summed_grid import can_sum
from aftzoo.steps.engine.trajectories import Trajectories
from aftzoo.steps.engine.warmup import Warmup
from aftzoo.steps.hamiltonian import Hamiltonian
from aftzoo.steps.kernels.engine.latent import redraw_onsets
from aftzoo.steps.statistics import ENERGY, LOG_POSTERIOR, declare, is_whole_model


@dataclass_state
class HamiltonianState(StepState):
    warmups: dict[str, Warmup]


class CollapsedHamiltonian(Hamiltonian, EngineStep):
    """Hamiltonian Monte Carlo on all the parameters, cluster effects and onsets of a model together.

    It is the default step of `zoo.aft`, `zoo.ph`, `zoo.po`, `zoo.gspline_aft`, `zoo.doubly_aft` and
    `zoo.misclassified_aft`. Censored times and mixture components are integrated out, and the priors are read from the
    model. Warm-up adapts a reparameterisation, a dense mass matrix and the trajectory length. Single onsets, and
    effects that may have several modes, also get Metropolis proposals from their priors. So do the tails and the shape
    of a G-spline.

    Under the papers' prior a G-spline may have sharp peaks, and then gets further moves. Some trajectories hold the
    log-weights fixed, so that the other parameters keep mixing. Where smoothing is weak, each log-weight is also
    slice-sampled, and the onset's error gets short trajectories of its own. So do the delay's parameters, where the
    onsets say little about the delays. Where the error of the time or the delay has sharp peaks, a single cluster
    intercept is summed out on a grid.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to update, which must include the cluster effects and onsets. By default, all that the step can.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        The step's random numbers. ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> idata = zoo.sample(model, step=zoo.steps.CollapsedHamiltonian(model=model))
    """

    name = "collapsed_hamiltonian"
    _state_class = HamiltonianState
    merges_rows = True

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        return list(layout.accessors)

    def always_moved(self) -> list[str]:
        return self.layout.required

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        self.warmups: dict[str, Warmup] = {}
        self.choices: Choices | None = None
        rates = movable_rates(self.layout)
        if is_whole_model(model, [*names, *rates]):
            self.log_posterior = LogPosterior(model, self.layout)
            declare(self, ENERGY, *([] if rates else [LOG_POSTERIOR]))  # The rates' step comes last, and records it.

    @cached_property
    def trajectories(self) -> dict[str, Trajectories]:
        """Of all submodels together, and where they may help, of the last alone and with its effects summed out."""
        space, n_parts = self.workspace, len(self.layout.parts)
        found = {WHOLE: Trajectories(Block(space, range(n_parts)))}
        if self.layout.may_be_spiky:
            if space.is_doubly:
                found[DELAY] = Trajectories(Block(space, [1]))
            if can_sum(last := found.get(DELAY, found[WHOLE]).block):
                found[SUMMED] = SummedTrajectories(Block(space, last.submodels, is_summed=True))
        return found

    def update(self, point: Point) -> Mapping[str, Any]:
        space, rng, whole = self.load(point), self.rng, self.trajectories[WHOLE]
        if not self.warmups:
            self._begin()
        warmup = self.warmups[WHOLE]
        choices = self._choose(warmup.geometry)
        if 0 in choices.spiky:
            modes.update_outlying_onsets(space, rng)
        if space.is_doubly:
            self._redraw_onsets()
        modes.update_penalties(space, rng)
        if space.is_doubly:
            space.locate_onsets()
        for g, n_terms in choices.latent:
            modes.update_effects(space, g, n_terms, rng)
        for density, kinds in choices.reshapings:
            update_density(space, density, kinds, rng)
        for peaks in choices.peaks:
            update_peaks(space, peaks, self.tune and warmup.is_exploring, rng)
        moves = [
            (name, self.trajectories[name].follow(self.warmups[name], kind, self.tune, self.target_accept, rng))
            for name, kind in plan(whole.block, self.warmups, choices, self.tune, rng)
        ]
        space.store(point, rng)
        known = self.trajectories[moves[-1][0]].log_density[0] if moves else None
        return self.summarise(
            [move for _, move in moves],
            warmup.full,
            warmup.kinetic_energy,
            lambda: self.log_posterior(space, point, known),
        )

    def _choose(self, geometry: Geometry) -> Choices:
        if self.choices is None or self.choices.geometry is not geometry:
            summable = self.trajectories[SUMMED].block if SUMMED in self.trajectories else None
            self.choices = choose_moves(self.trajectories[WHOLE].block, summable, geometry)
        return self.choices

    def _begin(self) -> None:
        space, whole = self.workspace, self.trajectories[WHOLE]
        if self.tune and not self.layout.has_gspline_errors:
            if space.is_doubly:
                space.locate_onsets()
            whole.adopt(geometry := first_geometry(whole.block))
            axes = make_metric(whole.block, geometry, "full").dense[:, whole.block.moving]
            approach(whole.posterior, whole.block.size, axes)
        self.warmups = {name: one.begin_warmup() for name, one in self.trajectories.items()}

    def _redraw_onsets(self) -> None:
        if not self.layout.has_gspline_errors:
            self.workspace.locate_onsets()
        log_ratios = redraw_onsets(self.workspace.likelihood, self.rng)
        if self.tune:
            self.warmups[WHOLE].add_onset_proposals(log_ratios)
