"""The `resolution=` argument: a time recorded as t stands for every time that would have been recorded as t."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from aftzoo.cautions import warn
from aftzoo.data.messages import listing
from aftzoo.data.responses.intervals import Intervals
from aftzoo.data.responses.recording_unit import (
    chance_of_a_tie,
    count_repeats,
    find_heaps,
    grid_spacing,
    merge_near_ties,
    recording_unit,
)

Resolution = Literal["auto"] | float | tuple[float, float]
UNEXAMINED: Any = object()  # For callers that want the times as they were given, with no warning of ties.

_COARSE_MEDIAN = 10  # In units. Half a unit is then a twentieth of a typical time.
_COARSE_SD = 4  # The same for values that may be negative.
_CROWDED_FIRST_UNIT = 0.1
_FEWEST_IN_FIRST_UNIT = 10
_NOTABLE_HEAPS = 0.1
# With a smaller chance that two times tie, they take over a hundred values, which no smooth density can follow.
_HARMLESS_TIES = 0.01


class Sides(NamedTuple):
    """How far the interval of an exact time reaches below it and above it."""

    below: float
    above: float

    def __str__(self) -> str:
        return f"(t - {self.below:g}, t + {self.above:g}]" if self.above else f"(t - {self.below:g}, t]"


POINT = Sides(0.0, 0.0)


class FittedSides(NamedTuple):
    """In place of a resolution, for new rows: what a fit chose for its onsets and its events."""

    onset: Any
    event: Any


def round_times(intervals: Intervals, resolution: Any, name: str, groups: np.ndarray | None = None) -> Intervals:
    """Rows in different `groups` may have different units."""
    if resolution is UNEXAMINED:
        return intervals
    groups = np.zeros(len(intervals), dtype=int) if groups is None else groups
    sides = [_sides_of_rows(resolution, intervals, name, groups == group) for group in range(groups.max() + 1)]
    return widen(intervals, sides, groups)


def round_both(onsets: Intervals, events: Intervals, resolution: Any, names: list[str]) -> list[Intervals]:
    """An onset and a later event, timed from one origin. `names` are their responses as the user wrote them."""
    if resolution is UNEXAMINED:
        return [onsets, events]
    if isinstance(resolution, FittedSides):
        return [widen(onsets, [resolution.onset]), widen(events, [resolution.event])]
    first = choose_sides(resolution, onsets, names[0] if onsets.positive else None)  # A calendar has no origin.
    second, both = choose_sides(resolution, events, None), onsets.exact & events.exact & (events.lower > onsets.lower)
    delays = events.lower[both] - onsets.lower[both]
    if any(first) and np.isclose(sum(first), sum(second)):
        second = first  # Both are rounded the same way, and that direction does not affect the delays.
    elif not any(first) and any(choose_sides(resolution, Intervals(delays, delays), None)):
        second = choose_sides(resolution, Intervals(delays, delays), f"the delay from {names[0]} to {names[1]}")
    else:
        start = (onsets.lower + np.minimum(onsets.upper, events.upper))[events.exact] / 2
        second = choose_sides(resolution, events, names[1], start=start)
    return [widen(onsets, [first]), widen(events, [second])]


def choose_sides(
    resolution: Any, intervals: Intervals, name: str | None, *, always: bool = False, start: np.ndarray | None = None
) -> Sides:
    """Read the argument, or find the unit. Without a `name` for the response there are no warnings.

    `always` gives a unit however few times tie. `start` is about where each exact time's delay began.
    """
    intervals = merge_near_ties(intervals)
    times, is_auto = intervals.lower[intervals.exact], isinstance(resolution, str) and resolution == "auto"
    given = POINT if is_auto else _read(resolution)
    if any(given) or not times.size or not (count_repeats(times) or (is_auto and always)):
        return given
    unit = recording_unit(intervals)
    heaps = find_heaps(times, unit)
    if start is None and not intervals.positive:
        is_coarse = times.std() < _COARSE_SD * unit
    else:
        is_coarse = np.median(times if start is None else times - start) <= _COARSE_MEDIAN * unit
    if not is_auto:
        if name and (is_coarse or heaps.share > _NOTABLE_HEAPS):
            warn(
                f"{count_repeats(times)} of the {times.size} exact times of {name} repeat an earlier one, and "
                "resolution=0 takes them for points. A flexible density collapses onto such ties, which hides the "
                'effects of covariates. Use resolution="auto", or give the unit in which the times were recorded.'
            )
        return POINT
    spacing = grid_spacing(heaps.values) if heaps.share > 0.5 else 0.0
    if spacing and np.median(np.diff(heaps.values)) > 1.5 * spacing:  # A schedule of visits skips most of its grid.
        spacing = 0.0
    unit = max(unit, spacing)
    # Rounding down or to the nearest unit would have left zeros beside so many times of one unit.
    in_first = np.sum(times < 1.1 * unit) if intervals.positive and times.min() > 0.9 * unit else 0
    is_rounded_up = in_first >= max(_FEWEST_IN_FIRST_UNIT, _CROWDED_FIRST_UNIT * times.size)
    sides = Sides(unit, 0.0) if is_rounded_up else Sides(unit / 2, unit / 2)
    if name and heaps.share > _NOTABLE_HEAPS and not spacing:
        warn(
            f"{heaps.share:.0%} of the exact times of {name} are heaped on {listing(heaps.values.tolist())}, far more "
            "than their unit explains. A flexible density collapses onto such heaps, which hides the effects of "
            "covariates. Give those rows the intervals that they stand for, such as the time since the last visit, "
            "in Interval(lower, upper), or give a wider unit in resolution=."
        )
    elif name and (spacing or (count_repeats(times) and is_coarse)):
        reading = "as rounded up, since many are of one unit and none is 0" if is_rounded_up else "to the nearest unit"
        warn(
            f"The exact times of {name} are {'mostly ' * bool(spacing)}recorded in units of {unit:g}, which is so "
            f"coarse that the direction of rounding matters. They are read {reading}: a time t stands for {sides}. "
            f"Say which is right with resolution=({unit:g}, 0) for times rounded up, resolution={unit:g} for the "
            f"nearest unit, or resolution=(0, {unit:g}) for times rounded down."
        )
    elif not always and chance_of_a_tie(times) < _HARMLESS_TIES:
        return POINT
    return sides


def widen(intervals: Intervals, sides: Any, groups: np.ndarray | None = None) -> Intervals:
    """Each exact time as its interval, which starts no earlier than the row's entry. Each group has its `sides`."""
    sides = np.array(sides, dtype=float)
    below, above = sides[0 if groups is None else groups].T
    if sides.any():
        intervals = replace(intervals, sides=tuple(map(tuple, sides.tolist())))
    lower = np.where(intervals.exact, np.maximum(intervals.lower - below, intervals.followed_from), intervals.lower)
    upper = np.where(intervals.exact, intervals.upper + above, intervals.upper)
    rounded = intervals.exact & (lower < upper)
    return replace(intervals, lower=lower, upper=upper, rounded=rounded) if rounded.any() else intervals


def _sides_of_rows(resolution: Any, intervals: Intervals, name: str, rows: np.ndarray) -> Sides:
    return choose_sides(resolution, Intervals(intervals.lower[rows], intervals.upper[rows], intervals.positive), name)


def _read(resolution: Any) -> Sides:
    try:
        sides = np.asarray(resolution)
    except ValueError:
        sides = np.asarray(None)
    if sides.dtype.kind not in "iuf" or sides.shape not in ((), (2,)) or not (np.isfinite(sides) & (sides >= 0)).all():
        raise ValueError(
            'resolution must be "auto", the unit in which times were recorded, a pair (below, above), or 0 for exact '
            f"points. Numbers are finite, not negative, and in the unit of the times. Got {resolution!r}."
        )
    return Sides(*map(float, sides if sides.ndim else (sides / 2, sides / 2)))
