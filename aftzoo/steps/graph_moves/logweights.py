"""Slice sampling of any IGMRF and of its smoothing, under the model's own density."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform
from pytensor.tensor import TensorVariable
from scipy.linalg import helmert

from aftzoo.distributions import IGMRFRV
from aftzoo.graphs.dependence import original, readers
from aftzoo.graphs.values import Function, Values
from aftzoo.steps.base import impossible_point
from aftzoo.steps.graph_moves.move import Move, State
from aftzoo.steps.kernels.slice_sampler import MOST_WIDTHS, slice_in_python

_WIDEST = 4.0  # Of a slice's first bracket, in directions that the prior hardly holds.

Path = Callable[[float], tuple[State, float]]
"""The entries of a state that change at some distance along a path, and the log-Jacobian of that change."""


def _smoothing_of(model: pm.Model, field: TensorVariable) -> TensorVariable | None:
    """If it is itself a free variable, and may be any positive number."""
    smoothing = original(field.owner.op.dist_params(field.owner)[0], model.free_RVs)
    return smoothing if isinstance(model.rvs_to_transforms.get(smoothing), LogTransform) else None


def _fields(model: pm.Model) -> list[TensorVariable]:
    return [variable for variable in model.free_RVs if isinstance(variable.owner.op, IGMRFRV)]


class LogWeightMove(Move):
    serves = "an IGMRF variable, and its smoothing if that is a positive free variable"

    def __init__(self, values: Values, variables: Sequence[TensorVariable]) -> None:
        fields = _fields(values.model)
        self.fields = [_Field(values, one, variables) for one in variables if one in fields]
        self.smoothings = {one.name: _log_density(values, [one]) for one in variables if one not in fields}

    @classmethod
    def is_candidate(cls, model: pm.Model, variable: TensorVariable) -> bool:
        return any(variable is field or variable is _smoothing_of(model, field) for field in _fields(model))

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        for field in self.fields:
            field.update(state, rng)
        for name, log_density in self.smoothings.items():
            for entry in np.ndindex(state[name].shape):
                _slice(log_density, state, partial(_multiply, state, name, entry), 1.0, rng)


class _Field:
    def __init__(self, values: Values, field: TensorVariable, moved: Sequence[TensorVariable]) -> None:
        basis, smoothing = field.owner.op.basis, _smoothing_of(values.model, field)
        self.name, self.centre = field.name, basis.prior_mean
        # The penalty's eigenvectors are independent under the prior, where single log-weights pin each other.
        contrasts = helmert(basis.n_knots)
        stiffness, vectors = np.linalg.eigh(contrasts @ basis.penalty.T @ basis.penalty @ contrasts.T)
        self.stiffness, self.directions = stiffness.clip(min=0), vectors.T @ contrasts
        self.penalised = self.directions[len(contrasts) - len(basis.penalty) :]
        self.precision = values.function(field.owner.op.dist_params(field.owner))
        self.smoothing = smoothing.name if smoothing is not None and smoothing in moved and not smoothing.ndim else None
        self.log_density = _log_density(values, [field, smoothing] if self.smoothing else [field])

    def update(self, state: State, rng: np.random.Generator) -> None:
        precision, height = np.broadcast_to(self.precision(state)[0], state[self.name].shape[:-1]), None
        for entry in np.ndindex(precision.shape):
            widths = 3 / np.sqrt(precision[entry] * self.stiffness + (3 / _WIDEST) ** 2)
            for direction, width in zip(self.directions, widths, strict=True):
                path = partial(self._shift, state, entry, direction)
                height = _slice(self.log_density, state, path, width, rng, height)
        if self.smoothing:
            _slice(self.log_density, state, partial(self._rescale, state, self.smoothing), 2.0, rng, height)

    def _shift(self, state: State, entry: tuple, direction: np.ndarray, distance: float) -> tuple[State, float]:
        logweights = state[self.name].copy()
        logweights[entry] += distance * direction
        return {self.name: logweights}, 0.0

    def _rescale(self, state: State, smoothing: str, distance: float) -> tuple[State, float]:
        """The smoothing moves with the standardised log-weights held. Given the log-weights it can hardly move."""
        rough = (state[self.name] - self.centre) @ self.penalised.T
        changed = {self.name: state[self.name] + np.expm1(-distance / 2) * rough @ self.penalised}
        return changed | {smoothing: state[smoothing] * np.exp(distance)}, distance * (1 - rough.size / 2)


def _multiply(state: State, name: str, entry: tuple, distance: float) -> tuple[State, float]:
    value = np.array(state[name])
    value[entry] *= np.exp(distance)
    return {name: value}, distance


def _log_density(values: Values, variables: Sequence[TensorVariable]) -> Function:
    """The sum of every term that involves these variables."""
    terms = list(dict.fromkeys([*variables, *readers(values.model, variables)]))
    return values.function([pt.add(*(logp.sum() for logp in values.log_densities(terms)), 0.0)])


def _slice(
    log_density: Function, state: State, path: Path, width: float, rng: np.random.Generator, height: float | None = None
) -> float:
    """Move the state along the path. `height` is its log-density if that is known, and the new one is returned."""

    def along(distance: float, _: None) -> float:
        changed, log_jacobian = path(distance)
        return float(log_density(state | changed)[0]) + log_jacobian

    height = along(0.0, None) if height is None else height
    if not np.isfinite(height):
        raise impossible_point()
    distance, height = slice_in_python(along, None, 0.0, height, width, MOST_WIDTHS, rng)
    changed, log_jacobian = path(distance)
    state.update(changed)
    return height - log_jacobian
