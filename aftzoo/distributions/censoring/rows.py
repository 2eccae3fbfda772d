"""The likelihood of censored rows: one call of a compiled kernel, or else one graph for each kind of censoring."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.util import check_dist_not_registered
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from aftzoo.distributions.censoring.bounds import Column, current_value, functions_for
from aftzoo.distributions.censoring.interval import (
    Bound,
    interior_point,
    log_window,
    symbolic_log_interval,
    to_log_scale,
)
from aftzoo.distributions.compiled.forms import CompiledForm, compiled_form
from aftzoo.distributions.times.cured import CuredRV, with_cure


class CensoredRV(SymbolicRandomVariable):
    """An observed variable whose likelihood comes from intervals."""

    log_widths: np.ndarray | float = 0.0
    """Taken from each unit's log-likelihood, so that the interval of a rounded time counts as a density."""
    recorded: np.ndarray | None = None
    """The times with which a factory built the variable."""

    def refuse_other_times(self, value: TensorVariable) -> None:
        """The likelihood reads the intervals and not the value, so it would ignore times from ``pm.observe``."""
        if self.recorded is None or not isinstance(value, Constant | SharedVariable):
            return
        if not np.array_equal(value.data if isinstance(value, Constant) else value.get_value(), self.recorded):
            raise ValueError(
                "The times of a factory's model are fixed when it is built, so pm.observe cannot change them. "
                "Call the factory again on the new data."
            )


class RowKinds(NamedTuple):
    """Masks over the rows, known when the graph is built."""

    exact: np.ndarray
    has_lower: np.ndarray
    has_upper: np.ndarray


def check_wrapped(dist: Any, name: str, n_rows: int) -> None:
    """Refuse what cannot describe the times of ``n_rows`` rows."""
    op = getattr(getattr(dist, "owner", None), "op", None)
    if not isinstance(op, RandomVariable | SymbolicRandomVariable):
        raise TypeError(f"{name} must be an unnamed distribution, such as pm.Normal.dist(0, 1), not {dist!r}.")
    if op.ndim_supp > 0 or not dist.dtype.startswith("float"):
        raise ValueError(f"{name} must be univariate and continuous, such as pm.Normal.dist(0, 1), not {op}.")
    check_dist_not_registered(dist)
    if dist.ndim and dist.type.shape[-1] not in (None, 1, n_rows):
        raise ValueError(
            f"{name} has {dist.type.shape[-1]} rows and the bounds have {n_rows}. "
            "Give each parameter one value, or one for each row."
        )


def check_has_logcdf(dist: TensorVariable, name: str) -> None:
    try:
        log_window(dist, None, pt.tensor(dtype="float64", shape=dist.type.shape))
    except NotImplementedError as error:
        raise ValueError(
            f"{name} has no logcdf, which censoring needs. Choose another family, or give pm.CustomDist a logcdf."
        ) from error


def count_rows(column: Column) -> Any:
    """A number, or a graph if ``pm.set_data`` can change it."""
    return pt.as_tensor(column).type.shape[0] or column.shape[0]


def size_over_rows(size: Any, n_rows: Any, *parts: TensorVariable) -> tuple[Any, ...]:
    """The batch shape of a censored variable: ``size`` if given, or else that of its parts. Rows come last."""
    if size is None:
        return (*tuple(max(parts, key=lambda part: part.ndim).shape)[:-1], n_rows)
    size = tuple(size)
    # The length of a model's dim is symbolic, but has a value.
    length, n_now = int(current_value(pt.as_tensor(size[-1]))) if size else None, int(current_value(n_rows))
    if length != n_now:
        raise ValueError(f"The bounds have {n_now} rows, but shape or dims gives {length}. Make the two agree.")
    return (*size[:-1], n_rows) if isinstance(n_rows, int) else size


def _form_of_time(dist: TensorVariable, log: bool) -> CompiledForm | None:
    form = compiled_form(dist)
    return None if form is None or (log and form.is_log) else form._replace(is_log=log or form.is_log)


def log_density(dist: TensorVariable, time: TensorVariable, *, log: bool) -> TensorVariable:
    """The density of a time, where ``dist`` describes the time or, with ``log``, its logarithm."""
    if (form := _form_of_time(dist, log)) is not None:
        return form.log_density(time)
    if not log:
        return pm.logp(dist, time)
    log_time = pt.log(pt.switch(time > 0, time, 1.0))
    return pt.switch(time > 0, pm.logp(dist, log_time) - log_time, -np.inf)


def rows_logp(
    dist: TensorVariable,
    kinds: RowKinds | None,
    lower: TensorVariable,
    upper: TensorVariable,
    width: TensorVariable,
    *,
    log: bool,
    like: TensorVariable,
) -> TensorVariable:
    """Each row's log-probability, or log density if it is exact, in the shape of ``like``. Rows are the last axis.

    `kinds` is None where the data may change. An exact row is then one of no width.
    """
    form = _form_of_time(dist, log)
    if form is not None or kinds is None:
        logs = rows_of_any_kind(dist, lower, upper, width, log=log) if form is None else form.logs(lower, upper, width)
        return logs if logs.ndim == like.ndim == 1 else logs + pt.zeros_like(like, dtype="float64")

    def interval(rv: TensorVariable, start: Bound, end: Bound, length: Bound = None) -> TensorVariable:
        return log_window(rv, *(to_log_scale(start, end, length) if log else (start, end, length)))

    censored = ~kinds.exact
    cases: list[tuple[np.ndarray, Callable[..., TensorVariable], list[TensorVariable]]] = [
        (kinds.exact, partial(log_density, log=log), [upper]),
        (censored & kinds.has_lower & kinds.has_upper, interval, [lower, upper, width]),
        (censored & kinds.has_lower & ~kinds.has_upper, lambda rv, start: interval(rv, start, None), [lower]),
        (censored & ~kinds.has_lower & kinds.has_upper, lambda rv, end: interval(rv, None, end), [upper]),
    ]
    result = pt.zeros_like(like, dtype="float64")
    for mask, function, columns in cases:
        if mask.any():
            result = result[..., np.flatnonzero(mask)].set(_evaluate_on(mask, function, dist, columns))
    return result


def intervals_logp(
    dist: TensorVariable, lower: Column, upper: Column, *, log: bool, like: TensorVariable
) -> TensorVariable:
    """`rows_logp` for bounds that are data."""
    kinds = None
    if functions_for(lower, upper) is np:
        kinds = RowKinds(exact=lower == upper, has_lower=lower > (0 if log else -np.inf), has_upper=upper < np.inf)
    return rows_logp(dist, kinds, *map(pt.as_tensor, (lower, upper, upper - lower)), log=log, like=like)


def rows_of_any_kind(
    dist: TensorVariable,
    lower: TensorVariable,
    upper: TensorVariable,
    width: TensorVariable,
    *,
    log: bool,
    symbolic: bool = False,
) -> TensorVariable:
    """Every row gets both a density and a probability. The one that is dropped has harmless arguments."""
    is_exact = pt.eq(width, 0)
    start, end, length = to_log_scale(lower, upper, width) if log else (lower, upper, width)
    point = pt.switch(is_exact, end, interior_point(dist))
    density = pm.logp(dist, point) - (point if log else 0.0)
    bounds = (pt.switch(is_exact, *pair) for pair in ((-np.inf, start), (np.inf, end), (1.0, length)))
    return pt.switch(is_exact, density, (symbolic_log_interval if symbolic else log_window)(dist, *bounds))


def _evaluate_on(
    mask: np.ndarray, function: Callable[..., TensorVariable], dist: TensorVariable, columns: list[TensorVariable]
) -> TensorVariable:
    if mask.all():
        return function(dist, *columns)
    rows = np.flatnonzero(mask)
    subset = take_rows(dist, rows)
    if subset is not None:
        return function(subset, *(column[..., rows] for column in columns))
    # The other rows borrow the bounds of a row of this kind, and their results are dropped.
    source = np.where(mask, np.arange(mask.size), rows[0])
    return function(dist, *(column[..., source] for column in columns))[..., rows]


def take_rows(dist: TensorVariable, rows: np.ndarray) -> TensorVariable | None:
    """The distribution of some rows, or None where it cannot be rebuilt from its parameters alone."""
    node, op = dist.owner, dist.owner.op
    if isinstance(op, CustomDistRV | CustomSymbolicDistRV):
        return None
    if isinstance(op, CuredRV):
        susceptible = take_rows(node.inputs[0], rows)
        return None if susceptible is None else with_cure(susceptible, node.inputs[1][..., rows])
    is_symbolic = isinstance(op, SymbolicRandomVariable)
    if is_symbolic and not (hasattr(op, "rv_op") and "[size]" in (op.extended_signature or "")):
        return None
    parameters = []
    for parameter, core_ndim in zip(op.dist_params(node), op.ndims_params, strict=True):
        axis = parameter.ndim - core_ndim - 1
        is_shared = axis < 0 or parameter.type.broadcastable[axis]
        parameters.append(parameter if is_shared else pt.take(parameter, rows, axis=axis))
    if is_symbolic:
        return op.rebuild_rv(*parameters, size=None)
    return op.make_node(op.rng_param(node), None, *parameters).outputs[1]
