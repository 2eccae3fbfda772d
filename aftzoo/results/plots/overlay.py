"""What a check draws: for each group of rows, the model's curve and a nonparametric estimate of it."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aftzoo.results.fit import Fit
from aftzoo.results.predictions.labels import default_times, read_numbers
from aftzoo.results.predictions.risk_sets import RiskSets
from aftzoo.results.recorded_times import RecordedTimes

SELECTED_TIMES = 40  # Each costs a sum over intervals for every row.

Groups = dict[str, np.ndarray]
"""The positions of each group's rows, under its label. That is empty if all the rows are one group."""


class Curves(NamedTuple):
    label: str
    model: xr.DataArray
    estimate: tuple[np.ndarray, np.ndarray]  # The corners of its line.


class Overlay(NamedTuple):
    curves: list[Curves]
    title: str | None  # Of the legend.
    estimator: str
    time_label: str
    quantity: str
    times: RecordedTimes


def times_after_entry(
    fit: Fit, seen: RecordedTimes, groups: Groups, given: Any, quantity: str
) -> tuple[dict[str, tuple[float, np.ndarray]], str]:
    """Under delayed entry: each group's start and the times of its curve, and the quantity with that condition."""
    regression, grids = fit.description.parts[0].regression, {}
    origin, exits = 0 if regression.intervals.positive else -np.inf, np.where(seen.is_event, seen.upper, seen.lower)
    starts = [RiskSets.of(regression.intervals, rows).supported_from for rows in groups.values()]
    end = min(exits[rows].max() for rows in groups.values())
    if given is not None:
        chosen = read_numbers("given", given, regression.time_unit)
        if chosen.ndim or not origin <= chosen < end:
            raise ValueError(f"given must be one time within the follow-up, which ends at {end:g}, not {given!r}.")
        starts = [float(chosen)] * len(groups)
    elif max(starts) < end:  # Otherwise the groups are of different periods.
        starts = [max(starts)] * len(groups)
    shares = np.linspace(0, 1, SELECTED_TIMES + 1)
    for (name, rows), start in zip(groups.items(), starts, strict=True):
        first = start if start > -np.inf else default_times(fit.description, fit.description.parts)[0]
        later = np.append(exits[rows][exits[rows] > first], first)
        grids[name] = start, np.union1d(np.linspace(first, later.max(), shares.size), np.quantile(later, shares))
    if len(set(starts)) > 1:
        return grids, f"{quantity}, given survival to the curve's start"
    return grids, quantity if starts[0] == origin else f"{quantity}, given survival to {starts[0]:.4g}"
