"""Runs a tape, and differentiates it in reverse mode. One compiled function thus serves every prior.

The first registers hold the arguments. Constants and other inputs follow, and then one result an instruction.
"""

import math
from collections.abc import Callable
from weakref import WeakValueDictionary

import numpy as np
from numba import objmode

from aftzoo.numerics.compiler.jit import inline, jit, leaf
from aftzoo.numerics.log_sums import softplus
from aftzoo.steps.kernels.scalar_prior import Tape

VALUE, ADJOINT, IN_FIRST, IN_SECOND = range(4)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LESS, AT_MOST, EQUAL, SWITCH = range(9)
EXP, EXPM1, LOG, LOG1P, SQRT, ABS, SIGMOID, SOFTPLUS, TANH, ERF, ERFC, LOG_GAMMA = range(9, 21)

# Compiled code cannot hold a Python function, so it holds the function's id.
_callbacks: WeakValueDictionary[int, Callable[[], float]] = WeakValueDictionary()


@leaf
def _digamma(x: float) -> float:
    """For a positive argument, by its recurrence and then its asymptotic series."""
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    u = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))


@inline
def operate(operation: int, x: float, y: float, condition: float) -> tuple[float, float, float]:
    """The result, and its derivatives in x and y."""
    if operation == MULTIPLY:
        return x * y, y, x
    if operation == ADD:
        return x + y, 1.0, 1.0
    if operation == SUBTRACT:
        return x - y, 1.0, -1.0
    if operation == DIVIDE:
        return x / y, 1 / y, -(x / y) / y
    if operation == SWITCH:
        return (x, 1.0, 0.0) if condition != 0 else (y, 0.0, 1.0)
    if operation == LESS:
        return 1.0 * (x < y), 0.0, 0.0
    if operation == AT_MOST:
        return 1.0 * (x <= y), 0.0, 0.0
    if operation == EQUAL:
        return 1.0 * (x == y), 0.0, 0.0
    if operation == POWER:
        value = x**y
        return value, y * x ** (y - 1), value * math.log(x) if x > 0 else 0.0
    if operation == EXP:
        return math.exp(x), math.exp(x), 0.0
    if operation == EXPM1:
        return math.expm1(x), math.exp(x), 0.0
    if operation == LOG:
        return math.log(x), 1 / x, 0.0
    if operation == LOG1P:
        return math.log1p(x), 1 / (1 + x), 0.0
    if operation == SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x), 0.0
    if operation == ABS:
        return abs(x), 1.0 * (x > 0) - 1.0 * (x < 0), 0.0
    if operation == SIGMOID:
        value = 1 / (1 + math.exp(-x))
        return value, value / (1 + math.exp(x)), 0.0
    if operation == SOFTPLUS:
        return softplus(x), 1 / (1 + math.exp(-x)), 0.0
    if operation == TANH:
        return math.tanh(x), 1 - math.tanh(x) ** 2, 0.0
    if operation == ERF:
        return math.erf(x), 2 / math.sqrt(math.pi) * math.exp(-x * x), 0.0
    if operation == ERFC:
        return math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x), 0.0
    return math.lgamma(x), _digamma(x), 0.0


@inline
def execute(tape: Tape, instruction: int) -> None:
    code, registers = tape.code, tape.registers
    x, y = registers[code[instruction, 1], VALUE], registers[code[instruction, 2], VALUE]
    value, in_first, in_second = operate(code[instruction, 0], x, y, registers[code[instruction, 3], VALUE])
    at = np.uint64(len(registers) - len(code) + instruction)
    registers[at, VALUE], registers[at, ADJOINT] = value, 0.0
    registers[at, IN_FIRST], registers[at, IN_SECOND] = in_first, in_second


@leaf
def run_forward(tape: Tape, arguments: np.ndarray) -> None:
    """Also clears the adjoints."""
    for i in range(arguments.size):
        tape.registers[i, VALUE] = arguments[i]
    for i in range(len(tape.registers) - len(tape.code)):
        tape.registers[i, ADJOINT] = 0.0
    for instruction in range(len(tape.code)):
        execute(tape, instruction)


@leaf
def run_backward(tape: Tape) -> None:
    """Carries the outputs' adjoints to the arguments. A branch that was not taken has none, even if it holds a NaN."""
    code, registers = tape.code, tape.registers
    for instruction in range(len(code) - 1, -1, -1):
        at = np.uint64(len(registers) - len(code) + instruction)
        adjoint = registers[at, ADJOINT]
        if adjoint != 0:
            registers[code[instruction, 1], ADJOINT] += adjoint * registers[at, IN_FIRST]
            registers[code[instruction, 2], ADJOINT] += adjoint * registers[at, IN_SECOND]


@jit
def evaluate(tape: Tape, arguments: np.ndarray) -> np.ndarray:
    run_forward(tape, arguments)
    outputs = np.empty(tape.outputs.size)
    for k in range(outputs.size):
        outputs[k] = tape.registers[tape.outputs[k], VALUE]
    return outputs


@leaf
def _add_gradient(tape: Tape, gradient: np.ndarray, size: int) -> float:
    tape.registers[tape.outputs[0], ADJOINT] += 1.0
    run_backward(tape)
    for i in range(size):
        gradient[i] += tape.registers[i, ADJOINT]
    return tape.registers[tape.outputs[0], VALUE]


@leaf
def add_first_output(tape: Tape, arguments: np.ndarray, gradient: np.ndarray) -> float:
    """Returns that output, and adds its gradient."""
    run_forward(tape, arguments)
    return _add_gradient(tape, gradient, arguments.size)


@jit
def add_with_callback(tape: Tape, arguments: np.ndarray, gradient: np.ndarray) -> float:
    """The same, for the sum of that output and the tape's callback."""
    run_forward(tape, arguments)
    callback = tape.callback
    with objmode(value="float64"):
        value = _call(callback)
    return value + _add_gradient(tape, gradient, arguments.size)


def register(callback: Callable[[], float]) -> int:
    """It reads the registers, returns a number, and adds its gradient to the adjoints. The caller keeps it alive."""
    _callbacks[id(callback)] = callback
    return id(callback)


def _call(callback: int) -> float:
    return _callbacks[callback]()
