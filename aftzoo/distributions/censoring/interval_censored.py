"""One observed variable for exact, left-, right- and interval-censored rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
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
from aftzoo.distributions.censoring.rows import (
    CensoredRV,
    check_has_logcdf,
    check_wrapped,
    count_rows,
    intervals_logp,
    size_over_rows,
)


class IntervalCensoredRV(CensoredRV):
    """Inputs are the wrapped distribution and the bounds as they were given: lower, upper and any entry."""

    name = "IntervalCensored"
    extended_signature = "(),(),()->()"
    _print_name = ("IntervalCensored", "\\operatorname{IntervalCensored}")
    log: bool

    @classmethod
    def rv_op(cls, dist: TensorVariable, *bounds: Column, log: bool, size: Any = None) -> TensorVariable:
        dist = change_dist_size(dist, size_over_rows(size, count_rows(bounds[0]), dist))
        inputs = [dist, *map(pt.as_tensor, bounds)]
        inner = [variable.type() for variable in inputs]
        op = cls(
            inputs=inner,
            outputs=[pt.exp(inner[0]) if log else inner[0].copy()],
            extended_signature=",".join(["()"] * len(inputs)) + "->()",
        )
        op.log = log
        return op(*inputs)

    def bounds(self, node: Apply) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The checked values that lower, upper and entry have now. No bound is the end of the support."""
        return _read_now(node.inputs[1:], self.log)


class IntervalCensored(Distribution):
    r"""Times that are known only to lie in the intervals ``(lower, upper]``.

    With :math:`F` and :math:`f` the CDF and density of the time, a row's likelihood is

    .. math::

        F(\text{upper}) - F(\text{lower}), \quad \text{or } f(\text{lower}) \text{ where the bounds are equal.}

    The bounds are the data, so the variable is always observed and its value does not enter the likelihood.
    Unless ``observed`` is given, it holds a finite time in each interval. Draws are uncensored times, whose support
    is that of ``dist``, or the positive numbers with ``log=True``.

    Parameters
    ----------
    dist : TensorVariable
        A univariate continuous ``.dist()`` with a logcdf. Each parameter has one value, or one for each row.
    lower, upper : array_like or pm.Data
        Arrays, pandas columns or ``pm.Data``. NaN or an infinity means no bound.
    log : bool, default False
        Whether ``dist`` describes the logarithm of the time. Bounds, draws and densities are on the time scale in
        either case. With ``log=True`` a lower bound of 0 is no bound.
    entry : array_like or pm.Data, optional
        For left truncation: each row's likelihood is divided by :math:`1 - F(\text{entry})`. NaN means no truncation.
        Draws stay those of the whole population, so keep the ones above ``entry`` to compare them with the data.

    Examples
    --------
    A log-normal model of a left-censored, an exact and a right-censored time:

    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     log_time = pm.Normal.dist(pm.Normal("mean"), pm.HalfNormal("sd"))
    ...     zoo.IntervalCensored("time", log_time, lower=[0, 2, 3], upper=[1, 2, np.inf], log=True)
    """

    rv_type = IntervalCensoredRV
    rv_op = IntervalCensoredRV.rv_op

    def __new__(
        cls, name: str, dist: TensorVariable, lower: Any, upper: Any, log: bool = False, **kwargs: Any
    ) -> TensorVariable:
        if kwargs.get("observed") is None:
            columns = _read(lower, upper, kwargs.get("entry"), log)
            kwargs["observed"] = time_in_interval(*_close(columns, log)[:2], positive=log)
        check_observed(kwargs["observed"])
        return super().__new__(cls, name, dist, lower, upper, log=log, **kwargs)

    @classmethod
    def dist(
        cls, dist: TensorVariable, lower: Any, upper: Any, log: bool = False, entry: Any = None, **kwargs: Any
    ) -> TensorVariable:
        columns = _read(lower, upper, entry, log)
        check_wrapped(dist, "dist", current_value(columns[0]).size)
        check_has_logcdf(dist, "dist")
        return super().dist([dist, *columns], log=bool(log), **kwargs)


def _read(lower: Any, upper: Any, entry: Any, log: bool) -> list[Column]:
    columns = read_data(lower=lower, upper=upper, **({} if entry is None else {"entry": entry}))
    _read_now(columns, log)
    return columns


def _read_now(columns: Sequence[Column], log: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    named = zip(("lower", "upper", "entry"), map(current_value, columns), strict=False)
    return _close(read_columns(**dict(named)), log, check=True)


def _close(columns: Sequence[Column], log: bool, *, check: bool = False) -> tuple[Column, Column, Column | None]:
    xp, (lower, upper), entry = functions_for(*columns), fill_ends(*columns[:2], positive=log), None
    faults = interval_faults(lower, upper, positive=log)
    if len(columns) > 2:
        entry = xp.where(xp.isnan(columns[2]), 0.0 if log else -np.inf, columns[2])
        faults.append(Fault(entry >= upper, "entry is not below upper", "A row must enter before its event."))
        lower = xp.maximum(lower, entry)
    return without_faults(lower, faults) if check else lower, upper, entry


@_logprob.register(IntervalCensoredRV)
def _logp(
    op: IntervalCensoredRV, values: list[TensorVariable], dist: TensorVariable, *bounds: TensorVariable, **kwargs: Any
) -> TensorVariable:
    op.refuse_other_times(values[0])
    lower, upper, entry = _close(arrays_if_fixed(bounds), op.log, check=True)
    logp = intervals_logp(dist, lower, upper, log=op.log, like=values[0]) - op.log_widths
    if entry is None:
        return logp
    never = functions_for(entry).full_like(entry, np.inf)
    return logp - intervals_logp(dist, entry, never, log=op.log, like=values[0])


@_support_point.register(IntervalCensoredRV)
def _time_in_each_interval(
    op: IntervalCensoredRV, rv: TensorVariable, dist: TensorVariable, *bounds: TensorVariable
) -> TensorVariable:
    return pt.full_like(rv, time_in_interval(*_close(arrays_if_fixed(bounds), op.log)[:2], positive=op.log))


@_change_dist_size.register(IntervalCensoredRV)
def _resize(op: IntervalCensoredRV, rv: TensorVariable, new_size: Any, expand: bool = False) -> TensorVariable:
    dist, *bounds = rv.owner.inputs
    return op.rv_op(dist, *bounds, log=op.log, size=(*new_size, *dist.shape) if expand else new_size)
