"""The fast step: one Hamiltonian trajectory through all the parameters, with no imputed times or components."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError
from pymc.step_methods.state import dataclass_state

from aftzoo.steps.base import StepState
from aftzoo.steps.geometry import Coordinates, Geometry, first_geometry, make_chart, make_metric
from aftzoo.steps.gspline_step import GSplineStep
from aftzoo.steps.kernels.chart import Chart
from aftzoo.steps.kernels.latent import redraw_effects, redraw_onsets
from aftzoo.steps.kernels.onsets import find_log_odds
from aftzoo.steps.kernels.trajectory import Metric, Record, follow_trajectory
from aftzoo.steps.layout import Layout
from aftzoo.steps.slots import Point
from aftzoo.steps.warmup import MAX_STEPS, Warmup

_EFFECT_PROPOSALS = 2


@dataclass_state
class HamiltonianState(StepState):
    warmup: Warmup | None


class CollapsedHamiltonian(GSplineStep):
    """Move coefficients, scales, log-weights, smoothing, effects and onsets together.

    Single onsets and clusters first get Metropolis proposals from their priors. One trajectory then
    runs through everything, on tabulated mixtures and in coordinates that warm-up fits to the posterior.
    Any prior on a scalar or on the coefficients is taken from the model.

    It takes ``vars``, ``model`` and ``rng``, as PyMC's steps do. ``vars`` must include the effects and onsets.
    """

    name = "collapsed_hamiltonian"
    stats_dtypes_shapes: ClassVar = {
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
        space, at, rng = self.workspace, self.coordinates, self.rng
        space.load(point)
        if self.warmup is None:
            self.warmup = Warmup(first_geometry(space, at))
        chart, metric = self._chart_and_metric(self.warmup.geometry)
        if space.is_doubly:
            redraw_onsets(space.state, rng)
            find_log_odds(space.state)
        redraw_effects(space.state, _EFFECT_PROPOSALS, rng)
        # Random lengths avoid resonance, and an occasional small step gets out of a tight corner.
        step_size = self.warmup.step_size * min(1.2, 3 * np.sqrt(rng.random()) - 0.0, rng.uniform(0.8, 1.2))
        n_steps = int(np.ceil(min(self.warmup.duration / self.warmup.step_size, MAX_STEPS) * rng.uniform(0.5, 1.5)))
        record = self._blank_record(n_steps if self.tune else 0)
        acceptance, moved = follow_trajectory(space.state, chart, space.prior, metric, step_size, n_steps, record, rng)
        if np.isnan(acceptance):
            raise SamplingError(
                "The posterior density is zero or NaN at a chain's current point. If you passed initvals, check that "
                "each lies inside its prior's support; model.debug() shows the term at fault."
            )
        if self.tune:
            self.warmup.learn(space, at, metric, acceptance, record if moved else None)
        space.store(point, rng)
        return {"trajectory_acceptance": acceptance, "trajectory_step_size": step_size, "trajectory_steps": n_steps}

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.workspace)

    @cached_property
    def _built(self) -> dict[str, Any]:
        return {}

    def _chart_and_metric(self, geometry: Geometry) -> tuple[Chart, Metric]:
        built = self._built
        if built.get("geometry") is not geometry:
            arguments = self.workspace, self.coordinates, geometry
            built.update(geometry=geometry, chart=make_chart(*arguments), metric=make_metric(*arguments))
        return built["chart"], built["metric"]

    def _blank_record(self, n_steps: int) -> Record:
        at, parts = self.coordinates, self.workspace.parts
        paths = (np.zeros((n_steps, at.n_shared)) for _ in range(2))
        return Record(*paths, np.zeros(at.size - at.n_shared), np.zeros((len(parts), parts[0].centre.size)))
