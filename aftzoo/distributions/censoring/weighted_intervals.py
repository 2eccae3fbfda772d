"""An event that lies in one of several intervals, each with a weight: the likelihood of fallible reports."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.interval import log_window, to_log_scale
from aftzoo.distributions.censoring.onset_position import onset_terms
from aftzoo.distributions.censoring.rows import CensoredRV, size_over_rows
from aftzoo.distributions.logspace import log_sum_exp


class WeightedIntervalsRV(CensoredRV):
    """Inputs are the distribution of the log time, the log-weights and the constant edges."""

    name = "WeightedIntervals"
    extended_signature = "(),(g),(e)->()"
    _print_name = ("WeightedIntervals", "\\operatorname{WeightedIntervals}")

    @classmethod
    def rv_op(cls, dist: TensorVariable, log_weights: TensorVariable, edges: Any, size: Any = None) -> TensorVariable:
        inputs = [change_dist_size(dist, size_over_rows(size, edges.type.shape[0], dist)), log_weights, edges]
        inner = [variable.type() for variable in inputs]
        return cls(inputs=inner, outputs=[pt.exp(inner[0])])(*inputs)


class WeightedIntervals(Distribution):
    r"""A row's likelihood is :math:`\sum_g w_g P(\text{edges}_g < T \le \text{edges}_{g+1})`.

    `dist` describes ``log T``. `log_weights` is (row, interval), and `edges` is a constant with one more column. As in
    `IntervalCensored`, the observed value does not enter the likelihood, and draws are uncensored times.
    """

    rv_type = WeightedIntervalsRV
    rv_op = WeightedIntervalsRV.rv_op

    @classmethod
    def dist(cls, dist: TensorVariable, log_weights: TensorVariable, edges: np.ndarray, **kwargs: Any) -> Any:
        return super().dist([dist, log_weights, pt.constant(edges)], **kwargs)


class WeightedIntervalsAfterOnsetRV(CensoredRV):
    """Inputs are the delay's distribution, the log-weights and edges, and the onset's, its position and its bounds."""

    name = "WeightedIntervalsAfterOnset"
    extended_signature = "(),(g),(e),(),(),(),()->(t)"
    _print_name = ("WeightedIntervalsAfterOnset", "\\operatorname{WeightedIntervalsAfterOnset}")

    @classmethod
    def rv_op(cls, *inputs: TensorVariable, size: Any = None) -> TensorVariable:
        delay, log_weights, edges, onset, *others = inputs
        size = size_over_rows(size, edges.type.shape[0], delay, onset)
        inputs = (change_dist_size(delay, size), log_weights, edges, change_dist_size(onset, size), *others)
        inner = [variable.type() for variable in inputs]
        times = pt.stack([pt.exp(inner[3]), pt.exp(inner[3]) + pt.exp(inner[0])], axis=-1)
        return cls(inputs=inner, outputs=[times])(*inputs)


class WeightedIntervalsAfterOnset(Distribution):
    """`DoublyCensored`, with the event in `WeightedIntervals` from the onset's origin."""

    rv_type = WeightedIntervalsAfterOnsetRV
    rv_op = WeightedIntervalsAfterOnsetRV.rv_op

    @classmethod
    def dist(
        cls,
        delay: TensorVariable,
        log_weights: TensorVariable,
        edges: np.ndarray,
        onset: TensorVariable,
        position: TensorVariable,
        onset_lower: np.ndarray,
        onset_upper: np.ndarray,
        **kwargs: Any,
    ) -> Any:
        bounds = map(pt.constant, (onset_lower, onset_upper))
        return super().dist([delay, log_weights, pt.constant(edges), onset, position, *bounds], **kwargs)


def _log_sum(dist: TensorVariable, log_weights: TensorVariable, edges: np.ndarray, origin: Any) -> TensorVariable:
    """`dist` describes the log of the time since `origin`."""
    starts, ends = edges.T[:-1], edges.T[1:]
    has_room, has_end = starts < ends, np.isfinite(ends)
    starts, ends = np.where(has_room, starts, 0.0), np.where(has_end, ends, 0.0)
    possible = pt.and_(has_room, pt.or_(~has_end, pt.gt(ends, origin)))
    # Infinities are kept out of every expression that has a gradient.
    is_closed = possible & has_end
    lower, upper, width = to_log_scale(starts - origin, pt.switch(is_closed, ends - origin, 1.0), None)
    masses = log_window(dist, pt.switch(possible, lower, -np.inf), pt.switch(is_closed, upper, np.inf), width)
    return log_sum_exp(pt.switch(possible, masses + log_weights.T, -np.inf).T)


@_logprob.register(WeightedIntervalsRV)
def _logp(op: Any, values: Any, dist: Any, log_weights: Any, edges: Any, **kwargs: Any) -> TensorVariable:
    op.refuse_other_times(values[0])
    return _log_sum(dist, log_weights, edges.data, pt.zeros(len(edges.data))) + pt.zeros_like(values[0])


@_logprob.register(WeightedIntervalsAfterOnsetRV)
def _logp_after_onset(op: Any, values: Any, *inputs: TensorVariable, **kwargs: Any) -> TensorVariable:
    op.refuse_other_times(values[0])
    delay, log_weights, edges, onset, position, lower, upper = inputs
    elapsed, onset_logp = onset_terms(onset, position, lower.data, upper.data)
    onset_logp -= op.log_widths
    return onset_logp + _log_sum(delay, log_weights, edges.data, lower + elapsed) + pt.zeros_like(values[0][..., 0])


@_support_point.register(WeightedIntervalsRV)
@_support_point.register(WeightedIntervalsAfterOnsetRV)
def _ones(op: Any, rv: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
    return pt.ones_like(rv)


@_change_dist_size.register(WeightedIntervalsRV)
@_change_dist_size.register(WeightedIntervalsAfterOnsetRV)
def _resize(op: Any, rv: TensorVariable, new_size: Any, expand: bool = False) -> TensorVariable:
    return op.rv_op(*rv.owner.inputs, size=(*new_size, *rv.owner.inputs[0].shape) if expand else new_size)


class RateRV(type(pm.Beta.rv_op)):  # type: ignore[misc]
    name = "beta"


class Rate(pm.Beta):
    """A Beta distribution that samplers start high in, since a sensitivity and a specificity must sum to over 1."""

    rv_op = RateRV()

    def support_point(rv: TensorVariable, size: Any, alpha: Any, beta: Any) -> TensorVariable:
        return pt.full_like(rv, 0.85)
