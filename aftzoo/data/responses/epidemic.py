"""Delays from an onset whose distribution within its interval is known, such as incubation periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from aftzoo.data.formulas.evaluate import Evaluator
from aftzoo.data.formulas.expression import Expression
from aftzoo.data.formulas.formula import Formula, parse_formula
from aftzoo.data.responses.durations import DAYS, days_per_unit, time_unit
from aftzoo.data.responses.interval_sums import IntervalSums, sum_over_onsets
from aftzoo.data.responses.intervals import Intervals
from aftzoo.data.responses.resolution import POINT, UNEXAMINED, Resolution, round_both
from aftzoo.data.responses.response import read_intervals
from aftzoo.data.sample import Reading, Sample, assemble, read_table, refuse_entry, require_known_in_turn, require_room
from aftzoo.data.tables.frames import floats_to_list
from aftzoo.data.tables.table import Table

_MOST_DOUBLINGS = 100  # Of the incidence across one onset interval.


@dataclass(frozen=True, eq=False)
class Epidemic:
    """One value a row, on the calendar. Within its interval an onset's density follows exp(growth_rate * time)."""

    onset_lower: np.ndarray
    onset_upper: np.ndarray
    event_lower: np.ndarray
    event_upper: np.ndarray
    growth_rate: np.ndarray
    observed_until: np.ndarray
    """A row is in the data only because its event came by then. Infinite where there is no such limit."""
    log_widths: np.ndarray | None = None
    """Of the events' intervals, where those stand for rounded times."""

    @cached_property
    def interval_sums(self) -> tuple[IntervalSums, IntervalSums]:
        """The probability of each row's event interval, and that of its being in the data."""
        rows = np.arange(self.onset_lower.size)
        return self.between(rows, self.event_lower, self.event_upper), self.between(rows, -np.inf, self.observed_until)

    def between(self, rows: np.ndarray, lower: np.ndarray | float, upper: np.ndarray) -> IntervalSums:
        """The probability that the events of these rows fall in (lower, upper] on the calendar."""
        start = self.onset_lower[rows]
        return sum_over_onsets(self.onset_upper[rows] - start, self.growth_rate[rows], lower - start, upper - start)

    def of_rows(self, rows: np.ndarray) -> Self:
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    def facts(self) -> dict[str, str]:
        low, high, n_truncated = self.growth_rate.min(), self.growth_rate.max(), np.isfinite(self.observed_until).sum()
        tilt = f"tilted by a growth rate of {low:g}" + (f" to {high:g}" if high > low else "")
        onsets = {"onsets": f"{tilt if low or high else 'uniform'} within their intervals"}
        return onsets | ({"truncation": f"{n_truncated:,} rows, on the right"} if n_truncated else {})

    def to_dict(self) -> dict[str, Any]:
        return {name: floats_to_list(array) for name, array in self._arrays().items()}

    def _arrays(self) -> dict[str, np.ndarray]:
        return {field.name: array for field in fields(self) if (array := getattr(self, field.name)) is not None}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{name: np.array(values, dtype=float) for name, values in stored.items()})


def prepare_epidemic(
    onset: str,
    event: str | Formula,
    data: Any,
    settings: Mapping[str, Any],
    *,
    missing: str,
    weights: str | None,
    resolution: Resolution = UNEXAMINED,
) -> tuple[Sample, Epidemic]:
    """`settings` are `growth_rate` and `observed_until`. The sample's intervals are the bounds that each delay has."""
    parsed = [parse_formula(f"{onset} ~ 1"), parse_formula(event)]
    refuse_entry(parsed, "A doubly censored model")
    names = [value for value in settings.values() if isinstance(value, str)]
    table = read_table(parsed, data, missing, names, weights)
    delays, epidemic, sides = read_epidemic(parsed, table, settings, resolution)
    # JSON has no infinity, which here means the same as no setting.
    plain = {name: None if value == np.inf else value for name, value in settings.items()}
    sample = assemble(
        parsed[1:], [delays], table, reading=Reading(missing, weights, {"onset": onset, "sides": sides, **plain})
    )
    unit = time_unit([formula.response for formula in parsed], table)
    regression = replace(sample.regressions[0], time_label="Time from onset to event", time_unit=unit)
    return replace(sample, regressions=(regression,)), epidemic


def read_epidemic(
    parsed: Sequence[Formula], table: Table, settings: Mapping[str, Any], resolution: Any
) -> tuple[Intervals, Epidemic, list[Any]]:
    """The bounds on each delay, the rows on the calendar, and the sides of a rounded onset and of a rounded event."""
    unit = time_unit([formula.response for formula in parsed], table)
    require_known_in_turn(*parsed)
    onsets, events = (read_intervals(one.response, table, positive=False, may_be_blank=None) for one in parsed)
    if (is_open := np.isinf(onsets.lower) | np.isinf(onsets.upper)).any():
        raise ValueError(
            f"The onset interval {parsed[0].response.text} lacks a bound in {table.name_rows(is_open)}, and an onset "
            "cannot be spread over an endless interval. Give the earliest and latest times that are plausible."
        )
    recorded = events
    onsets, events = round_both(onsets, events, resolution, [one.response.text for one in parsed])
    require_room(onsets, events, parsed, table)
    growth_rate = _read_setting("growth_rate", settings["growth_rate"], 0.0, table)
    until = _read_end(settings["observed_until"], events, unit, table)
    _check_growth(growth_rate, onsets, table)
    _check_truncation(until, recorded, table)
    events = replace(events, upper=np.minimum(events.upper, until))
    delays = Intervals(np.maximum(events.lower - onsets.upper, 0), events.upper - onsets.lower)
    epidemic = Epidemic(
        onsets.lower,
        onsets.upper,
        events.lower,
        events.upper,
        growth_rate,
        until,
        None if events.rounded is None else events.log_widths,
    )
    return delays, epidemic, [(one.sides or [POINT])[0] for one in (onsets, events)]


def _read_setting(name: str, value: Any, default: float, table: Table) -> np.ndarray:
    if isinstance(value, str):
        return Evaluator(table).numbers(Expression.of_column(value).tree)
    if value is not None and (isinstance(value, bool) or not isinstance(value, Real) or value != value):
        raise TypeError(f"{name} must be a number in the unit of the times, or the name of a column, not {value!r}.")
    return np.full(len(table), default if value is None else float(value))


def _check_growth(rate: np.ndarray, onsets: Intervals, table: Table) -> None:
    with np.errstate(invalid="ignore"):
        is_steep = ~(np.abs(rate) * (onsets.upper - onsets.lower) <= _MOST_DOUBLINGS * np.log(2))
    if is_steep.any():
        raise ValueError(
            f"growth_rate doubles or halves the incidence over {_MOST_DOUBLINGS} times within the onset interval of "
            f"{table.name_rows(is_steep)}. Give it for one unit of the times: log(2) over the doubling time."
        )


def _read_end(given: Any, events: Intervals, unit: str | None, table: Table) -> np.ndarray:
    """`observed_until`, in the unit of the intervals."""
    until = _read_setting("observed_until", given, np.inf, table)
    if given in table.durations and (days := days_per_unit(unit)):
        # Rounding must not put the end of an interval after the same moment in observed_until.
        return np.where(np.isclose(until / days, events.upper, rtol=1e-13, atol=0), events.upper, until / days)
    if isinstance(given, str) and (given in table.durations or unit == DAYS):
        raise ValueError(
            f"Of {given!r} and the intervals, one holds timedeltas and the other plain numbers, whose unit is unknown. "
            'Convert the numbers, as in pd.to_timedelta(column, unit="D").'
        )
    return until


def _check_truncation(until: np.ndarray, events: Intervals, table: Table) -> None:
    if (is_late := events.upper > until).any():
        raise ValueError(
            f"The event interval ends after observed_until in {table.name_rows(is_late)}. Under right truncation a row "
            "is in the data because its event came by then. With whole days, give the end of the last day. If cases "
            "without an event are in the data too, they are censored: leave out observed_until, or set it to inf."
        )
