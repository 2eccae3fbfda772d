"""An onset and a later event, each seen only in an interval."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.bounds import (
    Column,
    Fault,
    arrays_if_fixed,
    check_observed,
    current_value,
    fill_ends,
    functions_for,
    interval_faults,
    read_columns,
    read_data,
    time_in_interval,
    without_faults,
)
from aftzoo.distributions.censoring.onset_position import onset_terms
from aftzoo.distributions.censoring.rows import (
    CensoredRV,
    RowKinds,
    check_has_logcdf,
    check_wrapped,
    count_rows,
    rows_logp,
    size_over_rows,
)
from aftzoo.distributions.parameters import as_float


class _Intervals(NamedTuple):
    onset_lower: Column
    onset_upper: Column
    event_lower: Column
    event_upper: Column

    @classmethod
    def read(cls, *bounds: Any) -> "_Intervals":
        """The checked values that the bounds have now."""
        columns = read_columns(**dict(zip(cls._fields, map(current_value, bounds), strict=True)))
        return cls.filled(*columns).checked()

    @classmethod
    def filled(cls, *columns: Column) -> "_Intervals":
        return cls(*fill_ends(*columns[:2], positive=True), *fill_ends(*columns[2:], positive=True))

    def checked(self) -> "_Intervals":
        faults = [
            *interval_faults(*self[:2], positive=True, prefix="onset_"),
            *interval_faults(*self[2:], positive=True, prefix="event_"),
            Fault(
                self.event_upper <= self.onset_lower,
                "event_upper is not above onset_lower",
                "The event follows the onset, and both are measured from the same origin.",
            ),
        ]
        return self._replace(onset_lower=without_faults(self.onset_lower, faults))

    @property
    def top(self) -> Column:
        """The latest possible onset."""
        return functions_for(*self).minimum(self.onset_upper, self.event_upper)

    def times(self) -> Column:
        xp, onset = functions_for(*self), time_in_interval(self.onset_lower, self.top, positive=True)
        event = time_in_interval(xp.maximum(self.event_lower, onset), self.event_upper, positive=True)
        return xp.stack([onset, event], axis=-1)


def _read(*bounds: Any) -> tuple[list[Column], int]:
    """The columns as they were given, and the number of rows."""
    columns = read_data(**dict(zip(_Intervals._fields, bounds, strict=True)))
    return columns, _Intervals.read(*columns).top.size


class DoublyCensoredRV(CensoredRV):
    """Inputs are the two wrapped distributions, the position and the four bounds as they were given."""

    name = "DoublyCensored"
    extended_signature = "(),(),(),(),(),(),()->(t)"
    _print_name = ("DoublyCensored", "\\operatorname{DoublyCensored}")

    @classmethod
    def rv_op(
        cls,
        onset: TensorVariable,
        delay: TensorVariable,
        position: TensorVariable,
        *bounds: Column,
        size: Any = None,
    ) -> TensorVariable:
        size = size_over_rows(size, count_rows(bounds[0]), onset, delay, position)
        inputs = [change_dist_size(onset, size), change_dist_size(delay, size), position, *map(pt.as_tensor, bounds)]
        inner = [variable.type() for variable in inputs]
        onset_time, delay_time = pt.exp(inner[0]), pt.exp(inner[1])
        return cls(inputs=inner, outputs=[pt.stack([onset_time, onset_time + delay_time], axis=-1)])(*inputs)

    def bounds(self, node: Apply) -> _Intervals:
        """The checked values that the four bounds have now. No bound is 0 below and inf above."""
        return _Intervals.read(*node.inputs[3:])


class DoublyCensored(Distribution):
    r"""An onset at :math:`U` and an event at :math:`V = U + T`, each known only to lie in an interval.

    The unknown onset :math:`u` is written through its `position` :math:`p`. With
    ``top = min(onset_upper, event_upper)``,

    - ``u = onset_lower + p * (top - onset_lower)`` where ``top`` is finite;
    - ``u = onset_lower + c * p / (1 - p)`` elsewhere, with ``c = onset_lower``, or 1 if that is 0.

    If the event's interval is :math:`(a, b]`, a row's likelihood is

    .. math::

        f_U(u) \, |du/dp| \, P(a - u < T \le b - u),

    whose integral over :math:`p` is the joint probability of both intervals. An exact event at :math:`v` has the
    density :math:`f_T(v - u)` in place of the probability. An exact onset has no Jacobian, and ignores `position`.

    The variable has shape (rows, 2) and support :math:`0 < U < V`. It is always observed, and its value does not enter
    the likelihood. Draws are fresh uncensored pairs :math:`(U, V)`, whatever the position.

    Parameters
    ----------
    onset, delay : TensorVariable
        Univariate continuous ``.dist()`` of ``log U`` and ``log T``. The delay needs a logcdf.
    position : TensorVariable
        A variable with one value for each row and a ``Uniform(0, 1)`` prior.
    onset_lower, onset_upper, event_lower, event_upper : array_like or pm.Data
        Arrays, pandas columns or ``pm.Data``, all measured from one origin. No bound is 0 below, inf above, or NaN.
    dims : pair of str, default ("row", "time_of")
        Names of the two axes. Those that the model lacks are added to it.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     zoo.DoublyCensored(
    ...         "times",
    ...         onset=pm.Normal.dist(pm.Normal("onset_mean"), 0.5),
    ...         delay=pm.Normal.dist(pm.Normal("delay_mean"), 0.5),
    ...         position=pm.Uniform("position", 0, 1, shape=2),
    ...         onset_lower=[1, 2],
    ...         onset_upper=[2, 3],
    ...         event_lower=[1, 4],
    ...         event_upper=[2, np.inf],
    ...     )
    """

    rv_type = DoublyCensoredRV
    rv_op = DoublyCensoredRV.rv_op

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
        dims: Any = ("row", "time_of"),
        **kwargs: Any,
    ) -> TensorVariable:
        columns, n_rows = _read(onset_lower, onset_upper, event_lower, event_upper)
        if kwargs.get("observed") is None:
            kwargs["observed"] = _Intervals.filled(*columns).times()
        check_observed(kwargs["observed"])
        if dims is not None:
            if isinstance(dims, str) or len(dims) != 2:
                raise ValueError(
                    f"dims must name the rows and the two times, as ('row', 'time_of') does, not {dims!r}."
                )
            model = pm.modelcontext(None)
            for dim, labels in zip(dims, (np.arange(n_rows), ("onset", "event")), strict=True):
                if dim not in model.dim_lengths:
                    model.add_coord(dim, labels)
        return super().__new__(cls, name, onset, delay, position, *columns, dims=dims, **kwargs)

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
        columns, n_rows = _read(onset_lower, onset_upper, event_lower, event_upper)
        check_wrapped(onset, "onset", n_rows)
        check_wrapped(delay, "delay", n_rows)
        check_has_logcdf(delay, "delay")
        position = as_float(position)
        if position.ndim == 0 or position.type.shape[-1] not in (None, n_rows):
            raise ValueError(
                f"position needs one value for each row, not shape {position.type.shape}. "
                f"Use pm.Uniform('position', 0, 1, shape={n_rows})."
            )
        return super().dist([onset, delay, position, *columns], **kwargs)


@_logprob.register(DoublyCensoredRV)
def _logp(
    op: DoublyCensoredRV,
    values: list[TensorVariable],
    onset: TensorVariable,
    delay: TensorVariable,
    position: TensorVariable,
    *bounds: TensorVariable,
    **kwargs: Any,
) -> TensorVariable:
    op.refuse_other_times(values[0])
    intervals = _Intervals.filled(*arrays_if_fixed(bounds)).checked()
    start = intervals.onset_lower
    elapsed, onset_logp = onset_terms(onset, position, start, intervals.top)
    kinds = None
    if functions_for(*intervals) is np:
        kinds = RowKinds(
            exact=intervals.event_lower == intervals.event_upper,
            has_lower=intervals.event_lower > start,
            has_upper=np.isfinite(intervals.event_upper),
        )
    # Measured from onset_lower, so that intervals that are narrow for their distance from zero keep their digits.
    shortest = (intervals.event_lower - start) - elapsed
    longest = (intervals.event_upper - start) - elapsed
    width = pt.as_tensor(intervals.event_upper - intervals.event_lower)
    delay_logp = rows_logp(delay, kinds, shortest, longest, width, log=True, like=values[0][..., 0])

    return pt.switch(longest > 0, onset_logp + delay_logp - op.log_widths, -np.inf)


@_support_point.register(DoublyCensoredRV)
def _times_in_each_interval(op: DoublyCensoredRV, rv: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
    return pt.full_like(rv, _Intervals.filled(*arrays_if_fixed(inputs[3:])).times())


@_change_dist_size.register(DoublyCensoredRV)
def _resize(op: DoublyCensoredRV, rv: TensorVariable, new_size: Any, expand: bool = False) -> TensorVariable:
    onset, delay, position, *bounds = rv.owner.inputs
    size = (*new_size, *onset.shape) if expand else new_size
    return op.rv_op(onset, delay, position, *bounds, size=size)
