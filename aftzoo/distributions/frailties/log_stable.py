"""A positive stable variable on the log scale."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor import TensorVariable

from aftzoo.distributions.frailties.log_gamma import OneParameterRV, zeros_of_size
from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable
from aftzoo.numerics.compiler import linking
from aftzoo.numerics.positive_stable import stable_log_densities

Tensors = Sequence[TensorVariable]

_STEP = 1e-4
_VECTORS = (numba.types.Array(numba.types.float64, 1, "A", readonly=True),) * 2


class StableLogDensity(Op):
    """Of a vector of values and a vector of scales. Its derivatives are central differences."""

    __props__ = ()

    def make_node(self, values: TensorVariable, scales: TensorVariable) -> Apply:
        return Apply(self, [values, scales], [values.type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        outputs[0][0] = linking.from_python(stable_log_densities, _VECTORS)(*inputs)

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        return [arguments[-1][0]]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[TensorVariable]:
        values, scales = inputs
        shift, stretch = (disconnected_grad(_STEP * one) for one in (_width(scales) + pt.abs(values) / 10, scales / 10))
        in_values = (self(values + shift, scales) - self(values - shift, scales)) / (2 * shift)
        in_scales = (self(values, scales + stretch) - self(values, scales - stretch)) / (2 * stretch)
        return [cotangents[0] * in_values, cotangents[0] * in_scales]

    L_op = pullback  # Its name in PyTensor 2.


@register_funcify_and_cache_key(StableLogDensity)
def _in_numba(op: StableLogDensity, node: Apply, **kwargs: Any) -> tuple[Callable, str]:
    """The machine code holds only a call by name, so the name and the types identify it."""
    call = linking.from_numba(stable_log_densities, _VECTORS)

    def log_densities(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
        return call(values, scales)

    return numba.njit(no_cfunc_wrapper=True)(log_densities), f"{stable_log_densities.__name__}{_VECTORS}"


@resizable
class LogStableRV(OneParameterRV):
    name = "LogStable"
    _print_name = ("LogStable", "\\operatorname{LogStable}")

    @staticmethod
    def draw(scale: TensorVariable, size: Any, rng: Any) -> tuple[Any, TensorVariable]:
        """By Kanter's representation."""
        rng, angle = pm.Uniform.dist(as_float(0), as_float(np.pi), size=size, rng=rng).owner.outputs
        rng, exponential = pm.Exponential.dist(as_float(1), size=size, rng=rng).owner.outputs
        width, sine = _width(scale), pt.sin(angle)
        left, right = (pt.log(pt.sin(angle * share / (1 + width)) / sine) for share in (1, width))
        return rng, left + width * (right - pt.log(exponential))


class LogStable(Continuous):
    """The log of a variable with Laplace transform exp(-s^alpha). Its sd is scale = pi sqrt((1 / alpha^2 - 1) / 6)."""

    rv_type = LogStableRV
    rv_op = LogStableRV.rv_op

    @classmethod
    def dist(cls, scale: Any, **kwargs: Any) -> TensorVariable:
        return super().dist([as_positive(scale, "LogStable scale")], **kwargs)

    def support_point(rv: TensorVariable, size: Any, scale: TensorVariable) -> TensorVariable:
        return zeros_of_size(size, scale)

    def logp(value: TensorVariable, scale: TensorVariable) -> TensorVariable:
        values, scales = pt.broadcast_arrays(as_float(value), scale)
        result = StableLogDensity()(values.ravel(), scales.ravel()).reshape(values.shape)
        return check_parameters(result, scale > 0, msg="scale > 0")


def _width(scale: TensorVariable) -> TensorVariable:
    """1 / alpha - 1."""
    return pt.expm1(pt.log1p(6 * (scale / np.pi) ** 2) / 2)
