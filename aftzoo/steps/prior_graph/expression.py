"""Formulas in single numbers. An array of them is a NumPy array of objects, whose constant entries are floats."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from aftzoo.steps.kernels import tape

Key = tuple[str, int]
"""A variable's name, and a position among its flattened entries."""

_INPUT = -1


class Expression:
    """An operation of `kernels.tape` on some operands, or an input, which has a key."""

    __slots__ = ("key", "operands", "operation")

    def __init__(self, operation: int, operands: tuple[Any, ...] = (), key: Key | None = None) -> None:
        self.operation, self.operands, self.key = operation, operands, key

    def __add__(self, other: Any) -> Any:
        return apply(tape.ADD, self, other)

    def __sub__(self, other: Any) -> Any:
        return apply(tape.SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> Any:
        return apply(tape.SUBTRACT, other, self)

    def __mul__(self, other: Any) -> Any:
        return apply(tape.MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> Any:
        return apply(tape.DIVIDE, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return apply(tape.DIVIDE, other, self)

    def __neg__(self) -> Any:
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__


def inputs(name: str, shape: Sequence[int]) -> np.ndarray:
    entries = [Expression(_INPUT, key=(name, i)) for i in range(int(np.prod(shape)))]
    return np.array(entries, dtype=object).reshape(shape)


def apply(operation: int, x: Any, y: Any = 0.0, condition: Any = 0.0) -> Any:
    """The operation, simplified where an operand is constant."""
    operands: tuple[Any, ...] = tuple(one if isinstance(one, Expression) else float(one) for one in (x, y, condition))
    x, y, condition = operands
    if not any(isinstance(one, Expression) for one in operands):
        return tape.operate(operation, *operands)[0]
    if operation == tape.SWITCH and not isinstance(condition, Expression):
        return x if condition else y
    if operation == tape.MULTIPLY and (x == 0 or y == 0):
        return 0.0
    if (operation, y) in _KEEPS_FIRST:
        return x
    if (operation, x) in _KEEPS_SECOND:
        return y
    if operation == tape.POWER and y in (2, -2):
        return x * x if y > 0 else 1 / (x * x)
    return Expression(operation, operands)


_KEEPS_SECOND = {(tape.ADD, 0), (tape.MULTIPLY, 1)}
_KEEPS_FIRST = {*_KEEPS_SECOND, (tape.SUBTRACT, 0), (tape.DIVIDE, 1), (tape.POWER, 1)}


def log(x: Any) -> Any:
    return apply(tape.LOG, x)


def sqrt(x: Any) -> Any:
    return apply(tape.SQRT, x)


def switch(condition: Any, x: Any, y: Any) -> Any:
    return apply(tape.SWITCH, x, y, condition)


def fold(function: Any, entries: Sequence[Any] | np.ndarray) -> Any:
    """In pairs, so that few operations depend on any one entry."""
    half = len(entries) // 2
    return function(fold(function, entries[:half]), fold(function, entries[half:])) if half else entries[0]


def total_of(entries: Iterable[Any]) -> Any:
    return fold(lambda x, y: apply(tape.ADD, x, y), [0.0, *entries])


def walk(formulas: Iterable[Any]) -> Iterator[Expression]:
    """Each expression within them once, after its operands."""
    seen: set[Expression] = set()
    stack = [(one, False) for one in formulas]
    while stack:
        one, is_ready = stack.pop()
        if is_ready:
            yield one
        elif isinstance(one, Expression) and one not in seen:
            seen.add(one)
            stack += [(one, True), *((operand, False) for operand in one.operands)]


def keys_of(formulas: Iterable[Any]) -> set[Key]:
    return {one.key for one in walk(formulas) if one.key}
