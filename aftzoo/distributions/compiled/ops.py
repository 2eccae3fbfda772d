"""The log-probabilities of many intervals as one operation, and its derivatives.

First derivatives come from the kernels, except that in a shape, which is a central difference. Second derivatives are
central differences of the first. They stay a few nodes of a graph, where symbolic ones take minutes to compile.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_grad, disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable

from aftzoo.distributions.compiled.kernels import (
    GSplineKernel,
    Kernel,
    ParametricKernel,
    gradient_function,
    rows_function,
)
from aftzoo.numerics.compiler.linking import Link, from_python
from aftzoo.numerics.located_rows import N_WORK

Tensors = Sequence[TensorVariable]

_STEP, _SHAPE_STEP = 1e-4, 1e-5
_LAPLACE_STEP = 1e-7  # Its derivative jumps at the median, which a difference should seldom cross.


class KernelOp(Op):
    __props__ = ("kernel", "is_log")

    def __init__(self, kernel: Kernel, is_log: bool) -> None:
        self.kernel, self.is_log = kernel, is_log

    def function(self, node: Apply, link: Link) -> Callable:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        results = self.function(node, from_python)(*inputs)
        for storage, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            storage[0] = result


class LogProbabilities(KernelOp):
    """Inputs are the kernel's parameters and five columns: lower, upper, width, location and scale.

    A column of static length 1 serves all rows. A row of width 0 gets its log-density. With `is_log`, the bounds are
    those of exp(location + scale * Z). Outputs are the log-probabilities, each row's derivatives in the five columns,
    and the kernel's workspace.
    """

    def make_node(self, *inputs: TensorVariable) -> Apply:
        assert all(one.type.ndim == 1 and one.type.dtype == "float64" for one in inputs)
        (length,) = pt.add(*inputs[1:]).type.shape
        rows = [pt.tensor(dtype="float64", shape=(length,)) for _ in range(6)]
        return Apply(self, list(inputs), [*rows, pt.tensor(dtype="float64", shape=(N_WORK, length))])

    def function(self, node: Apply, link: Link) -> Callable:
        shared = sum(column.type.broadcastable[0] << k for k, column in enumerate(node.inputs[1:]))
        return rows_function(self.kernel, shared, self.is_log, link)

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        node, shapes = arguments[-2:]  # PyTensor 2 passes the graph first.
        by_row = (shape for shape, one in zip(shapes[1:], node.inputs[1:], strict=True) if not one.broadcastable[0])
        shape = tuple(next(by_row, [1]))
        return [*[shape] * 6, (N_WORK, *shape)]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[TensorVariable]:
        amounts, *direction = (None if isinstance(one.type, DisconnectedType) else one for one in cotangents[:6])
        parts = [] if amounts is None else [self._gradient(inputs, outputs, amounts)]
        if any(move is not None for move in direction):
            # Second derivatives are symmetric, so this is the change in the gradient along the cotangents.
            step = self._step_along(inputs[1:], direction)
            for signed in (step, -step):
                pairs = zip(inputs[1:], direction, strict=True)
                moved = [inputs[0], *(one if move is None else one + signed * move for one, move in pairs)]
                parts.append(self._gradient(moved, self(*moved), 0.5 / signed))
        return [_summed_like(sum(terms[1:], terms[0]), one) for one, *terms in zip(inputs, *parts, strict=True)]

    L_op = pullback  # Its name in PyTensor 2.

    def _gradient(self, inputs: Tensors, outputs: Tensors, amounts: TensorVariable) -> list[TensorVariable]:
        """Of the sum of `amounts` times the log-probabilities. That in a column has an entry for each row."""
        if isinstance(self.kernel, GSplineKernel):
            in_parameters = LogWeightsGradient(self.kernel, self.is_log)(amounts, outputs[6], *inputs)
        else:
            shapes = inputs[0]
            unit = 1 + pt.abs(shapes) if self.kernel.standard.has_signed_shape else shapes
            step = disconnected_grad(_SHAPE_STEP * unit)
            ahead, behind = (self(shapes + move, *inputs[1:])[0] for move in (step, -step))
            in_parameters = amounts * (pt.switch(pt.isinf(ahead) | pt.isinf(behind), 0.0, ahead - behind) / (2 * step))
        return [in_parameters, *(amounts * derivative for derivative in outputs[1:6])]

    def _step_along(self, columns: Tensors, direction: Sequence[TensorVariable | None]) -> TensorVariable:
        """For each row, a multiple of the direction that is small beside both its scale and its width."""
        lower, upper, width, _, scale = columns
        units = [*(scale * bound if self.is_log else scale for bound in (lower, upper)), width, scale, scale]
        moves = [(move, unit) for move, unit in zip(direction, units, strict=True) if move is not None]
        in_lower, in_upper = (0.0 if move is None else move for move in direction[:2])
        moves.append((in_upper - in_lower, width))
        size = sum(pt.switch(unit > 0, pt.abs(move) / unit, 0.0) for move, unit in moves)
        step = _LAPLACE_STEP if self.kernel == ParametricKernel("laplace") else _STEP
        return disconnected_grad(step / pt.switch(size > 0, size, 1.0))


class LogWeightsGradient(KernelOp):
    """Of the sum of some amounts times a G-spline's log-probabilities.

    Inputs are the amounts, the workspace that `LogProbabilities` gave, and then that operation's inputs.
    """

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return Apply(self, [inputs[0].astype("float64"), *inputs[1:]], [inputs[2].type()])

    def function(self, node: Apply, link: Link) -> Callable:
        return gradient_function(self.kernel, link)

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        return [arguments[-1][2]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position != 1] for position in range(len(node.inputs))]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[TensorVariable]:
        (amounts, _, logweights, *columns), (direction,) = inputs, cotangents
        size, sides = pt.abs(direction).max(), []
        step = disconnected_grad(_STEP / pt.switch(size > 0, size, 1.0))
        for moved in (logweights + step * direction, logweights - step * direction):
            logs, *derivatives, work = LogProbabilities(self.kernel, self.is_log)(moved, *columns)
            in_logweights = self(amounts, work, moved, *columns)
            sides.append([pt.switch(pt.isinf(logs), 0.0, logs), in_logweights, *(amounts * one for one in derivatives)])
        changes = zip([amounts, logweights, *columns], *sides, strict=True)
        in_amounts, *others = (_summed_like((ahead - behind) / (2 * step), one) for one, ahead, behind in changes)
        return [in_amounts, disconnected_type(), *others]

    L_op = pullback


def _summed_like(gradient: TensorVariable, column: TensorVariable) -> TensorVariable:
    return gradient.sum(keepdims=True) if column.type.broadcastable[0] else gradient
