"""The log-probability that a continuous variable falls in an interval."""

from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import support_point
from pytensor.gradient import disconnected_grad
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.normal import normal_log_interval
from aftzoo.distributions.censoring.tails import log_tails
from aftzoo.distributions.compiled.forms import compiled_form
from aftzoo.distributions.logspace import LOG_HALF
from aftzoo.distributions.parameters import as_float

Bound: TypeAlias = TensorVariable | None

# Where two log tails are this close, their difference is less accurate than the midpoint rule.
_NARROW = 1e-5


def log_window(rv: TensorVariable, lower: Any, upper: Any, width: Any = None) -> TensorVariable:
    """Compute ``log P(lower < X <= upper)``, accurately in both tails and in narrow intervals.

    Parameters
    ----------
    rv : TensorVariable
        A univariate continuous ``.dist()`` with a logcdf.
    lower, upper : tensor_like or None
        Bounds with ``lower < upper``, which may be symbolic and may be infinite. None says that no
        element has that bound, which makes the graph cheaper.
    width : tensor_like, optional
        ``upper - lower``, where the caller knows it better than the subtraction would give it.

    Returns
    -------
    TensorVariable
        The log-probability of each interval.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> zoo.distributions.log_window(pm.Normal.dist(), 45.0, 46.0).eval()
    """
    form = compiled_form(rv)
    if form is None:
        return symbolic_log_interval(rv, lower, upper, width)
    if lower is None or upper is None:
        return form.log_above(-np.inf if lower is None else lower) if upper is None else form.log_below(upper)
    width = as_float(upper) - as_float(lower) if width is None else as_float(width)
    return pt.switch(pt.eq(width, 0), -np.inf, form.logs(lower, upper, width))


def symbolic_log_interval(rv: TensorVariable, lower: Any, upper: Any, width: Any = None) -> TensorVariable:
    """`log_window` from PyTensor's own operations alone."""
    if lower is None and upper is None:
        lower = -np.inf
    lower, upper = (None if bound is None else as_float(bound) for bound in (lower, upper))
    if lower is None or upper is None:
        return _log_interval(rv.owner.op, rv, lower, upper, None)
    return _log_interval(rv.owner.op, rv, lower, upper, upper - lower if width is None else as_float(width))


@singledispatch
def _log_interval(op: Op, rv: TensorVariable, lower: Bound, upper: Bound, width: Bound) -> TensorVariable:
    if upper is None:
        no_lower, lower = _split_bound(rv, lower, side=0)
        return pt.switch(no_lower, 0.0, log_tails(rv, lower)[1])
    no_upper, upper = _split_bound(rv, upper, side=1)
    below_upper, above_upper = log_tails(rv, upper)
    if lower is None:
        return pt.switch(no_upper, 0.0, below_upper)
    no_lower, lower = _split_bound(rv, lower, side=0)
    below_lower, above_lower = log_tails(rv, lower)

    # Subtract in whichever tail is the smaller.
    use_above = no_upper | (~no_lower & (below_lower > LOG_HALF))
    whole = pt.switch(use_above, pt.switch(no_lower, 0.0, above_lower), below_upper)
    log_ratio = pt.switch(use_above, above_upper, below_lower) - whole
    one_sided = no_lower | no_upper | pt.isinf(whole)
    narrow = ~one_sided & (log_ratio > -_NARROW)
    difference = whole + pt.switch(one_sided, 0.0, pt.log1mexp(pt.switch(one_sided | narrow, -1.0, log_ratio)))
    midpoint_rule = pm.logp(rv, (lower + upper) / 2) + pt.log(pt.switch(narrow, width, 1.0))
    return pt.switch(narrow, midpoint_rule, difference)


register_window = _log_interval.register
"""``@register_window(OpClass)`` on ``f(op, rv, lower, upper, width)`` gives a family its own `log_window`.

One of the bounds may be None, and then so is the width. Elements of ``lower`` may be ``-inf`` and elements of
``upper`` may be ``inf``, and the width is to be ignored there.
"""


def _split_bound(rv: TensorVariable, bound: TensorVariable, side: int) -> tuple[TensorVariable, TensorVariable]:
    """Where a bound cuts nothing off, and the bound with a harmless value in those places.

    At infinity and at the edge of the support a tail's derivative is NaN, which a later switch cannot undo.
    """
    inside = interior_point(rv)
    cut_off = log_tails(rv, pt.switch(pt.isinf(bound), inside, bound))[side]
    absent = pt.isinf(bound) | pt.isinf(cut_off)
    return absent, pt.switch(absent, inside, bound)


def interior_point(rv: TensorVariable) -> TensorVariable:
    try:
        point = support_point(rv)
    except NotImplementedError:
        return as_float(1.0)
    # A density's graph may not hold the random variable itself, even for its shape.
    return as_float(1.0) if rv in ancestors([point]) else disconnected_grad(point)


@register_window(pm.Normal)
def _normal_interval(op: Op, rv: TensorVariable, lower: Bound, upper: Bound, width: Bound) -> TensorVariable:
    mean, sd = map(as_float, op.dist_params(rv.owner))
    return check_parameters(normal_log_interval(mean, sd, lower, upper, width), sd > 0, msg="sigma > 0")


def to_log_scale(lower: Bound, upper: Bound, width: Bound) -> tuple[Bound, Bound, Bound]:
    """The interval of ``log T``. A lower bound at or below zero is none, and an upper one must be ruled out."""
    log_upper = None if upper is None else pt.log(pt.switch(upper > 0, upper, 1.0))
    if lower is None:
        return None, log_upper, None
    start = pt.switch(lower > 0, lower, 1.0)
    # A difference of logarithms would lose a narrow interval's width.
    log_width = None if width is None else pt.log1p(pt.switch(pt.isinf(width), 1.0, width) / start)
    return pt.switch(lower > 0, pt.log(start), -np.inf), log_upper, log_width
