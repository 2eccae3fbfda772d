"""The two steps of `mixture_aft`, which run the same kernel with and without its collapsed moves."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError

from aftzoo.steps.accessors import Point
from aftzoo.steps.base import impossible_point
from aftzoo.steps.kernels.mixture.sweep import run_sweeps
from aftzoo.steps.kernels.mixture.truncated import run_truncated_sweeps
from aftzoo.steps.kernels.normal_effects import draw_covariance
from aftzoo.steps.mixture.layout import Layout
from aftzoo.steps.mixture.workspace import Workspace
from aftzoo.steps.parameter_map import MappedStep

_ROWS_A_DRAW = 4000
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 16


class _MixtureStep(MappedStep[Layout]):
    layout_class = Layout
    collapses: ClassVar[bool]
    n_sweeps = 1

    @classmethod
    def movable(cls, layout: Layout) -> list[str]:
        return layout.movable if cls.collapses or layout.description.has_plain_intervals else []

    @cached_property
    def workspace(self) -> Workspace:
        return Workspace(self.layout, self.scalars, self.free)

    def update(self, point: Point) -> Mapping[str, Any]:
        space = self.workspace
        space.load(point)
        if not space.is_possible():
            raise impossible_point()
        # Nothing is learnt in warm-up, which has only to forget the start.
        n_sweeps = min(self.n_sweeps, _FEWEST_SWEEPS) if self.tune else self.n_sweeps
        arrays = space.rows, space.parameters, space.state, space.latent
        if space.latent.n_seen < space.rows.lower.size:
            run_truncated_sweeps(*arrays, space.directions, n_sweeps, self.rng)
        else:
            run_sweeps(*arrays, n_sweeps, self.collapses, self.rng)
        if not space.is_possible():
            raise SamplingError(
                "A component's sd or weight left the range of floating-point numbers. Either tied exact times made "
                "the posterior improper: give them as intervals. Or a prior lets variance_shape, variance_scale or "
                "weight_concentration come very near 0: keep them above about 0.05. Or initvals were extreme."
            )
        space.store(point)
        if "effect_cov" in self.free:
            nu, scale = self.layout.wishart["effect_cov"]
            self.layout.accessors["effect_cov"].write(point, draw_covariance(nu, scale, space.state.effects, self.rng))
        return {}


class MixtureGibbs(_MixtureStep):
    """One sweep of conditional draws, with the telescoping sampler for the number of components.

    Each row's component and censored time are drawn afresh and then forgotten, so the step leaves the model's own
    posterior invariant and combines with any other. Conjugate priors get conjugate draws, and others Metropolis moves.

    It takes ``vars``, ``model`` and ``rng``, as PyMC's steps do.
    """

    name = "mixture_gibbs"
    collapses = False


class MixtureCollapsed(_MixtureStep):
    """Several sweeps of `MixtureGibbs`, each with what slows it integrated out.

    Components walk, split and merge against the rows' intervals, without labels or imputed times. The coefficients,
    the components' means and the spread of the effects move without the effects. Under delayed entry nothing is
    imputed, and every move is against the intervals.

    It takes ``vars``, ``model`` and ``rng``, as PyMC's steps do.
    """

    name = "mixture_collapsed"
    collapses = True

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        # On small data PyMC's cost for a draw is that of several sweeps, unless a prior calls back into Python.
        affordable = 0 if self.scalars.calls_python else _ROWS_A_DRAW // len(self.layout.description.sample.rows)
        self.n_sweeps = int(np.clip(affordable, _FEWEST_SWEEPS, _MOST_SWEEPS))
