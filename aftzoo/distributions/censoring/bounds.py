"""Censoring bounds as checked columns, and a representative time in each interval.

A column is a NumPy array, or a graph of ``pm.Data``. Arrays are checked at once, and graphs when they are evaluated.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import explicit_graph_inputs
from pytensor.raise_op import CheckAndRaise

Column = Any


class Fault(NamedTuple):
    rows: Column  # A mask.
    problem: str
    remedy: str


def functions_for(*columns: Column) -> Any:
    """NumPy or PyTensor, whose elementwise functions have the same names."""
    return pt if any(isinstance(column, Variable) for column in columns) else np


def current_value(column: Column) -> Any:
    if not isinstance(column, Variable):
        return column
    return column.data if isinstance(column, Constant) else column.eval(mode=Mode(linker="py", optimizer=None))


def arrays_if_fixed(inputs: Sequence[Variable]) -> list[Column]:
    return [one.data for one in inputs] if all(isinstance(one, Constant) for one in inputs) else list(inputs)


def read_columns(**columns: Any) -> list[np.ndarray]:
    """Float vectors of one length. Missing values become NaN, and a single number serves every row."""
    arrays = {name: _read_column(name, column) for name, column in columns.items()}
    if len({array.size for array in arrays.values() if array.ndim}) > 1:
        lengths = ", ".join(f"{name} has {array.size}" for name, array in arrays.items() if array.ndim)
        raise ValueError(f"The bounds must have one value for each row, but {lengths}.")
    return list(np.broadcast_arrays(*(np.atleast_1d(array) for array in arrays.values())))


def read_data(**columns: Any) -> list[Column]:
    """As `read_columns`. If any column is a graph of ``pm.Data``, all become graphs."""
    graphs = {name: column for name, column in columns.items() if isinstance(column, Variable)}
    for name, graph in graphs.items():
        if rvs_in_graph(graph) or list(explicit_graph_inputs(graph)):
            raise TypeError(f"{name} must be fixed data or pm.Data, and cannot depend on a random or free variable.")
    arrays = read_columns(**{name: current_value(column) for name, column in columns.items()})
    if all(isinstance(graph, Constant) for graph in graphs.values()):
        return arrays
    tensors = [
        graphs[name].astype("float64") if name in graphs else pt.constant(_read_column(name, column), dtype="float64")
        for name, column in columns.items()
    ]
    like = next((tensor for tensor in tensors if tensor.ndim), arrays[0])
    return [tensor if tensor.ndim else pt.full(like.shape, tensor) for tensor in tensors]


def _read_column(name: str, column: Any) -> np.ndarray:
    if isinstance(column, Variable):
        raise TypeError(f"{name} must be fixed data, not a symbolic variable. Pass a NumPy array or a pandas column.")
    if getattr(getattr(column, "dtype", None), "kind", None) in ("m", "M"):
        raise TypeError(f"{name} holds dates or durations. Convert them to numbers, such as days since entry.")
    try:
        if hasattr(column, "isna"):
            column = column.to_numpy(dtype=float, na_value=np.nan)
        array: np.ndarray = np.ma.asarray(column, dtype=float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers, with NaN for no bound: {error}") from error
    if array.ndim > 1:
        raise ValueError(f"{name} must be a vector with one value for each row, not of shape {array.shape}.")
    return array


def refuse_rows(bad: np.ndarray, problem: str, remedy: str) -> None:
    if bad.any():
        rows = np.flatnonzero(bad)
        listed = ", ".join(map(str, rows[:5])) + (f" and {rows.size - 5} more" if rows.size > 5 else "")
        raise ValueError(f"{problem} in row{'s' * (rows.size > 1)} {listed} (counting from 0). {remedy}")


def without_faults(column: Column, faults: Sequence[Fault]) -> Column:
    """The column, which can be read only if no row has a fault."""
    if functions_for(column) is np:
        for fault in faults:
            refuse_rows(*fault)
        return column
    problems = ", or ".join(fault.problem for fault in faults)
    check = CheckAndRaise(ValueError, f"In a row of the censoring bounds {problems}. Correct them with pm.set_data.")
    is_bad = faults[0].rows
    for fault in faults[1:]:
        is_bad = is_bad | fault.rows
    return check(column, ~is_bad.any())


def fill_ends(lower: Column, upper: Column, *, positive: bool) -> tuple[Column, Column]:
    """With the ends of the support for "none": ``inf`` above, and 0 or ``-inf`` below."""
    xp = functions_for(lower, upper)
    return xp.where(lower > -np.inf, lower, 0.0 if positive else -np.inf), xp.where(xp.isnan(upper), np.inf, upper)


def interval_faults(lower: Column, upper: Column, *, positive: bool, prefix: str = "") -> list[Fault]:
    """Of bounds from `fill_ends`."""
    floor = 0.0 if positive else -np.inf
    return [
        Fault(lower < floor, f"{prefix}lower is negative", "Times are positive: use 0 or NaN for no bound."),
        Fault(upper <= floor, f"{prefix}upper is not above {floor}", "No time fits: use inf or NaN for no bound."),
        Fault(lower >= np.inf, f"{prefix}lower is inf", "No time fits: use NaN for no bound."),
        Fault(lower > upper, f"{prefix}lower is above {prefix}upper", "Check whether the two are swapped."),
    ][not positive :]


def close_intervals(lower: Column, upper: Column, *, positive: bool) -> tuple[Column, Column]:
    """Checked bounds from `fill_ends`."""
    lower, upper = fill_ends(lower, upper, positive=positive)
    return without_faults(lower, interval_faults(lower, upper, positive=positive)), upper


def time_in_interval(lower: Column, upper: Column, *, positive: bool) -> Column:
    """The exact time, the midpoint or the finite bound. With no bound it is 1 for a positive time, and else 0."""
    xp, has_lower, has_upper = functions_for(lower, upper), abs(lower) < np.inf, abs(upper) < np.inf
    start, end = xp.where(has_lower, lower, 0.0), xp.where(has_upper, upper, 0.0)
    time = xp.where(has_lower & has_upper, start + (end - start) / 2, start + end)
    return xp.where(time > 0, time, 1.0) if positive else time


def check_observed(observed: Any) -> None:
    # PyMC would try to impute a missing value, which the bounds already describe.
    if not isinstance(observed, Variable) and np.isnan(np.ma.asarray(observed, dtype=float).filled(np.nan)).any():
        raise ValueError("observed has missing values. Leave it out, and it is filled in from the bounds.")
