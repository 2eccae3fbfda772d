"""From a frame of units and a frame of their visits to the checked arrays of a model with misclassification."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data.formulas.circularity import require_known_at_start
from aftzoo.data.formulas.evaluate import Evaluator
from aftzoo.data.formulas.expression import Expression
from aftzoo.data.formulas.formula import Formula, parse_formula
from aftzoo.data.formulas.levels import Level, level_codes, sorted_levels, warn_of_untidy_levels
from aftzoo.data.messages import listing
from aftzoo.data.responses.durations import DAYS, time_unit
from aftzoo.data.responses.reports import Reports
from aftzoo.data.responses.resolution import UNEXAMINED, Resolution, round_times
from aftzoo.data.responses.response import NoResponse, read_intervals
from aftzoo.data.sample import Reading, Sample, assemble, complete_rows, read_table, refuse_entry
from aftzoo.data.tables.table import Table, column_names, select
from aftzoo.data.tables.weights import repeated_rows, weight_columns


class VisitColumns(NamedTuple):
    unit: str
    time: str
    status: str
    examiner: str
    by: str | None


@dataclass(frozen=True, eq=False)
class Visits:
    sample: (
        Sample  # The event's intervals are `Reports.best_intervals`. They guide starts and plots, not the likelihood.
    )
    reports: Reports
    raters: list[tuple[Level, ...]]  # The examiners, and then the levels of `by`.


def prepare_visits(
    formula: str,
    onset: str | None,
    data: Any,
    visits: Any,
    columns: VisitColumns,
    missing: str,
    weights: str | None = None,
    resolution: Resolution = UNEXAMINED,
) -> Visits:
    parsed = [parse_formula(text) for text in ([formula] if onset is None else [onset, formula])]
    if not isinstance(parsed[-1].response, NoResponse):
        raise ValueError(f"The visits are the response, so leave out the left side of {formula!r}: start it with ~.")
    units, reports, raters = read_reports(parsed, data, visits, columns, missing, weights)
    intervals = [read_intervals(one.response, units, positive=True, may_be_blank=None) for one in parsed[:-1]]
    intervals = [round_times(own, resolution, parsed[0].response.text) for own in intervals]
    unit_of_time = DAYS if has_durations(visits, columns) else None
    if intervals:
        unit_of_time = _shared_unit(time_unit([parsed[0].response], units), unit_of_time)
    intervals.append(reports.best_intervals(intervals[0].lower if intervals else 0.0))
    sample = assemble(
        parsed, intervals, units, reading=Reading(missing, weights, {"visits": columns, "raters": raters})
    )
    event = replace(sample.regressions[-1], time_label=columns.time, time_unit=unit_of_time)
    return Visits(replace(sample, regressions=(*sample.regressions[:-1], event)), reports, raters)


def read_reports(
    parsed: list[Formula],
    data: Any,
    visits: Any,
    columns: VisitColumns,
    missing: str,
    weights: str | None,
    known: list[tuple[Level, ...]] | None = None,
) -> tuple[Table, Reports, list[tuple[Level, ...]]]:
    """The units, their reports and the raters. Those of a fit are `known`, and no others are then allowed."""
    by_unit = [] if columns.by is None or columns.by in column_names(visits) else [columns.by]
    refuse_entry(parsed, "misclassified_aft")
    units = read_table(parsed, data, missing, [columns.unit, *by_unit, *weight_columns(weights)])
    require_known_at_start(parsed[0].predictors.columns, parsed[0].response)
    names = [name for name in columns if name is not None and name not in by_unit]
    table, row = _match(_select_visits(visits, names), select(data, [columns.unit]), units, columns.unit, missing)
    if by_unit:
        table.columns[by_unit[0]] = units.columns[by_unit[0]][row]
    time, says_event = _read_times(table, columns.time), _read_status(table, columns.status)
    rater, raters = _read_raters(table, [name for name in (columns.examiner, columns.by) if name is not None], known)
    if (repeated := pd.DataFrame({"row": row, "time": time, "rater": rater}).duplicated().to_numpy()).any():
        warn(
            f"In visits, an examiner sees a unit again at the same time in {table.name_rows(repeated)}. Each counts "
            "as an independent report. If they are copies, remove them with drop_duplicates()."
        )
    reports = Reports.gather(row, time, says_event, rater, len(units))
    if (unseen := ~reports.took_place[0]).any():
        warn(f"The units in {units.name_rows(unseen)} of the data have no visits, so say nothing about the event.")
    if weights is not None:
        rows = repeated_rows(units, weights)
        units, reports = units.take(rows), reports.of_rows(rows)
    return units, reports, raters


def has_durations(visits: Any, columns: VisitColumns) -> bool:
    return bool(Table.read(select(visits, [columns.time])).durations)


def _shared_unit(of_onset: str | None, of_visits: str | None) -> str | None:
    if (of_onset == DAYS) == (of_visits == DAYS):
        return of_onset
    if of_onset and of_visits:
        raise ValueError(
            f"The onset's interval is in {of_onset}, and the visits' timedeltas are read as days. Take the arithmetic "
            "out of the onset, or give the visits' times as plain numbers in its unit."
        )
    raise ValueError(
        "One of the onset's interval and the visits' times holds timedeltas, and the other plain numbers, whose "
        'unit is unknown. Convert the numbers, as in pd.to_timedelta(column, unit="D").'
    )


def _select_visits(visits: Any, names: list[str]) -> pd.DataFrame:
    try:
        return select(visits, names)
    except (TypeError, ValueError) as error:
        raise type(error)(f"In visits: {error}") from None


def _match(visits: pd.DataFrame, labels: pd.DataFrame, units: Table, name: str, missing: str) -> tuple[Table, Any]:
    """The visits of the units that are kept, and the position of each one's unit."""
    kept = pd.Index(units.columns[name])
    if not kept.is_unique:
        raise ValueError(
            f"The data needs one row a unit, but {name!r} repeats in {units.name_rows(kept.duplicated())}. Where a "
            "unit is, say, a tooth of a child, combine the two labels in one column of both frames."
        )
    complete = Table.read(visits, complete_rows(visits, list(visits.columns), missing, "visits"))
    row = kept.get_indexer(complete.columns[name])
    unknown = ~pd.Index(complete.columns[name]).isin(Table.read(labels).columns[name]) & (row < 0)
    if unknown.any():
        raise ValueError(
            f"In visits, {name!r} has {listing(sorted_levels(complete.columns[name][unknown]))} in "
            f"{complete.name_rows(unknown)}, but the data has no such unit: it has {listing(kept.tolist())}. "
            "Remove those visits, or give the two columns the same labels and type."
        )
    if (row < 0).all():
        raise ValueError("Every visit is of a unit that was dropped for missing values. Fill those values in.")
    return Table.read(visits, np.isin(np.arange(len(visits)), complete.positions[row >= 0])), row[row >= 0]


def _read_times(table: Table, name: str) -> np.ndarray:
    time = Evaluator(table).finite(Expression.of_column(name).tree)
    if (time < 0).any():
        raise ValueError(
            f"In visits, {name!r} is negative in {table.name_rows(time < 0)}. Measure from an earlier origin, or "
            "replace a code such as -1 or -99 with a missing value."
        )
    return time


def _read_status(table: Table, name: str) -> np.ndarray:
    status = table.columns[name]
    other = np.ones(len(table), dtype=bool) if status.dtype == object else (status != 0) & (status != 1)
    if other.any():
        codes = sorted_levels(status)
        raise ValueError(
            f"In visits, {name!r} must be 1 or True where the examiner found the event and 0 or False where not, but "
            f"holds {listing(codes)} (see {table.name_rows(other)}). Recode it: visits[{name!r}] == {codes[-1]!r}."
        )
    return status == 1


def _read_raters(
    table: Table, names: list[str], known: list[tuple[Level, ...]] | None
) -> tuple[np.ndarray, list[tuple[Level, ...]]]:
    raters = known or [tuple(table.categories.get(name) or sorted_levels(table.columns[name])) for name in names]
    codes = []
    for name, levels in zip(names, raters, strict=True):
        warn_of_untidy_levels(f"Column {name!r}", levels)
        codes.append(level_codes(f"Column {name!r}", table.columns[name], levels, table))
    counts = np.zeros([len(levels) for levels in raters], dtype=np.int64)
    np.add.at(counts, tuple(codes), 1)
    idle = [tuple(levels[i] for levels, i in zip(raters, at, strict=True)) for at in np.argwhere(counts == 0)]
    if idle and not known:
        warn(f"No visit has ({', '.join(names)}) = {listing(idle)}, so those rates keep their priors.", PriorWarning)
    return np.ravel_multi_index(tuple(codes), counts.shape), raters
