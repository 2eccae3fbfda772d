"""Coordinates for the log-weights of a density with sharp peaks and empty knots.

The likelihood is flat in an empty knot's log-weight and then rises like a wall, and a peak's weight slides from one
knot to the next along a bent path. In the square roots of the weights, its curvature is nearly constant and that path
nearly straight. The prior is normal in the logs. So each weight is proportional to softplus(coordinate) ** 2, which is
a square where the data decide and an exponential where the prior does.

That takes one coordinate too many. The log of the squares' sum is an auxiliary variable, with a normal distribution.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, leaf
from aftzoo.numerics.log_sums import softplus
from aftzoo.steps.kernels.arrays import total_of
from aftzoo.steps.kernels.engine.reparameterisation import Reparameterisation
from aftzoo.steps.kernels.engine.state import State

_EXPONENTIAL = -35.0  # Below this, softplus is the exponential to double precision.


@inline
def _root(x: float) -> tuple[float, float]:
    """The log of the softplus, and the derivative of that log."""
    if x < _EXPONENTIAL:
        return x, 1.0
    root = softplus(x)
    return math.log(root), -math.expm1(-root) / root


@leaf
def set_root_weights(state: State, reparam: Reparameterisation, k: int, position: np.ndarray) -> float:
    own, squares, total = reparam.root_weights[k], 0.0, 0.0
    values = state.logweights[own.logweights].values
    for j in range(values.size):
        log_root, own.derivatives[j] = _root(position[own.start + j])
        values[j] = 2 * log_root
        squares, total = squares + math.exp(values[j]), total + math.log(own.derivatives[j])
    mean = total_of(values) / values.size
    for j in range(values.size):
        values[j] -= mean
    own.excess[0] = math.log(squares / own.size)
    return total - own.size / 8 * own.excess[0] ** 2


@leaf
def find_root_weights(state: State, reparam: Reparameterisation, k: int, position: np.ndarray) -> float:
    own = reparam.root_weights[k]
    log_weights = state.splines[own.logweights].table.mixture.log_weights
    for j in range(log_weights.size):
        x = (log_weights[j] + math.log(own.size) + own.excess[0]) / 2
        position[own.start + j] = x if x < _EXPONENTIAL else math.exp(x) + math.log(-math.expm1(-math.exp(x)))
    return 0.0


@leaf
def pull_back_root_weights(
    state: State, reparam: Reparameterisation, k: int, position: np.ndarray, gradient: np.ndarray
) -> float:
    own = reparam.root_weights[k]
    in_logs, weights = state.logweights[own.logweights].gradient, state.splines[own.logweights].table.weights
    for j in range(weights.size):
        at, in_log = own.start + j, in_logs[j] - own.size / 4 * own.excess[0] * weights[j]
        gradient[at] = (2 * in_log - 1) * own.derivatives[j] + 1 / (1 + math.exp(position[at]))
    return 0.0
