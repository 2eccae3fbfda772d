"""From formulas and a user's frame to the checked arrays that a model is built on."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data import limits
from aftzoo.data.formulas.circularity import require_known_at_start
from aftzoo.data.formulas.coding import INTERCEPT, require_full_rank
from aftzoo.data.formulas.encoder import Design, Encoder
from aftzoo.data.formulas.expression import Expression
from aftzoo.data.formulas.formula import Formula, parse_formula
from aftzoo.data.messages import listing
from aftzoo.data.responses.durations import time_unit
from aftzoo.data.responses.intervals import Intervals
from aftzoo.data.responses.resolution import UNEXAMINED, Resolution, round_both, round_times
from aftzoo.data.responses.response import Interval, read_intervals, time_label
from aftzoo.data.responses.response_advice import refuse_misread
from aftzoo.data.tables.frames import plain_frame
from aftzoo.data.tables.table import Table, name_rows, require_complete, select
from aftzoo.data.tables.weights import repeated_rows, weight_columns

_COPIES_IN_A_FIT = 6  # Of the design, at the peak of building a model.


@dataclass(frozen=True, eq=False)
class Regression:
    """One formula applied to the data."""

    formula: str
    intervals: Intervals
    design: Design
    encoder: Encoder
    time_label: str
    time_unit: str | None
    """None unless the times were timedeltas. Then "days", or what arithmetic made of them: see `durations.py`."""

    @property
    def windows(self) -> Intervals:
        """The released name of `intervals`."""
        return self.intervals


@dataclass(frozen=True)
class Reading:
    """What it takes, beside the formulas, to read more rows as a sample's were read."""

    missing: str = "raise"
    weights: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those of the observation scheme, as JSON values."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Regressions on the same rows, in input order."""

    regressions: tuple[Regression, ...]
    frame: pd.DataFrame
    """The covariate and cluster columns of the kept rows, in NumPy dtypes and indexed by `rows`."""
    rows: np.ndarray
    """The user's index if it is unique and integer or text, and otherwise positions in the input.

    The copies of a weighted row share its label."""
    n_dropped: int
    reading: Reading | None = None

    def with_intervals(self, intervals: Intervals) -> "Sample":
        """For a sample of one regression."""
        (regression,) = self.regressions
        return replace(self, regressions=(replace(regression, intervals=intervals),))


def prepare(
    formulas: Sequence[str | Formula],
    data: Any,
    *,
    missing: str = "raise",
    positive: bool = True,
    weights: str | None = None,
    resolution: Resolution = UNEXAMINED,
) -> Sample:
    """Check a pandas or Polars frame against some formulas, and encode it.

    With `missing="drop"`, a row that any formula cannot use is dropped from all of them, with a warning.
    With `positive=False` the responses may be any real numbers, and a lower bound of 0 is an ordinary bound.
    `weights` names a column that says how often each row is to be repeated. With a `resolution`, rounded times become
    intervals.
    """
    if isinstance(formulas, str) or not isinstance(formulas, Sequence):
        raise TypeError(f"formulas must be a list of formulas, not {type(formulas).__name__}. Write [formula].")
    if not formulas:
        raise ValueError("formulas is empty. Give at least one formula.")
    parsed = [parse_formula(formula) for formula in formulas]
    table = read_table(parsed, data, missing, weights=weights)
    for formula in parsed:
        require_known_at_start(formula.predictors.columns, formula.response)
    intervals = [read_intervals(formula.response, table, positive=positive, may_be_blank=None) for formula in parsed]
    intervals = [round_times(own, resolution, one.response.text) for own, one in zip(intervals, parsed, strict=True)]
    return assemble(parsed, intervals, table, reading=Reading(missing, weights))


def prepare_doubly(
    onset: str | Formula,
    event: str | Formula,
    data: Any,
    *,
    missing: str = "raise",
    weights: str | None = None,
    resolution: Resolution = UNEXAMINED,
) -> Sample:
    """Prepare an onset and a later event, whose intervals have one origin.

    Where the onset is right-censored the event may lack both bounds, which is read as (0, inf).
    """
    parsed = [parse_formula(onset), parse_formula(event)]
    refuse_entry(parsed, "A doubly censored model")
    table = read_table(parsed, data, missing, weights=weights)
    return assemble(parsed, read_onsets_and_events(parsed, table, resolution), table, reading=Reading(missing, weights))


def read_onsets_and_events(formulas: Sequence[Formula], table: Table, resolution: Any) -> list[Intervals]:
    first, second = (formula.response for formula in formulas)
    time_unit([first, second], table)
    require_known_in_turn(*formulas)
    onsets = read_intervals(first, table, positive=True, may_be_blank=None)
    events = read_intervals(second, table, positive=True, may_be_blank=onsets.right_censored)
    onsets, events = round_both(onsets, events, resolution, [first.text, second.text])
    require_room(onsets, events, formulas, table)
    return [onsets, events]


def require_known_in_turn(onset: Formula, event: Formula) -> None:
    """The onset is known when the delay starts, so it may be a covariate of the delay. The event is never known."""
    require_known_at_start(onset.predictors.columns, onset.response)
    for formula in (onset, event):
        require_known_at_start(formula.predictors.columns, event.response, known=onset.response.columns)


def refuse_entry(formulas: Sequence[Formula], model: str) -> None:
    for formula in formulas:
        if formula.response.entry is not None:
            raise ValueError(
                f"{model} does not support delayed entry, as in {formula.response.text}. "
                "aft without onset=, ph, po, gspline_aft, mixture_aft, smln_aft and frailty_ph do."
            )


def refuse_extras(formula: Formula) -> None:
    if formula.predictors.extras and not formula.takes_extras:
        raise ValueError(
            f"This model takes covariates and at most one cluster term, with one column after a single |. For "
            f"{' + '.join(formula.predictors.extras)}, use zoo.aft, zoo.ph or zoo.po."
        )


def require_room(onsets: Intervals, events: Intervals, formulas: Sequence[Formula], table: Table) -> None:
    (first, second), no_room = (formula.response for formula in formulas), events.upper <= onsets.lower
    if no_room.any():
        bounds = "event_lower - onset_upper, event_upper - onset_lower"
        if isinstance(first, Interval) and isinstance(second, Interval):
            bounds = f"{_difference(second.lower, first.upper)}, {_difference(second.upper, first.lower)}"
        raise ValueError(
            f"The event interval {second.text} ends at or before the start of the onset interval {first.text} in "
            f"{table.name_rows(no_room)}, which leaves no room for a delay. Negative delays, such as some serial "
            "intervals, are not supported here, and dropping those rows would bias the rest. If they are real, fit "
            f"the bounds on each delay: gspline_aft('Interval({bounds}) ~ 1', data, log=False), which allows for "
            "neither growth nor truncation. Otherwise measure both intervals from the same origin, not the event from "
            "the onset. If they were recorded as simultaneous, give their unit in resolution=."
        )


def _difference(left: Expression, right: Expression) -> str:
    return ast.unparse(ast.BinOp(left.tree, ast.Sub(), right.tree))


def read_table(
    formulas: Sequence[Formula], data: Any, missing: str, extra: Sequence[str] = (), weights: str | None = None
) -> Table:
    """The columns that the formulas use, and the `extra` ones, in the rows that are kept and as often as they count."""
    extra = [*extra, *weight_columns(weights)]
    if missing not in ("raise", "drop"):
        raise ValueError(f"missing must be 'raise' or 'drop', not {missing!r}.")
    frame = select(data, [*(name for f in formulas for name in f.response.columns + f.predictors.columns), *extra])
    for formula in formulas:
        refuse_misread(formula.response, frame)
    needed = [name for f in formulas for name in f.response.required + f.predictors.columns]
    required = list(dict.fromkeys([*needed, *extra]))
    table = Table.read(frame, complete_rows(frame, required, missing, "rows"))
    for formula in formulas:
        time_unit([formula.response], table)  # Mixed units would otherwise show as impossible intervals.
    return table if weights is None else table.take(repeated_rows(table, weights))


def complete_rows(frame: pd.DataFrame, required: list[str], missing: str, noun: str) -> np.ndarray:
    """A mask of the rows to keep. Any other causes an error or a warning, as `missing` asks."""
    if missing == "raise":
        require_complete(frame, required, f'Fill them in, or pass missing="drop" to leave those {noun} out.')
    gaps = frame[required].isna()
    dropped = gaps.any(axis=1).to_numpy(dtype=bool)
    if dropped.any():
        columns = listing([name for name in required if gaps[name].any()], 10)
        if dropped.all():
            raise ValueError(f"Every row has a missing value in {columns}. Remove the emptiest from the formula.")
        rows = name_rows(frame.index, np.flatnonzero(dropped))
        warn(f"Dropped {dropped.sum()} of {len(frame)} {noun} for missing values in {columns}: {rows}.")
    return ~dropped


def assemble(
    formulas: Sequence[Formula],
    intervals: Sequence[Intervals],
    table: Table,
    extra: Sequence[str] = (),
    *,
    reading: Reading | None = None,
) -> Sample:
    """The `extra` columns join the covariates in the sample's frame."""
    regressions = tuple(_regression(*pair, table) for pair in zip(formulas, intervals, strict=True))
    rows = row_labels(table.index)[table.positions]
    names = [*(name for formula in formulas for name in formula.predictors.columns), *extra]
    columns = {name: table.columns[name] for name in names}
    return Sample(regressions, plain_frame(columns, rows), rows, table.n_dropped, reading)


def _regression(formula: Formula, intervals: Intervals, table: Table) -> Regression:
    refuse_extras(formula)
    unit = time_unit([formula.response], table)
    encoder = Encoder.fit(formula.predictors, table)
    limits.require_design_fits(len(table), len(encoder.fixed + encoder.varying), _COPIES_IN_A_FIT)
    design = encoder.encode_table(table)
    for own, values in zip([encoder, *encoder.extras.values()], [design, *design.extras.values()], strict=True):
        require_full_rank(values.fixed, own.coef_names, beside_intercept=True)
        start = int(INTERCEPT in own.varying)
        require_full_rank(values.varying[:, start:], own.term_names[start:], beside_intercept=bool(start))
    if intervals.right_censored.all():
        warn(
            f"{formula.response.text} has no events: every row is right-censored, so the prior decides the fit. "
            "Check how the events are coded.",
            PriorWarning,
        )
    return Regression(formula.text, intervals, design, encoder, time_label(formula.response), unit)


def row_labels(index: pd.Index) -> np.ndarray:
    if index.is_unique and not isinstance(index, pd.MultiIndex) and not index.hasnans:
        labels = index.to_numpy(dtype=object)
        kind = pd.api.types.infer_dtype(labels)
        if kind == "string":
            return labels.astype(str)
        if kind == "integer" and max(abs(int(labels.min())), int(labels.max())) < 2**63:
            return labels.astype(np.int64)
    return np.arange(len(index), dtype=np.int64)
