"""The papers' update of a G-spline's log-weights and of their smoothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.distributions import Basis
from aftzoo.numerics.table import set_weights
from aftzoo.steps.gspline.layout import Layout, SplineNames
from aftzoo.steps.gspline.step import GSplineStep
from aftzoo.steps.kernels.gspline.augmentation import allocate, augment
from aftzoo.steps.kernels.gspline.logweights import slice_logweights
from aftzoo.steps.kernels.gspline.onsets import update_delays
from aftzoo.steps.kernels.gspline.state import Spline, effect_mean
from aftzoo.steps.slicing import slice_scalar
from aftzoo.steps.slots import Point


class LogWeightSlice(GSplineStep):
    """Slice-sample each log-weight given freshly drawn components, and then draw the smoothing.

    The log-weights are visited in the paper's strided order, in which each is independent of the one
    before under the prior. A Gamma prior on the smoothing gets a conjugate draw, and any other gets
    slice sampling.

    It takes ``vars``, ``model`` and ``rng``, as PyMC's steps do.
    """

    name = "log_weight_slice"

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        splines = [spline for spline in layout.splines if spline.logweights in layout.movable]
        return [name for spline in splines for name in (spline.logweights, spline.smoothing)]

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        super().set_up(model, names)
        splines = [spline for spline in self.layout.splines if spline.logweights in self.free]
        self.precisions = {spline.stem: spline.basis.penalty.T @ spline.basis.penalty for spline in splines}
        self.moves = {spline.stem: self.directions(spline.basis) for spline in splines}

    @staticmethod
    def directions(basis: Basis) -> np.ndarray:
        """The directions in which to slice, one a row."""
        return np.eye(basis.n_knots)[np.argsort(np.arange(basis.n_knots) % (basis.order + 1), kind="stable")]

    def update(self, point: Point) -> Mapping[str, Any]:
        space = self.load(point)
        update_delays(space.state)
        for index, (names, spline) in enumerate(zip(self.layout.splines, space.splines, strict=True)):
            if names.logweights in self.free and index < len(space.parts):
                self._update_weights(names, spline, augment(space.state, space.parts[index], self.rng)[1])
            elif names.logweights in self.free:
                # The effects stay where they are before centring, so the likelihood does not change.
                group = space.groups[self.layout.group_of(names.part)]
                raw = group.effects[0] + effect_mean(space.state, group)
                self._update_weights(names, spline, allocate(spline.table, raw / space.values[spline.scale], self.rng))
                set_weights(spline.table, spline.logweights)
                group.effects[0] = raw - effect_mean(space.state, group)
                space.free.add(names.part.full_name("effect"))
            if names.smoothing in self.free:
                self._update_smoothing(names, spline)
        space.store(point, self.rng)
        return {}

    def _update_weights(self, names: SplineNames, spline: Spline, components: np.ndarray) -> None:
        counts = np.bincount(components, minlength=spline.logweights.size).astype(float)
        precision = self.workspace.values[spline.smoothing] * self.precisions[names.stem]
        slice_logweights(spline.logweights, counts, spline.prior_mean, precision, self.moves[names.stem], self.rng)

    def _update_smoothing(self, names: SplineNames, spline: Spline) -> None:
        """With the log-weights held, their density is among the prior's terms and `spline.penalty` is empty."""
        values, prior, index = self.workspace.values, self.workspace.prior, spline.smoothing
        rank = len(spline.penalty)
        roughness = np.sum((spline.penalty @ (spline.logweights - spline.prior_mean)) ** 2) if rank else 0.0
        is_gamma = names.smoothing in self.scalars.closed_form and prior.rate[index] > 0
        if is_gamma:
            values[index] = self.rng.gamma(prior.power[index] + 1 + rank / 2) / (prior.rate[index] + roughness / 2)
        else:
            slice_scalar(self.scalars, prior, values, index, lambda x: (rank * np.log(x) - roughness * x) / 2, self.rng)
