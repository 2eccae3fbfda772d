"""Solves a formula for an input that occurs in it once, as a non-centred `mu + sigma * offset` is for its offset."""

import math
from collections.abc import Collection
from typing import Any

from scipy.special import expit

from aftzoo.steps.kernels import tape
from aftzoo.steps.prior_graph.expression import Expression, Key, apply, keys_of, log

Range = tuple[float, float]

_LINE, _HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)
_INCREASING = {tape.EXP: math.exp, tape.SIGMOID: expit, tape.SQRT: math.sqrt}
_JUMPS = {tape.LESS, tape.AT_MOST, tape.EQUAL, tape.SWITCH}


def invert(formula: Expression, key: Key, value: Any) -> tuple[Any, Any]:
    """The input at which the formula has this value, and its derivative in the value. `range_of` must have agreed."""
    slope: Any = 1.0
    while formula.key != key:
        operation, (inner, other, is_first) = formula.operation, _split(formula, key)
        if operation == tape.ADD:
            value = value - other
        elif operation == tape.SUBTRACT:
            value, slope = (value + other, slope) if is_first else (other - value, -slope)
        elif operation == tape.MULTIPLY:
            value, slope = value / other, slope / other
        elif operation == tape.DIVIDE:
            value, slope = value * other, slope * other
        elif operation == tape.EXP:
            value, slope = log(value), slope / value
        elif operation == tape.SIGMOID:
            value, slope = log(value / (1 - value)), slope / (value * (1 - value))
        else:
            value, slope = value * value, 2 * slope * value
        formula = inner
    return value, slope


def range_of(formula: Expression, key: Key, bounds: Range, positive: Collection[Key]) -> Range | None:
    """The values that it takes, once each, as one input crosses its bounds, if the others cannot change those."""
    if formula.key == key:
        return bounds
    if formula.operation in _JUMPS:
        return None
    operation, (inner, other, is_first) = formula.operation, _split(formula, key)
    if key in keys_of([other]) or (ends := range_of(inner, key, bounds, positive)) is None:
        return None
    if operation in _INCREASING and not (operation == tape.SQRT and ends[0] < 0):
        return float(_INCREASING[operation](ends[0])), float(_INCREASING[operation](ends[1]))
    is_product = operation == tape.MULTIPLY or (operation == tape.DIVIDE and is_first)
    if _may_vanish(other) if is_product else operation not in (tape.ADD, tape.SUBTRACT):
        return None
    if not isinstance(other, Expression):
        low, high = sorted(apply(operation, *((end, other) if is_first else (other, end))) for end in ends)
        return low, high
    return ends if ends == _LINE or (is_product and ends == _HALF_LINE and _is_positive(other, positive)) else None


def _split(formula: Expression, key: Key) -> tuple[Expression, Any, bool]:
    """The operand that holds the input, the other one, and whether they are in that order."""
    first, second, _ = formula.operands
    return (first, second, True) if key in keys_of([first]) else (second, first, False)


def _may_vanish(formula: Any) -> bool:
    """The inputs are continuous, so a factor is almost never zero unless it has a jump, as in a spike and slab."""
    if not isinstance(formula, Expression) or formula.operation in (tape.EXP, tape.SIGMOID):
        return False
    return formula.operation in _JUMPS or any(map(_may_vanish, formula.operands))


def _is_positive(formula: Any, positive: Collection[Key]) -> bool:
    if not isinstance(formula, Expression):
        return formula > 0
    if formula.operation in (tape.ADD, tape.MULTIPLY, tape.DIVIDE):
        return all(_is_positive(operand, positive) for operand in formula.operands[:2])
    return formula.key in positive or formula.operation in _INCREASING
