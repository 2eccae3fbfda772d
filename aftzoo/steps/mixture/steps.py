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
    """Update `zoo.mixture_aft` by conditional draws, with the telescoping sampler for the number of components.

    It is the step of ``method="gibbs"``. Each row's component and censored time are drawn afresh in each sweep and not
    kept, so the step combines with any other. Conjugate priors get conjugate draws, and others get Metropolis moves.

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
    >>> model = zoo.mixture_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"))
    >>> idata = zoo.sample(model, step=zoo.steps.MixtureGibbs(model=model))

    References
    ----------
    The telescoping sampler is due to Frühwirth-Schnatter, Malsiner-Walli and Grün (2021).
    """

    name = "mixture_gibbs"
    collapses = False


class MixtureCollapsed(_MixtureStep):
    """Update `zoo.mixture_aft` by several sweeps of `MixtureGibbs`, with further moves that mix faster.

    It is that model's default step. The components get random walks, splits and merges with the allocations and
    censored times integrated out. The coefficients, the components' means and the spread of the effects move with the
    effects integrated out. Under delayed entry nothing is imputed, and every move uses the likelihood of the intervals.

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
    >>> model = zoo.mixture_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"))
    >>> idata = zoo.sample(model, step=zoo.steps.MixtureCollapsed(model=model))
    """

    name = "mixture_collapsed"
    collapses = True

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        # On small data PyMC's cost for a draw is that of several sweeps, unless a prior calls back into Python.
        affordable = 0 if self.scalars.calls_python else _ROWS_A_DRAW // len(self.layout.description.sample.rows)
        self.n_sweeps = int(np.clip(affordable, _FEWEST_SWEEPS, _MOST_SWEEPS))
