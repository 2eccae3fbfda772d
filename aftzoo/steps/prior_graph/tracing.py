"""Translates a PyTensor graph into expressions in the entries of a point. What is constant is computed at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.utils import CheckParameterValue
from pymc.pytensorf import constant_fold
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.scalar import ScalarOp
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from aftzoo.steps.prior_graph.expression import Expression, inputs, switch
from aftzoo.steps.prior_graph.operations import MOVES, ON_ARRAYS, UntraceableError, reduce_axes, scalar_function

_MOST_ENTRIES = 2000  # PyTensor's own loops are quicker on larger arrays.


class Tracer:
    """Variables in `known` have those expressions. Any other free variable is read as a point holds it."""

    def __init__(self, model: pm.Model, known: Mapping[Variable, Any] | None = None) -> None:
        self.model, self.known = model, dict(known or {})

    def __call__(self, variable: Variable) -> Any:
        """An array, of objects unless it is constant. Raises `UntraceableError`."""
        if variable not in self.known:
            try:
                with np.errstate(all="ignore"):
                    self._trace(variable)
            except (NotImplementedError, TypeError, RecursionError) as error:  # An op's code may insist on numbers.
                raise UntraceableError(variable) from error
        return self.known[variable]

    def _trace(self, variable: Any) -> None:
        model, node = self.model, variable.owner
        if variable in model.rvs_to_values:
            value, transform = model.rvs_to_values[variable], model.rvs_to_transforms[variable]
            self.known[variable] = self(value if transform is None else transform.backward(value, *node.inputs))
        elif isinstance(variable, Constant | SharedVariable):
            self.known[variable] = variable.data if isinstance(variable, Constant) else variable.get_value()
        elif node is None and variable in model.values_to_rvs:
            self.known[variable] = inputs(variable.name, held_shape(model, model.values_to_rvs[variable]))
        elif node is None or hasattr(node.op, "ndim_supp"):
            raise UntraceableError(variable)
        elif isinstance(node.op, OpFromGraph):
            inner = Tracer(model, dict(zip(node.op.inner_inputs, map(self, node.inputs), strict=True)))
            self.known.update(zip(node.outputs, map(inner, node.op.inner_outputs), strict=True))
        else:
            values = list(map(self, node.inputs))
            results = [_on_expressions(node, values)] if any(map(_is_symbolic, values)) else _perform(node, values)
            self.known.update(zip(node.outputs, map(_tidy, results, node.outputs), strict=True))


def shape_of(variable: TensorVariable) -> tuple[int, ...]:
    if None not in variable.type.shape:
        return variable.type.shape
    (shape,) = constant_fold([variable.shape], raise_not_constant=False)
    return tuple(map(int, shape.eval(mode="FAST_COMPILE") if isinstance(shape, Variable) else shape))


def held_shape(model: pm.Model, variable: TensorVariable) -> tuple[int, ...]:
    """Of a free variable as a point holds it."""
    transform = model.rvs_to_transforms[variable]
    return shape_of(variable if transform is None else transform.forward(variable, *variable.owner.inputs))


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _tidy(value: Any, variable: Any) -> Any:
    if not (isinstance(value, Expression) or hasattr(variable.type, "dtype")):
        return value
    array = np.asarray(value)
    is_symbolic = _is_symbolic(array) and any(isinstance(entry, Expression) for entry in array.flat)
    return array if is_symbolic else array.astype(variable.type.dtype)


def _perform(node: Apply, values: Sequence[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, values, storage)
    return [cell[0] for cell in storage]


def _on_expressions(node: Any, values: Sequence[Any]) -> Any:
    op, dtypes = node.op, [getattr(one.type, "dtype", "") for one in (node.inputs[0], node.outputs[0])]
    if len(node.outputs) > 1 or any(value.size > _MOST_ENTRIES for value in values if _is_symbolic(value)):
        raise UntraceableError(op)
    if (count := MOVES.get(type(op).__name__)) and not any(map(_is_symbolic, values[count:])):
        return _perform(node, [*(np.array(value, dtype=object) for value in values[:count]), *values[count:]])[0]
    arrays = [np.asarray(value).astype(object) for value in values]
    if isinstance(op, CheckParameterValue):  # PyMC gives invalid parameters a density of zero.
        is_valid = np.prod([np.prod(condition) for condition in arrays[1:]])
        return np.frompyfunc(lambda entry: switch(is_valid, entry, -np.inf), 1, 1)(arrays[0])
    if isinstance(op, Elemwise | ScalarOp):
        return np.frompyfunc(scalar_function(getattr(op, "scalar_op", op), *dtypes), len(arrays), 1)(*arrays)
    if isinstance(op, CAReduce):
        return reduce_axes(scalar_function(op.scalar_op, *dtypes), arrays[0], op.axis)
    core = op.core_op if isinstance(op, Blockwise) else op
    if (function := ON_ARRAYS.get(type(core).__name__)) is None:
        raise UntraceableError(op)
    if core is op:
        return function(op, *arrays)
    batch = np.broadcast_shapes(*(array.shape[: op.batch_ndim(node)] for array in arrays))
    arrays = [np.broadcast_to(array, (*batch, *array.shape[len(batch) :])) for array in arrays]
    results = np.array([function(core, *(array[(*at, ...)] for array in arrays)) for at in np.ndindex(batch)], object)
    return results.reshape((*batch, *results.shape[1:]))
