"""What the spline and piecewise baselines share: h(t) = sum_k w_k B_k(t), for piecewise cubics B_k that sum to one.

The log-weights follow a random walk, so h is constant where its sd is zero. The weights are scaled so that h averages
1 over the time at risk.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.data.responses.pieces import edges_of, locate
from aftzoo.densities.proportional_hazards import LogCumulativeHazard
from aftzoo.densities.transformation_model import LogTime, TimeTransformation
from aftzoo.distributions import IGMRF, Basis
from aftzoo.families.engine_family import BASELINE_LOGWEIGHTS, BASELINE_SD, BaselineKernel
from aftzoo.families.hazards.baseline import Baseline
from aftzoo.families.hazards.follow_up import FollowUp
from aftzoo.numerics import polynomial_hazard
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Start, Submodel
from aftzoo.terms.baseline_shift import ShiftAxes
from aftzoo.terms.penalised import principal_axes

_WALK_SD = 3.0  # The scale of the prior of the sd between the first log-weight and the last, for any number of them.
_POWERS = np.arange(1.0, 5.0)
_EIGHTHS, _ROUNDS = np.arange(1, 8) / 8, 6


class Segments(NamedTuple):
    """Each is open on the left. The last never ends, and the B_k are constant on it."""

    starts: np.ndarray
    table: np.ndarray  # (segment, power, k): the coefficients of B_k in (t - start) / width.

    @property
    def widths(self) -> np.ndarray:
        return np.append(np.diff(self.starts), self.starts[-1] or 1.0)


@dataclass(frozen=True)
class PolynomialBaseline(Baseline):
    shares: tuple[float, ...]  # The mean of each B_k over the time at risk.

    @cached_property
    def segments(self) -> Segments:
        raise NotImplementedError

    def add_dim(self) -> str:
        """Add the dimension of the weights to the current PyMC model."""
        raise NotImplementedError

    def normalised_on(self, follow_up: FollowUp) -> Self:
        (starts, table), widths = self.segments, self.segments.widths
        areas = np.zeros((len(starts), 4))
        for sign, times in ((1, follow_up.exit), (-1, follow_up.entry)):
            segment, elapsed = locate(times, edges_of(starts[1:]))
            passed = len(times) - np.cumsum(np.bincount(segment, minlength=len(starts)))
            for power in range(4):
                within = np.bincount(segment, elapsed * np.minimum(elapsed / widths[segment], 1) ** power, len(starts))
                areas[:, power] += sign * (passed * widths + within) / (power + 1)
        exposure = np.maximum(np.einsum("sp,spk->k", areas, table), 0)
        return replace(self, shares=tuple((exposure / exposure.sum()).tolist()))

    @property
    def normalisation(self) -> str:
        return "averaged over the time at risk"

    @property
    def basis(self) -> Basis | None:
        return Basis(n_knots=len(self.shares), order=1) if len(self.shares) > 1 else None

    @property
    def kernel(self) -> BaselineKernel:
        (starts, table), widths = self.segments, self.segments.widths
        constants = partial(polynomial_hazard.kernel_constants, starts, widths, table, np.array(self.shares))
        return BaselineKernel(polynomial_hazard.transform, polynomial_hazard.pull_back, constants, basis=self.basis)

    def transformation(self, draw: Draw) -> LogCumulativeHazard:
        weights = self._weights(draw[BASELINE_LOGWEIGHTS]) if len(self.shares) > 1 else np.ones(1)
        return PolynomialHazard(self.segments.starts, self._widths, self.segments.table @ weights)

    def add_variables(
        self, part: Submodel, priors: Priors, follow_up: FollowUp, intercept: TensorVariable | float
    ) -> TensorVariable:
        dim = self.add_dim()
        if self.basis is None:
            return pt.ones(1, dtype="float64")
        # The sd belongs to the default prior, and has nothing to act on once that is replaced.
        sd = 1.0
        if not priors.replaces(BASELINE_LOGWEIGHTS, part):
            sd = priors.variable(BASELINE_SD, pm.HalfNormal.dist(self._step_scale), part, positive=True)
        logweights = priors.variable(BASELINE_LOGWEIGHTS, IGMRF.dist(sd**-2, basis=self.basis), part, dims=[dim])
        weights = pt.special.softmax(logweights, axis=-1)
        return weights / (weights * np.array(self.shares)).sum()

    def log_hazard(self, parameters: TensorVariable, time: TensorVariable) -> TensorVariable:
        starts, time = self.segments.starts, time[..., None]
        u, is_within = self._places(time), (time > starts) & (time <= np.append(starts[1:], np.inf))
        return self._log_sum(parameters, [is_within * u**power for power in range(4)])

    def log_between(self, parameters: TensorVariable, lower: TensorVariable, upper: TensorVariable) -> TensorVariable:
        starts, lower, upper = self.segments.starts, lower[..., None], upper[..., None]
        length = pt.maximum(pt.minimum(upper, np.append(starts[1:], np.inf)) - pt.maximum(lower, starts), 0.0)
        a, b = self._places(lower), self._places(upper)
        means = [1.0, (a + b) / 2, (a * a + a * b + b * b) / 3, (a + b) * (a * a + b * b) / 4]
        return self._log_sum(parameters, [length * mean for mean in means])

    def time_at(self, parameters: TensorVariable, log_cumulative: TensorVariable) -> TensorVariable:
        (starts, table), widths, target = self.segments, self._widths, pt.exp(log_cumulative)[..., None]
        quartics = (parameters[..., None, None, :] * (table * (widths[:, None] / _POWERS)[..., None])).sum(axis=-1)
        totals = quartics.sum(axis=-1)
        before = totals.cumsum(axis=-1) - totals
        is_own = pt.eq((before[..., 1:] < target).sum(axis=-1, keepdims=True), np.arange(len(starts)))

        def own(values: Any) -> TensorVariable:
            return (is_own * values).sum(axis=-1, keepdims=True)

        quartic, rest = [own(quartics[..., power]) for power in range(4)], target - own(before)
        u = _solve(quartic, rest)
        return (own(starts) + own(widths) * pt.switch(is_own[..., -1:], rest / quartic[0], u))[..., 0]

    def shift_axes(self, follow_up: FollowUp) -> ShiftAxes:
        """A random walk over the log-weights, about its mean."""
        if (n_weights := len(self.shares)) == 1:
            raise ValueError("strata and tve change a baseline's shape, and one of a single piece has none. Add cuts.")
        walk = np.tri(n_weights, n_weights - 1, -1)
        walk -= walk.mean(axis=0)
        walk /= np.sqrt(np.sum(walk**2) / n_weights)
        times = follow_up.typical_events.ravel()
        scores = _ShiftedHazards(self.segments, np.ones(n_weights)).basis(times)[0] @ walk
        scores -= scores.mean(axis=0)
        rotation = principal_axes(np.vstack([scores, walk]), np.ones(times.size + n_weights))
        return ShiftAxes((walk @ rotation).T, np.mean((scores @ rotation) ** 2, axis=0))

    def shift_parameters(self, parameters: TensorVariable, shifts: TensorVariable) -> TensorVariable:
        weights = parameters * pt.special.softmax(shifts, axis=-1)
        return weights / (weights * np.array(self.shares)).sum(axis=-1, keepdims=True)

    def shift_draw(self, draw: Draw, shift: np.ndarray) -> Draw:
        return {BASELINE_LOGWEIGHTS: draw[BASELINE_LOGWEIGHTS] + shift}

    def transformations(self, draw: Draw, shifts: np.ndarray) -> TimeTransformation:
        return _ShiftedHazards(self.segments, self._weights(draw[BASELINE_LOGWEIGHTS] + shifts))

    def rough(self, follow_up: FollowUp) -> Draw:
        return {BASELINE_LOGWEIGHTS: np.zeros(len(self.shares))}

    def guess(self, follow_up: FollowUp, rng: np.random.Generator) -> Start:
        if self.basis is None:
            return {}
        sd = self._step_scale * rng.uniform(0.2, 0.6)
        walk = np.cumsum(rng.normal(0, sd, len(self.shares)))
        return {BASELINE_SD: sd, BASELINE_LOGWEIGHTS: walk - walk.mean()}

    def point_estimate(self, posterior: xr.Dataset) -> Draw:
        """The mean hazard. The log of a weight that may be nearly zero is too weakly identified to average."""
        if BASELINE_LOGWEIGHTS not in posterior:
            return {}
        return {BASELINE_LOGWEIGHTS: np.log(self._weights(posterior[BASELINE_LOGWEIGHTS].to_numpy()).mean(axis=(0, 1)))}

    @cached_property
    def _widths(self) -> np.ndarray:
        return self.segments.widths

    @property
    def _step_scale(self) -> np.float64:
        return _WALK_SD / np.sqrt(len(self.shares) - 1)

    def _weights(self, logweights: np.ndarray) -> np.ndarray:
        weights = np.exp(logweights - logweights.max(axis=-1, keepdims=True))
        return weights / (weights @ self.shares)[..., None]

    def _places(self, time: TensorVariable) -> TensorVariable:
        return pt.clip((time - self.segments.starts) / self._widths, 0.0, 1.0)

    def _log_sum(self, weights: TensorVariable, by_power: Sequence[TensorVariable]) -> TensorVariable:
        """For fixed times, all but the last step is done once, when the graph is compiled."""
        table = np.concatenate(self.segments.table.transpose(1, 0, 2))
        return pt.log((pt.dot(pt.concatenate(by_power, axis=-1), table) * weights).sum(axis=-1))


def _solve(quartic: Sequence[TensorVariable], target: TensorVariable) -> TensorVariable:
    """Where an increasing quartic through the origin reaches the target in (0, 1), by finer grids and a secant."""

    def value(u: Any) -> TensorVariable:
        return u * (quartic[0] + u * (quartic[1] + u * (quartic[2] + u * quartic[3])))

    low, step = pt.zeros_like(target), np.float64(1)
    for _ in range(_ROUNDS):
        low, step = low + step / 8 * (value(low + step * _EIGHTHS) < target).sum(axis=-1, keepdims=True), step / 8
    return low + step * pt.clip((target - value(low)) / (value(low + step) - value(low)), 0.0, 1.0)


class PolynomialHazard(LogCumulativeHazard):
    def __init__(self, starts: np.ndarray, widths: np.ndarray, cubics: np.ndarray) -> None:
        self.starts, self.widths, self.cubics = starts, widths, cubics

    def read(self, times: np.ndarray) -> np.ndarray:
        return LogTime().read(self._evaluate(times)[1])

    def invert(self, readings: np.ndarray) -> np.ndarray:
        targets = LogTime().invert(np.asarray(readings, dtype=float))
        return polynomial_hazard.times_at(self.starts, self.widths, self.cubics, targets.ravel()).reshape(targets.shape)

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        hazard, integral = LogTime().read(self._evaluate(times))
        return hazard - integral

    @property
    def kinks(self) -> np.ndarray:
        return self.starts[1:]

    def _evaluate(self, times: np.ndarray) -> np.ndarray:
        flat = np.array(times, dtype=float, order="C").ravel()
        both = polynomial_hazard.hazards_and_integrals(self.starts, self.widths, self.cubics, flat)
        return both.reshape(2, *np.shape(times))


class _ShiftedHazards(TimeTransformation):
    """The weights are along the last axis, and the others broadcast against the times."""

    def __init__(self, segments: Segments, weights: np.ndarray) -> None:
        self.segments, self.weights = segments, weights

    def read(self, times: np.ndarray) -> np.ndarray:
        integral = np.einsum("...k,...k->...", self.basis(np.where(times < np.inf, times, 0))[1], self.weights)
        return LogTime().read(np.where(times < np.inf, integral, np.inf))

    def invert(self, readings: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def log_rate(self, times: np.ndarray) -> np.ndarray:
        hazard, integral = (np.einsum("...k,...k->...", own, self.weights) for own in self.basis(times))
        return np.log(hazard / integral)

    def basis(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each B_k and its integral, at finite times."""
        (starts, table), widths = self.segments, self.segments.widths
        segment, areas = np.searchsorted(starts[1:], times), widths[:, None] * (table / _POWERS[:, None]).sum(axis=1)
        elapsed = (times - starts[segment])[..., None]
        u = np.minimum(elapsed / widths[segment, None], 1)
        powers = np.concatenate([np.ones(u.shape), u, u * u, u * u * u], axis=-1)
        both = np.stack([powers, elapsed * powers / _POWERS], axis=-2) @ table[segment]
        return both[..., 0, :], both[..., 1, :] + (np.cumsum(areas, axis=0) - areas)[segment]
