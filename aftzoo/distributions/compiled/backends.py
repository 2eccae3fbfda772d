"""The operations under Numba, which calls the kernels, and under JAX, which gets the same functions as plain graphs.

The C backend calls `perform`.
"""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.rows import rows_of_any_kind
from aftzoo.distributions.compiled import kernels
from aftzoo.distributions.compiled.kernels import GSplineKernel, Kernel
from aftzoo.distributions.compiled.ops import KernelOp, LogProbabilities, LogWeightsGradient
from aftzoo.distributions.times.normal_mixture import gspline_by_components
from aftzoo.distributions.times.smln_power import ExponentialPower
from aftzoo.numerics import gspline_rows, located_rows
from aftzoo.numerics.compiler import linking

_WITHOUT_SHAPE = {"lognormal": pm.Normal, "loglogistic": pm.Logistic, "laplace": pm.Laplace}
_SYMBOLIC = {*_WITHOUT_SHAPE, "student_t", "exp_power"}


@register_funcify_and_cache_key(KernelOp)
def _in_numba(op: KernelOp, node: Apply, **kwargs: Any) -> tuple[Callable, str]:
    """The key covers what PyTensor's machine code holds: the calls of the kernels, and their constants."""
    function, layouts = op.function(node, linking.from_numba), [one.type.broadcastable for one in node.inputs]
    constants = op.kernel.packed().tobytes() if isinstance(op.kernel, GSplineKernel) else None
    key = repr([str(op), layouts, constants, _calling_source()])
    return numba.njit(no_cfunc_wrapper=True)(function), hashlib.sha256(key.encode()).hexdigest()


@cache
def _calling_source() -> list[str]:
    return [inspect.getsource(module) for module in (kernels, linking, located_rows, gspline_rows)]


def _by_graph(op: KernelOp, inputs: Sequence[TensorVariable]) -> tuple[TensorVariable, list[TensorVariable]]:
    """The log-probabilities, and the stand-ins for the inputs that they are a graph of."""
    parameters, lower, upper, width, location, scale = stand_ins = [one.type() for one in inputs]
    dist = _symbolic_distribution(op.kernel, parameters, location, scale)
    logs = rows_of_any_kind(dist, lower, upper, width, log=op.is_log, symbolic=True)
    logs = pt.switch(upper > (0 if op.is_log else -np.inf), pt.switch(lower < np.inf, logs, -np.inf), -np.inf)
    return rewrite_graph(logs, include=(), custom_rewrite=in2out(local_remove_check_parameter)), stand_ins


def _symbolic_distribution(kernel: Kernel, *parameters: TensorVariable) -> TensorVariable:
    if isinstance(kernel, GSplineKernel):
        return gspline_by_components(np.array(kernel.knots), kernel.sd, *parameters)
    shape, location, scale = parameters
    if kernel.kind == "student_t":
        return pm.StudentT.dist(shape, mu=location, sigma=scale)
    if kernel.kind == "exp_power":
        return ExponentialPower.dist(location, scale, power=shape)
    return _WITHOUT_SHAPE[kernel.kind].dist(location, scale)


@node_rewriter([LogProbabilities, LogWeightsGradient])
def _without_kernels(fgraph: Any, node: Apply) -> dict[TensorVariable, TensorVariable] | None:
    op = node.op
    if not isinstance(op.kernel, GSplineKernel) and op.kernel.kind not in _SYMBOLIC:
        return None
    if isinstance(op, LogWeightsGradient):
        amounts, _, *inputs = node.inputs
        logs, stand_ins = _by_graph(op, inputs)
        inputs, stand_ins = [*inputs, amounts], [*stand_ins, amounts.type()]
        results = [pt.grad(None, stand_ins[0], known_grads={logs: stand_ins[-1]})]
    else:
        inputs = [node.inputs[0], *pt.broadcast_arrays(*node.inputs[1:])]
        logs, stand_ins = _by_graph(op, inputs)
        results = [logs, *pt.grad(logs.sum(), stand_ins[1:], disconnected_inputs="ignore")]
    results = clone_replace(results, dict(zip(stand_ins, inputs, strict=True)))
    # The workspace is left out. Only the gradient in the log-weights reads it.
    return {old: new for old, new in zip(node.outputs, results, strict=False) if fgraph.clients[old]}


optdb.register("aftzoo_without_kernels", in2out(_without_kernels), "jax", position=0.05)
