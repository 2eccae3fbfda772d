"""Expressions assembled into a tape."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from aftzoo.steps.kernels.scalar_prior import Tape
from aftzoo.steps.kernels.tape import VALUE, evaluate
from aftzoo.steps.prior_graph.expression import Expression, Key, keys_of, walk

_NO_ARGUMENTS = np.zeros(0)


class Program:
    """`arguments` come with each call, and None stands for one that is not read. Other inputs come from a point."""

    def __init__(self, outputs: Iterable[Any], arguments: Sequence[Key | None] = ()) -> None:
        outputs = [one if isinstance(one, Expression) else float(one) for one in outputs]
        ordered, others = list(walk(outputs)), sorted(keys_of(outputs).difference(arguments))
        operands = [*outputs, *(operand for one in ordered for operand in one.operands)]
        constants = list(dict.fromkeys(one for one in operands if not isinstance(one, Expression)))
        given = [*arguments, *others, *constants]
        place: dict[Any, int] = {key: register for register, key in enumerate(given)}
        code: dict[tuple[int, ...], int] = {}  # Equal instructions share a register.
        for one in ordered:
            instruction = one.operation, *(place[operand] for operand in one.operands)
            place[one] = place[one.key] if one.key else code.setdefault(instruction, len(given) + len(code))
        registers = np.zeros((len(given) + len(code), 4))
        registers[len(given) - len(constants) : len(given), VALUE] = constants
        results = np.array([place[one] for one in outputs], np.uint32)
        self.tape = Tape(np.array(list(code), np.uint32).reshape(-1, 4), registers, results, 0)
        self.loaded = {
            name: np.array([(place[key], key[1]) for key in others if key[0] == name]).T for name in dict(others)
        }

    def load(self, point: Mapping[str, np.ndarray]) -> None:
        for name, (registers, entries) in self.loaded.items():
            self.tape.registers[registers, VALUE] = np.ravel(point[name])[entries]

    def __call__(self, point: Mapping[str, np.ndarray], arguments: np.ndarray = _NO_ARGUMENTS) -> np.ndarray:
        self.load(point)
        return evaluate(self.tape, arguments)


NO_TAPE = Program([]).tape
