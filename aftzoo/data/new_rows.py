"""Rows that were not in a fit, read with their responses just as the fitted rows were."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aftzoo.data.formulas.formula import Formula, parse_formula
from aftzoo.data.responses.durations import time_unit
from aftzoo.data.responses.epidemic import Epidemic, read_epidemic
from aftzoo.data.responses.intervals import Intervals
from aftzoo.data.responses.pairs import Pairs, match_pairs, repeat_pairs
from aftzoo.data.responses.reports import Reports
from aftzoo.data.responses.resolution import POINT, FittedSides, widen
from aftzoo.data.responses.response import read_intervals
from aftzoo.data.responses.visits import VisitColumns, has_durations, read_reports
from aftzoo.data.sample import Reading, Sample, read_onsets_and_events, read_table, row_labels
from aftzoo.data.tables.frames import plain_frame
from aftzoo.data.tables.table import Table, column_names, select
from aftzoo.data.tables.weights import weight_columns

ATTACH_AGAIN = (
    "This result was saved before results recorded how their rows were read. Build its model again, and call "
    "zoo.attach(model, idata)."
)


class NewRows(NamedTuple):
    frame: pd.DataFrame  # As `Sample.frame`.
    intervals: list[Intervals]  # One for each regression.
    extra: Epidemic | Pairs | Reports | None = None  # What the observation scheme holds of these rows.


def read_new_rows(sample: Sample, fitted: Epidemic | Pairs | Reports | None, data: Any, visits: Any) -> NewRows:
    """`fitted` is what the observation scheme holds of the sample's own rows."""
    reading, parsed = reading_of(sample, fitted), [parse_formula(one.formula) for one in sample.regressions]
    if isinstance(fitted, Reports) != (visits is not None):
        raise ValueError(
            "The response of this model is a frame of visits. Pass those of the new rows in visits=."
            if visits is None
            else "visits= is only for a result of misclassified_aft. Leave it out."
        )
    if reading.weights not in column_names(data):
        reading = replace(reading, weights=None)
    own = [one.intervals for one in sample.regressions]
    extra: Any = None
    if isinstance(fitted, Epidemic):
        settings = {name: reading.settings[name] for name in ("growth_rate", "observed_until")}
        parsed.insert(0, parse_formula(f"{reading.settings['onset']} ~ 1"))
        columns = [*sample.frame, *(value for value in settings.values() if isinstance(value, str))]
        table = read_table(parsed, data, reading.missing, columns, reading.weights)
        delays, extra, _ = read_epidemic(parsed, table, settings, FittedSides(*reading.settings["sides"]))
        intervals = [delays]
    elif isinstance(fitted, Reports):
        names, raters = VisitColumns(*reading.settings["visits"]), list(map(tuple, reading.settings["raters"]))
        table, extra, _ = read_reports(parsed, data, visits, names, reading.missing, reading.weights, raters)
        intervals = [_read(parsed[0], table, own[0])] if len(own) == 2 else []
        intervals.append(extra.best_intervals(intervals[0].lower if intervals else 0.0))
    else:
        margins = None
        if isinstance(fitted, Pairs):
            table = read_table(parsed, data, reading.missing, [*sample.frame, *weight_columns(reading.weights)])
            table = table if reading.weights is None else repeat_pairs(table, fitted.pair_column, reading.weights)
            extra = match_pairs(table, fitted.pair_column, fitted.margin_column, fitted.margins)
            margins = fitted.margins_of(select(data, [fitted.margin_column]).iloc[table.positions])
        else:
            table = read_table(parsed, data, reading.missing, list(sample.frame), reading.weights)
        if len(parsed) == 1:
            intervals = [_read(parsed[0], table, own[0], margins)]
        else:
            intervals = read_onsets_and_events(parsed, table, FittedSides(*(sides_of(one)[0] for one in own)))
    _require_same_unit(parsed, table, sample, visits, reading)
    rows = row_labels(table.index)[table.positions]
    return NewRows(plain_frame({name: table.columns[name] for name in sample.frame}, rows), intervals, extra)


def reading_of(sample: Sample, fitted: Epidemic | Pairs | Reports | None) -> Reading:
    """An earlier release did not save it. The defaults then serve, unless the sample shows that they would not."""
    if sample.reading is None and (isinstance(fitted, Epidemic | Reports) or not sample.frame.index.is_unique):
        raise ValueError(ATTACH_AGAIN)
    return sample.reading or Reading()


def sides_of(intervals: Intervals) -> np.ndarray:
    """As a (group, 2) array."""
    if intervals.rounded is not None and not intervals.sides:
        raise ValueError(ATTACH_AGAIN)
    return np.array(intervals.sides or [POINT])


def _read(formula: Formula, table: Table, fitted: Intervals, groups: np.ndarray | None = None) -> Intervals:
    intervals = read_intervals(formula.response, table, positive=fitted.positive, may_be_blank=None)
    sides = sides_of(fitted)
    return widen(intervals, sides, groups if len(sides) > 1 else None)


def _require_same_unit(parsed: list[Formula], table: Table, sample: Sample, visits: Any, reading: Reading) -> None:
    are_durations = time_unit([formula.response for formula in parsed], table) is not None
    are_durations |= visits is not None and has_durations(visits, VisitColumns(*reading.settings["visits"]))
    if are_durations != any(one.time_unit for one in sample.regressions):
        new, old = ("timedeltas", "plain numbers") if are_durations else ("plain numbers", "timedeltas")
        raise ValueError(
            f"The new times are {new} and the fitted ones were {old}, so their units may differ. Give them as {old}."
        )
