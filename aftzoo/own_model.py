"""The description of a model that was written by hand, read from its graph.

It has the rows of one censored variable, with their intervals, and for covariates the ``pm.Data`` that those rows read.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.transforms import _default_transform
from pytensor.tensor import TensorVariable, constant

from aftzoo.cautions import DataWarning, warn
from aftzoo.data import Design, Encoder, Intervals, Regression, Sample
from aftzoo.data.responses.pairs import MARGIN, PAIR
from aftzoo.data.tables.frames import plain_frame
from aftzoo.distributions import (
    IGMRFRV,
    BivariateIGMRFRV,
    CensoredPairsRV,
    DoublyCensoredPairsRV,
    DoublyCensoredRV,
    IntervalCensoredRV,
)
from aftzoo.distributions.censoring.bounds import current_value
from aftzoo.families.own import OwnFamily
from aftzoo.graphs.dependence import used
from aftzoo.observations import OnsetAndEvent, SingleTime
from aftzoo.spec import LOCATION, OBSERVED, Description, Submodel, factory_description

PAIRED = CensoredPairsRV | DoublyCensoredPairsRV
DOUBLY = DoublyCensoredRV | DoublyCensoredPairsRV
_NO_COVARIATES = Encoder({}, (), (), None, (), {})
_MOST_REPORTED = 50  # Entries of one variable. A larger one is taken for a layer, such as the clusters' effects.


def any_description(model: Any) -> Description:
    """Of a factory's model, of a copy of one, or of any model with a censored variable."""
    return factory_description(model) or own_description(model, main_variable(model))


def censored_variables(model: Any) -> dict[str, TensorVariable]:
    if not isinstance(model, pm.Model):
        raise TypeError(f"Expected a pm.Model, such as an aftzoo factory returns, not this {type(model).__name__}.")
    return {
        one.name: one for one in model.observed_RVs if isinstance(one.owner.op, IntervalCensoredRV | PAIRED | DOUBLY)
    }


def main_variable(model: Any) -> TensorVariable:
    """The censored variable that a result describes: the one called "time", or else the first."""
    if not (found := censored_variables(model)):
        raise TypeError(
            "Expected a model from an aftzoo factory such as zoo.aft, or one whose observed variable is "
            "IntervalCensored, DoublyCensored, CensoredPairs or DoublyCensoredPairs. Sample any other with pm.sample."
        )
    return found.get(OBSERVED, next(iter(found.values())))


def wrapped_distributions(variable: TensorVariable) -> list[TensorVariable]:
    """That of the time, or those of the onset and the delay."""
    return variable.owner.inputs[: 2 if isinstance(variable.owner.op, DOUBLY) else 1]


def own_description(model: pm.Model, variable: TensorVariable) -> Description:
    """Each member of a pair is a row."""
    intervals = _intervals(variable)
    frame, is_doubly = row_frame(model, variable, len(intervals[0])), len(intervals) == 2
    design = row_design(np.arange(len(frame)))
    family = OwnFamily(
        variable.name, row_dim(model, variable), intervals[0].positive, isinstance(variable.owner.op, PAIRED)
    )
    regressions = [
        Regression("Interval(lower, upper) ~ 1", one, design, _NO_COVARIATES, "Time", None) for one in intervals
    ]
    names: Sequence[str | None] = ["onset", "event"] if is_doubly else [None]
    every = zip(names, regressions, strict=True)
    return Description(
        factory="a model written by hand",
        sample=Sample(tuple(regressions), frame, _labels(frame.index.to_list(), len(frame)), 0),
        parts=tuple(Submodel(name, one, frame, family, {LOCATION: ()}) for name, one in every),
        observation=OnsetAndEvent() if is_doubly else SingleTime(),
        reported=(),
        fixed={},
    )


def reported_names(model: pm.Model, draws: xr.Dataset) -> tuple[str, ...]:
    """The variables whose convergence matters: all but log-weights, onsets, latent layers and large arrays.

    As in a factory's model, it also leaves out what a block samples in place of the quantity that it reports.
    """
    doubly = [one for one in model.observed_RVs if isinstance(one.owner.op, DOUBLY)]
    positions = used([one.owner.inputs[2] for one in doubly], model.free_RVs)

    def is_layer(variable: TensorVariable) -> bool:
        is_field = variable in model.free_RVs and isinstance(variable.owner.op, IGMRFRV | BivariateIGMRFRV)
        is_latent = getattr(variable.tag, "is_latent", False) or variable.name.endswith("_offset")
        size = draws[variable.name].size / (draws.sizes.get("chain", 1) * draws.sizes.get("draw", 1) or 1)
        is_internal = getattr(variable.tag, "is_internal", False)
        return is_field or is_latent or is_internal or variable in positions or size > _MOST_REPORTED

    return tuple(one.name for one in model.unobserved_RVs if one.name in draws and not is_layer(one))


def warn_if_values_ignored(model: pm.Model) -> None:
    """The likelihood reads the bounds, so times from ``observed=`` or ``pm.observe`` would count for nothing."""
    for name, variable in censored_variables(model).items():
        if isinstance(variable.owner.op, IntervalCensoredRV):
            lower, upper, _ = variable.owner.op.bounds(variable.owner)
            values = current_value(model.rvs_to_values[variable])
            if np.shape(values)[-1:] != lower.shape:
                continue
            margin = 1e-6 * np.abs(values)
            if count := int(((values + margin < lower) | (values - margin > upper)).sum()):
                warn(
                    f"{count:,} observed values of {name} lie outside their bounds, and the likelihood reads only the "
                    "bounds. To fit other times, make the bounds pm.Data and change them with pm.set_data.",
                    DataWarning,
                )


def row_design(positions: np.ndarray) -> Design:
    """The graph tells rows apart by their positions alone, so those stand in for the linear predictor."""
    nothing = np.empty((positions.size, 0))
    return Design(nothing, nothing, np.zeros(positions.size, dtype=np.int64), positions)


def row_dim(model: pm.Model, variable: TensorVariable) -> str:
    """As PyMC names it in a result."""
    return next(iter(model.named_vars_to_dims.get(variable.name, ())), None) or f"{variable.name}_dim_0"


def row_frame(model: pm.Model, variable: TensorVariable, n_rows: int) -> pd.DataFrame:
    """The ``pm.Data`` that the distribution reads and that have a value, or some labelled columns, for each row."""
    dim = row_dim(model, variable)
    if isinstance(variable.owner.op, PAIRED):
        margins = model.coords.get([*model.named_vars_to_dims.get(variable.name, ()), None, None][1])
        pairs = np.repeat(_labels(model.coords.get(dim), n_rows // 2), 2)
        members = {PAIR: pairs, MARGIN: np.tile(_labels(margins, 2), n_rows // 2)}
        return plain_frame({name: _as_column(one) for name, one in members.items()}, np.arange(n_rows))
    columns = {}
    for data in used([one for dist in wrapped_distributions(variable) for one in _parameters(dist)], model.data_vars):
        values, dims = current_value(data), model.named_vars_to_dims.get(data.name) or [dim, None]
        if values.shape[:1] != (n_rows,) or (dims[0] != dim and dim in model.dim_lengths):
            continue
        if values.ndim == 1:
            columns[data.name] = values
        elif values.ndim == 2 and len(names := model.coords.get(dims[1]) or ()) == values.shape[1]:
            columns |= {str(name): one for name, one in zip(names, values.T, strict=True) if name != "Intercept"}
    return plain_frame({name: _as_column(one) for name, one in columns.items()}, _labels(model.coords.get(dim), n_rows))


def _intervals(variable: TensorVariable) -> list[Intervals]:
    node, is_doubly = variable.owner, isinstance(variable.owner.op, DOUBLY)
    if isinstance(node.op, PAIRED):
        bounds = [current_value(bound).ravel() for bound in node.inputs[3 if is_doubly else 1 :]]
    elif variable.ndim == 1 + is_doubly:
        bounds = [bound for bound in node.op.bounds(node) if bound is not None]
    else:
        raise ValueError(f"{variable.name} has axes in front of its rows. Give it one row for each time instead.")
    if is_doubly:
        return [Intervals(*bounds[:2]), Intervals(*bounds[2:])]
    is_positive = node.op.log or _is_positive(node.inputs[0], *bounds[:2])
    lower, upper, *entry = (bound.clip(min=0) if is_positive else bound for bound in bounds)
    return [Intervals(lower, upper, is_positive, *entry)]


def _parameters(dist: TensorVariable) -> list[TensorVariable]:
    """Without the size, which may come from the bounds."""
    op = dist.owner.op
    return list(dist.owner.inputs if getattr(op, "extended_signature", "") is None else op.dist_params(dist.owner))


def _labels(labels: Any, count: int) -> np.ndarray:
    """Distinct whole numbers or text, and otherwise positions."""
    are_distinct = labels is not None and len(labels) == count == len(set(labels))
    if are_distinct and pd.api.types.infer_dtype(labels) in ("integer", "string"):
        return np.array(labels, dtype=str if isinstance(labels[0], str) else np.int64)
    return np.arange(count)


def _as_column(values: np.ndarray) -> np.ndarray:
    return values.astype({"b": bool, "i": np.int64, "u": np.int64, "f": float}.get(values.dtype.kind, object))


def _is_positive(dist: TensorVariable, lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether a distribution of the time itself gives only positive values. Its default transform knows its support."""
    has_no_negative_bound = bool((lower[np.isfinite(lower)] >= 0).all() and (upper > 0).all())
    if isinstance(dist.owner.op, CustomDistRV | CustomSymbolicDistRV):
        return has_no_negative_bound
    if (transform := _default_transform(dist.owner.op, dist)) is None:
        return False
    least = transform.backward(constant(-np.inf), *dist.owner.inputs)
    if pm.pytensorf.rvs_in_graph(least):
        return has_no_negative_bound
    with np.errstate(invalid="ignore"):
        return bool((current_value(least) >= 0).all())
