"""The distributions that are a location plus a scale times one whose kernel the engine has."""

from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.logprob.abstract import _logccdf, _logcdf, _logprob
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable

from aftzoo.distributions.compiled.kernels import GSplineKernel, Kernel, ParametricKernel
from aftzoo.distributions.compiled.ops import LogProbabilities
from aftzoo.distributions.parameters import as_float


class CompiledForm(NamedTuple):
    """``location + scale * Z``, or with `is_log` its exponential. Z's parameters are log-weights or a shape."""

    kernel: Kernel
    location: Any
    scale: Any
    parameters: Any = 1.0
    is_log: bool = False

    def logs(self, lower: Any, upper: Any, width: Any) -> TensorVariable:
        """Log-probabilities of ``(lower, upper]``, and log-densities where the width is 0. The arguments broadcast."""
        parameters, scale = as_float(self.parameters), as_float(self.scale)
        columns, positive = [*map(as_float, (lower, upper, width, self.location)), scale], [scale]
        rows = pt.add(*columns)  # Only its shape is used.
        if isinstance(self.kernel, ParametricKernel):
            positive += [] if self.kernel.standard.has_signed_shape else [parameters]
            if not all(parameters.broadcastable):  # The operation counts its rows by the columns.
                columns[3] = columns[3] + pt.zeros_like(parameters)
            rows = rows + parameters
            parameters = _as_column(parameters, rows)
        logs = LogProbabilities(self.kernel, self.is_log)(parameters, *(_as_column(one, rows) for one in columns))[0]
        if rows.ndim != 1:
            logs = pt.specify_shape(logs.reshape(rows.shape, ndim=rows.ndim), rows.type.shape) if rows.ndim else logs[0]
        return check_parameters(logs, *(one > 0 for one in positive), msg="scale > 0, shape > 0")

    def log_density(self, value: Any) -> TensorVariable:
        return self.logs(value, value, 0.0)

    def log_below(self, value: Any) -> TensorVariable:
        return self.logs(-np.inf, value, np.inf)

    def log_above(self, value: Any) -> TensorVariable:
        return self.logs(value, np.inf, np.inf)


def _as_column(values: TensorVariable, rows: TensorVariable) -> TensorVariable:
    if all(values.broadcastable):
        return values.dimshuffle("x")
    return values if rows.ndim == 1 else pt.second(rows, values).ravel()


def gspline_form(basis: Any, logweights: TensorVariable, location: Any, scale: Any) -> CompiledForm | None:
    """None if the log-weights differ between rows, since one table cannot then serve them."""
    if not all(logweights.broadcastable[:-1]):
        return None
    kernel, extra = GSplineKernel(tuple(basis.knots.tolist()), float(basis.sd)), logweights.ndim - 1
    return CompiledForm(kernel, pt.atleast_Nd(location, n=extra), scale, logweights.dimshuffle(extra))


def compiled_form(rv: TensorVariable) -> CompiledForm | None:
    return _form(rv.owner.op, rv)


@singledispatch
def _form(op: Op, rv: TensorVariable) -> CompiledForm | None:
    return None


register_form = _form.register
"""``@register_form(OpClass)`` on ``f(op, rv)``."""


def register_compiled(op_class: type[Op], form_of: Callable[[Any, Sequence[TensorVariable]], CompiledForm]) -> None:
    """For a random variable whose form, given its op and parameters, is also its log-density and both its tails."""
    register_form(op_class, lambda op, rv: form_of(op, op.dist_params(rv.owner)))
    _logprob.register(op_class, lambda op, values, rng, size, *given, **_: form_of(op, given).log_density(values[0]))
    _logcdf.register(op_class, lambda op, value, rng, size, *given, **_: form_of(op, given).log_below(value))
    _logccdf.register(op_class, lambda op, value, rng, size, *given, **_: form_of(op, given).log_above(value))


def _register_family(distribution: Any, kind: str, is_log: bool = False) -> None:
    @register_form(distribution)
    def form(op: Op, rv: TensorVariable) -> CompiledForm:
        *shape, location, scale = op.dist_params(rv.owner)
        return CompiledForm(ParametricKernel(kind), location, scale, shape[0] if shape else 1.0, is_log)


_register_family(pm.Normal, "lognormal")
_register_family(pm.LogNormal, "lognormal", is_log=True)
_register_family(pm.Logistic, "loglogistic")
_register_family(pm.Laplace, "laplace")
_register_family(pm.StudentT, "student_t")
