"""The fast step: Hamiltonian trajectories through all the parameters, with no imputed times or components."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.state import dataclass_state

from aftzoo.steps.base import StepState
from aftzoo.steps.gspline.geometry import Coordinates, Geometry, first_geometry, make_chart, make_metric
from aftzoo.steps.gspline.layout import Layout
from aftzoo.steps.gspline.step import GSplineStep
from aftzoo.steps.gspline.warmup import Pace, Warmup
from aftzoo.steps.kernels.gspline.chart import Chart, find_position
from aftzoo.steps.kernels.gspline.effect_shape import reshape_effects
from aftzoo.steps.kernels.gspline.latent import redraw_effects, redraw_onsets
from aftzoo.steps.kernels.gspline.onsets import find_log_odds
from aftzoo.steps.kernels.gspline.trajectory import Metric, Record, leapfrog, move_to
from aftzoo.steps.slots import Point
from aftzoo.steps.transition import transition

_EFFECT_PROPOSALS = 2
_RESHAPES = 2
# Where a cluster's rows say this many times more than its prior, they pin its effect and reshaping gains nothing.
_WELL_INFORMED = 2.0
# On fewer rows a trajectory costs less than PyMC's bookkeeping for a draw, so each draw gets two.
_FEW_ROWS = 1000
# The leapfrog steps that an average draw may take.
_ROW_STEPS_A_DRAW = 200_000
_FEWEST_STEPS_A_DRAW = 35


@dataclass_state
class HamiltonianState(StepState):
    warmup: Warmup | None


class CollapsedHamiltonian(GSplineStep):
    """Move coefficients, scales, log-weights, smoothing, effects and onsets together.

    Single onsets and clusters first get Metropolis proposals from their priors. Then come two
    trajectories, on tabulated mixtures and in coordinates that warm-up fits to the posterior. The short,
    rigid one holds the log-weights, so the rest keeps mixing where they are hard to move. The full one
    moves everything.

    Any prior on a scalar or on the coefficients is taken from the model.

    It takes ``vars``, ``model`` and ``rng``, as PyMC's steps do. ``vars`` must include the effects and onsets.
    """

    name = "collapsed_hamiltonian"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "trajectory_acceptance": (np.float64, []),
        "trajectory_step_size": (np.float64, []),
        "trajectory_steps": (np.int64, []),
    }
    _state_class = HamiltonianState

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        return list(layout.slots)

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        if absent := [name for name in self.layout.latent if name not in names]:
            raise ValueError(f"CollapsedHamiltonian always moves {', '.join(absent)}. Add them to vars.")
        self.warmup: Warmup | None = None

    def update(self, point: Point) -> Mapping[str, Any]:
        space, rng = self.load(point), self.rng
        warmup = self.warmup = self.warmup or Warmup(first_geometry(space, self.coordinates))
        if space.is_doubly:
            log_ratios = redraw_onsets(space.state, rng)
            find_log_odds(space.state)
            if self.tune:
                warmup.add_onset_proposals(log_ratios)
        redraw_effects(space.state, _EFFECT_PROPOSALS, rng)
        self._reshape_effects(warmup)
        n_rows = space.earliest.size
        paces = [warmup.rigid] + [warmup.full] * (2 if n_rows < _FEW_ROWS else 1)
        budget = max(_ROW_STEPS_A_DRAW / n_rows, _FEWEST_STEPS_A_DRAW)
        outcomes = [self._follow(warmup, pace) for pace in paces if pace.is_due(budget, rng)]
        space.store(point, rng)
        return {
            "trajectory_acceptance": outcomes[-1][0] if outcomes else np.nan,
            "trajectory_step_size": warmup.full.step_size,
            "trajectory_steps": sum(n_steps for _, n_steps in outcomes),
        }

    def _reshape_effects(self, warmup: Warmup) -> None:
        space, layout = self.workspace, self.layout
        for p, part in enumerate(space.parts):
            d = layout.groups[part.group].spline
            if d is None or layout.splines[d].logweights not in self.free or not layout.splines[d].basis.is_proper:
                continue
            chart, unpenalise = self._chart_and_metrics(warmup.geometry)[0], self.coordinates.unpenalise[d]
            variance = warmup.geometry.typical_scalars[space.splines[d].scale] ** 2
            if variance * warmup.geometry.rows[p].sum() / space.groups[part.group].effects.size > _WELL_INFORMED:
                continue
            for _ in range(_RESHAPES):
                terms = self.rng.standard_normal(unpenalise.shape[1]) / np.sqrt(
                    space.values[space.splines[d].smoothing]
                )
                reshape_effects(space.state, chart, space.prior, p, unpenalise @ terms, self.rng)

    def _follow(self, warmup: Warmup, pace: Pace) -> tuple[float, int]:
        """One trajectory: its probability of acceptance, and its number of steps."""
        space, at, is_full = self.workspace, self.coordinates, pace is warmup.full
        chart, full_metric, rigid_metric = self._chart_and_metrics(warmup.geometry)
        step_size, n_steps = pace.draw(self.rng)
        record = self._blank_record(n_steps) if self.tune and is_full else self._no_record
        metric = full_metric if is_full else rigid_metric

        def integrate(position: np.ndarray, momentum: np.ndarray, refinement: int) -> float:
            path = (
                (step_size, n_steps, record)
                if refinement == 1
                else (step_size / refinement, 2 * n_steps, self._no_record)
            )
            return leapfrog(space.state, chart, space.prior, metric, position, momentum, *path)

        start = np.empty(at.size)
        find_position(space.state, chart, start)
        position, acceptance, is_plain = transition(integrate, start, self.rng)
        if not is_plain:
            move_to(space.state, chart, position)
        if self.tune:
            pace.learn(acceptance)
            if is_plain and is_full:
                warmup.add_trajectory(space, at, metric, record)
        return acceptance, n_steps

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.workspace)

    @cached_property
    def _built(self) -> dict[str, Any]:
        return {}

    def _chart_and_metrics(self, geometry: Geometry) -> tuple[Chart, Metric, Metric]:
        if self._built.get("geometry") is not geometry:
            arguments = self.workspace, self.coordinates, geometry
            metrics = [make_metric(*arguments, rigid=rigid) for rigid in (False, True)]
            self._built.update(geometry=geometry, result=(make_chart(*arguments), *metrics))
        return self._built["result"]

    @cached_property
    def _no_record(self) -> Record:
        return self._blank_record(0)

    def _blank_record(self, n_steps: int) -> Record:
        at, parts = self.coordinates, self.workspace.parts
        positions, gradients = np.zeros((2, n_steps, at.n_shared))
        return Record(
            positions, gradients, np.zeros(at.size - at.n_shared), np.zeros((len(parts), parts[0].centre.size))
        )
