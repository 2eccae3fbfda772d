"""PyTensor's operations on arrays of expressions. They go by class name, which is the same in PyTensor 2 and 3."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np

from aftzoo.steps.kernels import tape
from aftzoo.steps.prior_graph.expression import apply, fold, log, sqrt, switch, total_of


class UntraceableError(Exception):
    """The tape cannot express a graph, which PyTensor must then evaluate."""


def _of_many(operation: int) -> Callable[..., Any]:
    return lambda *operands: reduce(partial(apply, operation), operands)


def _maximum(x: Any, y: Any) -> Any:
    return switch(apply(tape.LESS, x, y), y, x)


def _minimum(x: Any, y: Any) -> Any:
    return switch(apply(tape.LESS, y, x), y, x)


def _log_one_minus_exp(x: Any) -> Any:
    far, near = apply(tape.LOG1P, -apply(tape.EXP, x)), log(-apply(tape.EXPM1, x))
    return switch(apply(tape.LESS, x, -math.log(2)), far, near)


_DIRECT = {"Sub": tape.SUBTRACT, "TrueDiv": tape.DIVIDE, "Pow": tape.POWER, "LT": tape.LESS, "LE": tape.AT_MOST}
_DIRECT |= {"EQ": tape.EQUAL, "Exp": tape.EXP, "Expm1": tape.EXPM1, "Log": tape.LOG, "Log1p": tape.LOG1P}
_DIRECT |= {"Sqrt": tape.SQRT, "Abs": tape.ABS, "Sigmoid": tape.SIGMOID, "Softplus": tape.SOFTPLUS}
_DIRECT |= {"Tanh": tape.TANH, "Erf": tape.ERF, "Erfc": tape.ERFC, "GammaLn": tape.LOG_GAMMA}
_SCALAR: dict[str, Callable[..., Any]] = {
    **{name: partial(apply, operation) for name, operation in _DIRECT.items()},
    **dict.fromkeys(["Maximum", "ScalarMaximum"], _maximum),
    **dict.fromkeys(["Minimum", "ScalarMinimum"], _minimum),
    "Add": _of_many(tape.ADD),
    "Mul": _of_many(tape.MULTIPLY),
    "Neg": operator.neg,
    "Sqr": lambda x: apply(tape.MULTIPLY, x, x),
    "Reciprocal": partial(apply, tape.DIVIDE, 1.0),
    "GT": lambda x, y: apply(tape.LESS, y, x),
    "GE": lambda x, y: apply(tape.AT_MOST, y, x),
    "NEQ": lambda x, y: 1 - apply(tape.EQUAL, x, y),
    "IsNan": lambda x: 1 - apply(tape.EQUAL, x, x),
    "IsInf": lambda x: apply(tape.EQUAL, apply(tape.ABS, x), math.inf),
    "Sign": lambda x: apply(tape.LESS, 0.0, x) - apply(tape.LESS, x, 0.0),
    "Clip": lambda x, low, high: _minimum(_maximum(x, low), high),
    "Log1mexp": _log_one_minus_exp,
    "Switch": switch,
    "Second": lambda _, y: y,
    "Identity": lambda x: x,
}
# Truth values are 0 and 1.
_LOGICAL: dict[str, Callable[..., Any]] = {
    "AND": _SCALAR["Mul"],
    "OR": _maximum,
    "Add": lambda *operands: reduce(_maximum, operands),
    "Invert": partial(apply, tape.SUBTRACT, 1.0),
    "Cast": partial(_SCALAR["NEQ"], 0.0),
}


def scalar_function(op: Any, from_dtype: str, to_dtype: str) -> Callable[..., Any]:
    name = type(op).__name__
    if to_dtype == "bool" and name in _LOGICAL:
        return _LOGICAL[name]
    if name == "Cast" and (to_dtype.startswith("float") or not from_dtype.startswith("float")):
        return _SCALAR["Identity"]
    if name not in _SCALAR:
        raise UntraceableError(name)
    return _SCALAR[name]


def reduce_axes(function: Callable[..., Any], array: np.ndarray, axes: Any) -> np.ndarray:
    axes = list(range(array.ndim)) if axes is None else list(axes)
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    result = np.empty(moved.shape[: array.ndim - len(axes)], dtype=object)
    for index in np.ndindex(result.shape):
        result[index] = fold(function, moved[(*index, ...)].ravel())
    return result


def _dot(op: Any, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    result = np.empty((*left.shape[:-1], *right.shape[1:]), dtype=object)
    for index in np.ndindex(result.shape):
        result[index] = total_of(left[index[: left.ndim - 1]] * right[(..., *index[left.ndim - 1 :])])
    return result


def _cholesky(op: Any, matrix: np.ndarray) -> np.ndarray:
    matrix, factor = matrix if op.lower else matrix.T, np.full(matrix.shape, 0.0, dtype=object)
    for i, j in zip(*np.tril_indices(len(matrix)), strict=True):
        rest = matrix[i, j] - total_of(factor[i, :j] * factor[j, :j])
        factor[i, j] = sqrt(rest) if i == j else apply(tape.DIVIDE, rest, factor[j, j])
    return factor if op.lower else factor.T


def _solve_triangular(op: Any, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    order, result = list(range(len(matrix)))[:: 1 if op.lower else -1], right.reshape(len(right), -1).copy()
    for column in result.T:
        for k, i in enumerate(order):
            rest = column[i] - total_of(matrix[i, order[:k]] * column[order[:k]])
            column[i] = rest if op.unit_diagonal else apply(tape.DIVIDE, rest, matrix[i, i])
    return result.reshape(right.shape)


def _cumulate(op: Any, array: np.ndarray) -> np.ndarray:
    function = _SCALAR["Add" if op.mode == "add" else "Mul"]
    array, axis = (array.ravel(), 0) if op.axis is None else (array, op.axis)
    return np.apply_along_axis(lambda line: np.array(list(accumulate(line, function)), dtype=object), axis, array)


def _join(op: Any, *operands: np.ndarray) -> np.ndarray:
    axis, *pieces = (op.axis, *operands) if hasattr(op, "axis") else operands
    return np.concatenate(pieces, axis=int(axis))


# Each takes the op, and then its inputs as arrays of objects.
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "Dot": _dot,
    "Cholesky": _cholesky,
    "SolveTriangular": _solve_triangular,
    "CumOp": _cumulate,
    "Join": _join,
    "MakeVector": lambda op, *entries: np.stack(entries),
    "Alloc": lambda op, array, *shape: np.broadcast_to(array, tuple(map(int, shape))),
    "Shape": lambda op, array: np.array(array.shape),
    "Shape_i": lambda op, array: np.array(array.shape[op.i]),
    **dict.fromkeys(["SpecifyShape", "ViewOp", "TensorFromScalar", "ScalarFromTensor"], lambda op, array, *_: array),
}
# These only move entries, so their own NumPy code serves. The number says how many inputs hold entries.
MOVES = {
    **dict.fromkeys(["DimShuffle", "Reshape", "ExtractDiag", "Subtensor", "AdvancedSubtensor"], 1),
    **dict.fromkeys(["IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"], 2),
    "AdvancedSubtensor1": 1,
}
