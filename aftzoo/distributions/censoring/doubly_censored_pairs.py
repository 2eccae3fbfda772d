"""Pairs whose members each have an onset and a later event, all seen only in intervals."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.bounds import check_observed
from aftzoo.distributions.censoring.censored_pairs import members_in_turn, over_pairs, pair_logp
from aftzoo.distributions.censoring.doubly_censored import _Intervals
from aftzoo.distributions.censoring.onset_position import check_position, place_onsets
from aftzoo.distributions.censoring.rows import CensoredRV, RowKinds, log_density, rows_logp
from aftzoo.distributions.parameters import as_float


class DoublyCensoredPairsRV(CensoredRV):
    """Inputs are the two wrapped distributions, the position and the four constant bounds."""

    name = "DoublyCensoredPairs"
    extended_signature = "(m),(m),(m),(m),(m),(m),(m)->(m,t)"
    _print_name = ("DoublyCensoredPairs", "\\operatorname{DoublyCensoredPairs}")

    @classmethod
    def rv_op(cls, onset: Any, delay: Any, position: Any, *bounds: np.ndarray, size: Any = None) -> TensorVariable:
        wrapped = [over_pairs(dist, name, len(bounds[0]), size) for name, dist in (("onset", onset), ("delay", delay))]
        inputs = [*wrapped, position, *map(pt.constant, bounds)]
        inner = [variable.type() for variable in inputs]
        times = pt.stack([pt.exp(inner[0]), pt.exp(inner[0]) + pt.exp(inner[1])], axis=-1)
        return cls(inputs=inner, outputs=[times])(*inputs)


class DoublyCensoredPairs(Distribution):
    """`DoublyCensored` in two dimensions: a pair of onsets, and independently of them a pair of delays.

    The variable has shape (pairs, 2, 2), with the onset and the event time on its last axis, and one
    log-probability a pair. Its integral over both positions is the joint probability of all four intervals.

    Parameters
    ----------
    onset, delay : TensorVariable
        A ``BivariateGSpline.dist`` of the log onsets, and one of the log delays.
    position : TensorVariable
        A variable of shape (pairs, 2) with a ``Uniform(0, 1)`` prior. It places each onset as in `DoublyCensored`.
    onset_lower, onset_upper, event_lower, event_upper : array_like
        Arrays of shape (pairs, 2), all measured from one origin. No bound is 0 below, inf above, or NaN.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     zoo.DoublyCensoredPairs(
    ...         "times",
    ...         onset=zoo.BivariateGSpline.dist(zoo.BivariateIGMRF("onset_logweights", 100), pm.Normal("onset"), 0.5),
    ...         delay=zoo.BivariateGSpline.dist(zoo.BivariateIGMRF("delay_logweights", 100), pm.Normal("delay"), 0.5),
    ...         position=pm.Uniform("position", 0, 1, shape=(1, 2)),
    ...         onset_lower=[[1, 2]],
    ...         onset_upper=[[2, 3]],
    ...         event_lower=[[3, 4]],
    ...         event_upper=[[4, np.inf]],
    ...     )
    """

    rv_type = DoublyCensoredPairsRV
    rv_op = DoublyCensoredPairsRV.rv_op

    def __new__(
        cls,
        name: str,
        onset: TensorVariable,
        delay: TensorVariable,
        position: Any,
        onset_lower: Any,
        onset_upper: Any,
        event_lower: Any,
        event_upper: Any,
        **kwargs: Any,
    ) -> TensorVariable:
        bounds = onset_lower, onset_upper, event_lower, event_upper
        if kwargs.get("observed") is None:
            kwargs["observed"] = _read_intervals(*bounds).times().reshape(-1, 2, 2)
        check_observed(kwargs["observed"])
        return super().__new__(cls, name, onset, delay, position, *bounds, **kwargs)

    @classmethod
    def dist(
        cls,
        onset: TensorVariable,
        delay: TensorVariable,
        position: Any,
        onset_lower: Any,
        onset_upper: Any,
        event_lower: Any,
        event_upper: Any,
        **kwargs: Any,
    ) -> TensorVariable:
        bounds = [bound.reshape(-1, 2) for bound in _read_intervals(onset_lower, onset_upper, event_lower, event_upper)]
        position, shape = as_float(position), bounds[0].shape
        if position.ndim != 2 or any(n not in (None, m) for n, m in zip(position.type.shape, shape, strict=True)):
            raise ValueError(
                f"position needs one value for each member, not shape {position.type.shape}. "
                f"Use pm.Uniform('position', 0, 1, shape={shape})."
            )
        return super().dist([onset, delay, position, *bounds], **kwargs)


def _read_intervals(*bounds: Any) -> _Intervals:
    return _Intervals.read(*members_in_turn(**dict(zip(_Intervals._fields, bounds, strict=True))))


@_logprob.register(DoublyCensoredPairsRV)
def _logp(
    op: DoublyCensoredPairsRV, values: Any, onset: Any, delay: Any, position: Any, *bounds: Any, **kwargs: Any
) -> TensorVariable:
    op.refuse_other_times(values[0])
    intervals = _Intervals(*(bound.data.ravel() for bound in bounds))
    start, lower, upper = intervals.onset_lower, intervals.event_lower, intervals.event_upper
    n_pairs = start.size // 2
    elapsed, log_jacobian = place_onsets(position.reshape((start.size,)), start, intervals.top)
    shortest, longest = (lower - start) - elapsed, (upper - start) - elapsed
    by_member = pt.switch(longest > 0, log_jacobian, -np.inf)

    kinds = RowKinds(exact=lower == upper, has_lower=lower > start, has_upper=upper < np.inf)
    delays = shortest, longest, pt.constant(upper - lower)
    result = by_member.reshape((n_pairs, 2)).sum(axis=1)
    result += pair_logp(onset, n_pairs, lambda rv, like: log_density(rv, start + elapsed, log=True))
    result += pair_logp(delay, n_pairs, lambda rv, like: rows_logp(rv, kinds, *delays, log=True, like=like))
    return check_position(result - op.log_widths, position)


@_support_point.register(DoublyCensoredPairsRV)
def _times_in_each_interval(op: DoublyCensoredPairsRV, rv: TensorVariable, *inputs: Any) -> TensorVariable:
    return pt.constant(_Intervals(*(bound.data.ravel() for bound in inputs[3:])).times().reshape(-1, 2, 2))
