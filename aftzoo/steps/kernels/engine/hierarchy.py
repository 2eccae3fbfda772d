"""The transform that makes coefficients follow their hyperparameters. It comes straight after that of the scalars."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, leaf
from aftzoo.steps.kernels.engine.reparameterisation import Hierarchy, Reparameterisation
from aftzoo.steps.kernels.engine.state import State
from aftzoo.steps.kernels.tape import ADJOINT, VALUE, run_backward, run_forward


@inline
def _shift_and_multiple(own: Hierarchy, k: int) -> tuple[float, float]:
    registers, outputs = own.tape.registers, own.tape.outputs
    return registers[outputs[k], VALUE], registers[outputs[own.places.size + k], VALUE]


@leaf
def set_hierarchy(state: State, reparam: Reparameterisation, h: int, position: np.ndarray) -> float:
    own, total = reparam.hierarchies[h], 0.0
    run_forward(own.tape, state.scalars)
    for k in range(own.places.size):
        shift, multiple = _shift_and_multiple(own, k)
        state.scalars[own.places[k]] = shift + multiple * position[own.places[k]]
        total += math.log(multiple)
    return total


@leaf
def find_hierarchy(state: State, reparam: Reparameterisation, h: int, position: np.ndarray) -> float:
    own = reparam.hierarchies[h]
    run_forward(own.tape, state.scalars)
    for k in range(own.places.size):
        shift, multiple = _shift_and_multiple(own, k)
        position[own.places[k]] = (state.scalars[own.places[k]] - shift) / multiple
    return 0.0


@leaf
def pull_back_hierarchy(
    state: State, reparam: Reparameterisation, h: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    own = reparam.hierarchies[h]
    registers, outputs = own.tape.registers, own.tape.outputs
    for k in range(own.places.size):
        index, multiple = own.places[k], _shift_and_multiple(own, k)[1]
        registers[outputs[k], ADJOINT] += state.gradient[index]
        registers[outputs[own.places.size + k], ADJOINT] += state.gradient[index] * position[index] + 1 / multiple
        state.gradient[index] *= multiple
    run_backward(own.tape)
    for index in range(state.scalars.size):
        state.gradient[index] += registers[index, ADJOINT]
    return 0.0
