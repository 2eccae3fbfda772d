"""The conjugate draw of any inverse Wishart matrix that is the covariance of normal variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.distributions import InverseWishartRV
from aftzoo.graphs.dependence import COPYING, INDEXING, core_op, operation, readers, reads, value_inputs
from aftzoo.graphs.values import INTERPRETED, Values, initial_values
from aftzoo.steps.graph_moves.move import Move, State, distribution_name
from aftzoo.steps.kernels.normal_effects import draw_covariance


class CovarianceMove(Move):
    serves = "an InverseWishart variable that is the covariance of MvNormal variables"

    def __init__(self, values: Values, variables: Sequence[TensorVariable]) -> None:
        self.matrices = [_Matrix(values, variable) for variable in variables]

    @classmethod
    def is_candidate(cls, model: pm.Model, variable: TensorVariable) -> bool:
        return isinstance(variable.owner.op, InverseWishartRV)

    @classmethod
    def obstacle(cls, model: pm.Model, variable: TensorVariable) -> str | None:
        if not (terms := readers(model, [variable])):
            return "is not the covariance of any variable"
        for term in terms:
            if not isinstance(term.owner.op, pm.MvNormal):
                return (
                    f"enters {term.name} ({distribution_name(term)}), and is conjugate only as the covariance of an "
                    "MvNormal. Non-centred effects do not count"
                )
            mean, covariance = term.owner.op.dist_params(term.owner)
            if reads(model, [mean], [variable]):
                return f"enters the mean of {term.name}, and not only its covariance"
            if not (_is_multiple(model, covariance, variable) and _keeps_entries(model, covariance, variable)):
                return f"enters {term.name}, whose covariance is not that matrix or a multiple of it"
        return None

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        for matrix in self.matrices:
            matrix.update(state, rng)


class _Matrix:
    """One matrix or a stack of them. Each normal vector has a multiple of one of those for its covariance."""

    def __init__(self, values: Values, variable: TensorVariable) -> None:
        self.name, self.prior, self.terms = variable.name, values.function(_parameters(variable)), []
        for term in readers(values.model, [variable]):
            mean, covariance = _parameters(term)
            self.terms.append(values.function([term - mean, covariance[..., 0, 0]]))

    def update(self, state: State, rng: np.random.Generator) -> None:
        shape, residuals, owners = state[self.name].shape, [], []
        for term in self.terms:
            residual, factor = term(state | {self.name: _labelled(shape, step=0)})
            owner = term(state | {self.name: _labelled(shape, step=1)})[1] / factor - 1 if shape[:-2] else 0
            residuals.append((residual / np.sqrt(factor)[..., None]).reshape(-1, shape[-1]))
            owners.append(np.broadcast_to(np.rint(owner), residual.shape[:-1]).ravel())
        (nu, scale), draw = self.prior(state), np.empty(shape)
        nu, scale = np.broadcast_to(nu, shape[:-2]), np.broadcast_to(scale, shape)
        vectors, owner = np.concatenate(residuals), np.concatenate(owners)
        for number, entry in enumerate(np.ndindex(shape[:-2])):
            draw[entry] = draw_covariance(nu[entry], scale[entry], vectors[owner == number].T, rng)
        state[self.name] = draw


def _parameters(variable: TensorVariable) -> list[TensorVariable]:
    return list(variable.owner.op.dist_params(variable.owner))


def _labelled(shape: tuple[int, ...], step: int) -> np.ndarray:
    """Multiples of the identity, from 1 upwards, which show where each matrix of a stack is used."""
    return (1 + step * np.arange(int(np.prod(shape[:-2])))).reshape(*shape[:-2], 1, 1) * np.eye(shape[-1])


def _is_multiple(model: pm.Model, graph: TensorVariable, matrix: TensorVariable) -> bool:
    """Whether the graph only selects from the matrix, and scales it by one number a matrix."""
    while graph is not matrix:
        graph, node = _without_round_trip(graph, matrix), graph.owner
        if graph.owner is not node:
            continue
        name, moving = operation(node), [one for one in value_inputs(node) if reads(model, [one], [matrix])]
        if len(moving) != 1 or (name == "TrueDiv" and moving[0] is not node.inputs[0]):
            return False
        if name in ("Mul", "TrueDiv"):
            if not all(one is moving[0] or all(one.type.broadcastable[-2:]) for one in node.inputs):
                return False
        elif name not in {*COPYING, *INDEXING, "Alloc", "DimShuffle", "Second"} or moving[0].ndim < 2:
            return False
        graph = moving[0]
    return True


def _without_round_trip(graph: TensorVariable, matrix: TensorVariable) -> TensorVariable:
    """``chol=cholesky(X)`` and ``tau=inv(X)`` both give the covariance X."""

    def argument(variable: TensorVariable, name: str) -> Any:
        is_applied = variable is not matrix and variable.owner is not None and operation(variable.owner) == name
        return variable.owner.inputs[0] if is_applied else None

    if (inverse := argument(graph, "MatrixInverse")) is not None:
        inner = argument(inverse, "MatrixInverse")
    elif (factor := argument(graph, "Dot")) is not None and argument(graph.owner.inputs[1], "DimShuffle") is factor:
        inner = argument(factor, "Cholesky") if getattr(core_op(factor.owner.op), "lower", False) else None
    else:
        inner = None
    return graph if inner is None else inner


def _keeps_entries(model: pm.Model, graph: TensorVariable, matrix: TensorVariable) -> bool:
    """Indexing must choose among whole matrices, and not among their rows and columns."""
    state = {name: np.asarray(value) for name, value in initial_values(model).items()}
    shape, function = state[matrix.name].shape, Values(model).function([graph], mode=INTERPRETED)
    root = np.sin(np.arange(1.0, shape[-1] ** 2 + 1) ** 2).reshape(shape[-2:])
    probe = root @ root.T + np.eye(shape[-1])
    (found,) = function(state | {matrix.name: np.broadcast_to(probe, shape)})
    return found.shape[-2:] == probe.shape and np.allclose(found, found[..., :1, :1] / probe[0, 0] * probe, atol=0)
