"""The conjugate draw of normal variables in the location of a censored normal or G-spline, after imputing the times.

Given the times and their mixture components, every term that involves these variables is a standard normal density of
residuals that are affine in them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.sparse.linalg import splu

from aftzoo.distributions import GSplineRV, IntervalCensoredRV
from aftzoo.distributions.censoring.bounds import fill_ends
from aftzoo.graphs.dependence import nonlinearity, readers, reads
from aftzoo.graphs.values import Values, initial_values
from aftzoo.numerics.table import make_table, set_weights
from aftzoo.steps.base import impossible_point
from aftzoo.steps.graph_moves.jacobian import Jacobian
from aftzoo.steps.graph_moves.move import Move, State, distribution_name
from aftzoo.steps.kernels.gspline.augmentation import allocate, impute


class _Term(NamedTuple):
    """A term of the model that is normal, at least once it has been augmented."""

    variable: TensorVariable
    location: TensorVariable
    spread: TensorVariable  # An sd, a G-spline's scale or a covariance.
    logweights: TensorVariable
    knots: np.ndarray
    sd: float

    @property
    def is_censored(self) -> bool:
        return isinstance(self.variable.owner.op, IntervalCensoredRV)


def _read_term(variable: TensorVariable) -> _Term | None:
    node = variable.owner
    is_censored = isinstance(node.op, IntervalCensoredRV)
    is_lognormal = is_censored and not node.op.log and isinstance(node.inputs[0].owner.op, pm.LogNormal)
    node = node.inputs[0].owner if is_censored else node
    if isinstance(node.op, GSplineRV):
        logweights, location, scale = node.op.dist_params(node)
        return _Term(variable, location, scale, logweights, node.op.basis.knots, node.op.basis.sd)
    if is_lognormal or isinstance(node.op, pm.Normal | pm.MvNormal):
        location, spread = node.op.dist_params(node)
        return _Term(variable, location, spread, pt.zeros(1), np.zeros(1), 1.0)
    return None


def _terms(model: pm.Model, block: Sequence[TensorVariable]) -> list[TensorVariable]:
    return list(dict.fromkeys([*block, *readers(model, block)]))


def _obstacle(model: pm.Model, block: Sequence[TensorVariable]) -> str | None:
    for variable in _terms(model, block):
        name, op = variable.name, variable.owner.op
        if variable in model.potentials or (term := _read_term(variable)) is None:
            inner = variable.owner.inputs[0] if isinstance(op, IntervalCensoredRV) else variable
            return f"enters {name} ({distribution_name(inner)}), which is neither normal nor a G-spline"
        if reads(model, [term.spread, term.logweights], block):
            return f"enters the scale or the weights of {name}, and not only its location"
        if found := nonlinearity([term.location], block, set(model.basic_RVs)):
            return f"enters the location of {name} through {found}, and so not linearly"
        entry = op.bounds(variable.owner)[2] if term.is_censored else None
        if entry is not None and (entry > (0 if _is_on_log_scale(variable) else -np.inf)).any():
            return f"enters {name}, whose delayed entry leaves nothing conjugate"
    return None


def _is_on_log_scale(censored: TensorVariable) -> bool:
    return censored.owner.op.log or isinstance(censored.owner.inputs[0].owner.op, pm.LogNormal)


def _reaches_censored(model: pm.Model, variable: TensorVariable) -> bool:
    """Directly, or as the mean of other normal variables."""
    return any(
        isinstance(term.owner.op, IntervalCensoredRV) or (term in model.free_RVs and _reaches_censored(model, term))
        for term in readers(model, [variable])
    )


class LocationMove(Move):
    serves = "a Normal, MvNormal or GSpline variable that enters linearly the location of an IntervalCensored variable"

    def __init__(self, values: Values, variables: Sequence[TensorVariable]) -> None:
        blocks: list[list[TensorVariable]] = []
        for variable in variables:  # Two that multiply each other must take turns.
            fitting = (block for block in blocks if _obstacle(values.model, [*block, variable]) is None)
            if (block := next(fitting, None)) is None:
                blocks.append([variable])
            else:
                block.append(variable)
        self.blocks = [_Block(values, block) for block in blocks]

    @classmethod
    def is_candidate(cls, model: pm.Model, variable: TensorVariable) -> bool:
        return isinstance(variable.owner.op, pm.Normal | pm.MvNormal | GSplineRV)

    @classmethod
    def obstacle(cls, model: pm.Model, variable: TensorVariable) -> str | None:
        if model.rvs_to_transforms[variable] is not None:
            return "has a transform, which may restrict its values"
        if not _reaches_censored(model, variable):
            return "does not enter any IntervalCensored variable"
        return _obstacle(model, [variable])

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        for block in self.blocks:
            block.update(state, rng)


class _Residuals:
    """Of one term, in units of its components' sd."""

    def __init__(self, term: _Term) -> None:
        self.knots, self.sd, self.is_censored = term.knots, term.sd, term.is_censored
        self.table = make_table(term.knots, term.sd) if term.is_censored or term.knots.size > 1 else None

    def draw(
        self, errors: np.ndarray, bounds: np.ndarray, logweights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """`errors` are standardised. Those of a censored term are the errors that a value of zero would have."""
        if self.table is None:
            return errors.ravel()
        if not np.isfinite(logweights).all():
            raise impossible_point()
        distinct, owner = np.unique(logweights.reshape(-1, self.knots.size), axis=0, return_inverse=True)
        owner, residuals = np.broadcast_to(owner.reshape(logweights.shape[:-1]), errors.shape), np.empty(errors.shape)
        for number, own in enumerate(distinct):
            set_weights(self.table, own)
            rows = owner == number
            values = errors[rows]
            if self.is_censored:
                lower, upper = ((bound + errors)[rows] for bound in bounds)
                values = impute(self.table, lower, upper, rng)
            residuals[rows] = (values - self.knots[allocate(self.table, values, rng)]) / self.sd
        return residuals.ravel()


def _standardised(term: _Term) -> TensorVariable:
    if isinstance(term.variable.owner.op, pm.MvNormal):
        whitening = pt.linalg.inv(pt.linalg.cholesky(term.spread))
        return (whitening * (term.variable - term.location)[..., None, :]).sum(axis=-1)
    return ((pt.zeros_like(term.variable) if term.is_censored else term.variable) - term.location) / term.spread


def _bounds(term: _Term) -> TensorVariable:
    """Lower and upper, on the scale of the location and in units of the spread."""
    if not term.is_censored:
        return pt.zeros(0)
    bounds = list(fill_ends(*term.variable.owner.inputs[1:3], positive=False))
    if _is_on_log_scale(term.variable):
        bounds = [pt.switch(bound > 0, pt.log(pt.switch(bound > 0, bound, 1.0)), -np.inf) for bound in bounds]
    return pt.stack([bound / term.spread for bound in bounds])


class _Block:
    """Variables that are drawn together."""

    def __init__(self, values: Values, variables: Sequence[TensorVariable]) -> None:
        terms = [term for term in map(_read_term, _terms(values.model, variables)) if term]
        start = initial_values(values.model)
        self.shapes = {variable.name: start[variable.name].shape for variable in variables}
        self.ends = np.cumsum([start[name].size for name in self.shapes])
        self.terms, self.jacobian = [_Residuals(term) for term in terms], Jacobian(self.ends[-1])
        self.errors = values.function([_standardised(term) for term in terms])
        self.others = values.function([graph for term in terms for graph in (_bounds(term), term.logweights)])

    def update(self, state: State, rng: np.random.Generator) -> None:
        def affine(vector: np.ndarray) -> np.ndarray:
            errors = self.errors(state | self._split(vector))
            return np.concatenate([own.ravel() / term.sd for term, own in zip(self.terms, errors, strict=True)])

        errors, others = self.errors(state), self.others(state)
        if not all(np.isfinite(own).all() for own in errors):
            raise impossible_point()
        every = zip(self.terms, errors, others[::2], others[1::2], strict=True)
        residuals = np.concatenate([term.draw(own, bounds, weights, rng) for term, own, bounds, weights in every])
        matrix = self.jacobian(affine)
        # A least-squares fit to residuals with standard normal noise added is an exact draw.
        noisy = residuals + rng.standard_normal(residuals.size)
        change = splu((matrix.T @ matrix).tocsc(), diag_pivot_thresh=0).solve(-(matrix.T @ noisy))
        state.update({name: state[name] + own for name, own in self._split(change).items()})

    def _split(self, vector: np.ndarray) -> State:
        pieces = zip(self.shapes.items(), np.split(vector, self.ends[:-1]), strict=True)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}
