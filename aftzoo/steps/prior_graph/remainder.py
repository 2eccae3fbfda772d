"""The terms of a step's prior that have no closed form, as one function of its scalars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import inputvars
from pytensor.tensor import TensorVariable

from aftzoo.log_density import log_densities
from aftzoo.numerics.compiler.kernel import Kernel
from aftzoo.steps.kernels.scalar_prior import Remainder
from aftzoo.steps.kernels.tape import ADJOINT, VALUE, add_first_output, add_with_callback, register
from aftzoo.steps.prior_graph.expression import Key, total_of
from aftzoo.steps.prior_graph.operations import UntraceableError
from aftzoo.steps.prior_graph.program import Program
from aftzoo.steps.prior_graph.tracing import Tracer


class RemainingTerms:
    """`known` gives free variables on their natural scale, in terms of the `arguments`. `added` joins the sum.

    A term that the tape cannot express is compiled by PyTensor, and the tape then calls back into Python for it.
    """

    def __init__(
        self,
        model: pm.Model,
        terms: Sequence[TensorVariable],
        known: Mapping[TensorVariable, np.ndarray],
        arguments: Sequence[Key | None],
        added: Any,
    ) -> None:
        natural = {variable: variable.type() for variable in known}
        graphs = log_densities(
            model, terms, model.rvs_to_values | natural, model.rvs_to_transforms | dict.fromkeys(known)
        )
        tracer, sums, untraced = Tracer(model, {natural[one]: known[one] for one in known}), [added], []
        for graph in graphs:
            try:
                sums.append(total_of(np.ravel(tracer(graph))))
            except UntraceableError:
                untraced.append(graph.sum())
        names, read = {key[0] for key in arguments if key}, inputvars(untraced)
        moving = {one: tracer(one) for one in read if one in natural.values() or one.name in names}
        self.program = Program([total_of(sums), *(entry for own in moving.values() for entry in own.flat)], arguments)
        self.callback = _Callback(self.program, pt.sum(untraced), moving) if untraced else None

    def load(self, point: Mapping[str, np.ndarray]) -> None:
        """Take the variables that the step does not move from this point."""
        self.program.load(point)
        if self.callback:
            self.callback.point = point

    def for_kernels(self) -> Remainder:
        tape, vector = self.program.tape._replace(callback=register(self.callback) if self.callback else 0), np.zeros(0)
        return Remainder(tape, Kernel(add_with_callback if self.callback else add_first_output, tape, vector, vector))


class _Callback:
    """Its arguments are the tape's outputs after the first."""

    def __init__(self, program: Program, total: TensorVariable, moving: Mapping[TensorVariable, np.ndarray]) -> None:
        # Only the path of a trajectory depends on the gradient, so a prior without one is still sampled exactly.
        slopes = pytensor.grad(total, list(moving), disconnected_inputs="ignore", null_gradients="return")
        pairs = zip(slopes, moving, strict=True)
        slopes = [slope if isinstance(slope, TensorVariable) else pt.zeros_like(one) for slope, one in pairs]
        others = [value for value in inputvars(total) if value not in moving]
        self.program, self.names = program, [value.name for value in others]
        self.function = pm.compile([*moving, *others], [total, *slopes], on_unused_input="ignore")
        self.function.trust_input = True
        self.point: Mapping[str, np.ndarray] = {}
        ends = np.cumsum([1, *(own.size for own in moving.values())])
        self.inputs = [
            (program.tape.outputs[start : start + own.size].reshape(own.shape), one.dtype)
            for start, (one, own) in zip(ends, moving.items(), strict=False)
        ]

    def __call__(self) -> float:
        registers = self.program.tape.registers
        values = [np.asarray(registers[places, VALUE], dtype) for places, dtype in self.inputs]
        total, *slopes = self.function(*values, *[np.asarray(self.point[name]) for name in self.names])
        for (places, _), slope in zip(self.inputs, slopes, strict=True):
            registers[places, ADJOINT] += slope
        return float(total)
