"""Aalen and Johansen's estimate of the incidence of competing causes, beside that of cause-specific fits."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from aftzoo.numerics.incidence import incidence_steps
from aftzoo.results.causes import CAUSE, Causes
from aftzoo.results.plots.canvas import require_few, show
from aftzoo.results.plots.overlay import Curves, Groups, Overlay, times_after_entry
from aftzoo.results.plots.selection import InDraw, survival_of_risk_sets
from aftzoo.results.predictions.forecast import Forecast
from aftzoo.results.predictions.incidence import incidence
from aftzoo.results.predictions.labels import TIME, default_times, time_label
from aftzoo.results.recorded_times import RecordedTimes
from aftzoo.spec import Draw


def aalen_johansen(causes: Sequence[RecordedTimes], start: float) -> tuple[np.ndarray, np.ndarray]:
    """The times of the events after `start`, and each cause's incidence at them, from its own view of the same rows."""
    exits, is_event = causes[0].lower, np.array([one.is_event for one in causes])
    # The fits may have rounded one time in different ways. To twelve digits it is the same.
    exits = np.array([float(f"{time:.12g}") for time in exits])
    is_event = is_event & (exits > start)
    times = np.unique(exits[is_event.any(axis=0)])
    events = np.array([np.bincount(np.searchsorted(times, exits[own]), minlength=len(times)) for own in is_event])
    hazards = events / causes[0].at_risk(times)
    survival = np.cumprod([1, *(1 - hazards.sum(axis=0))])[:-1]
    return times, np.cumsum(survival * hazards, axis=1)


def incidence_overlay(causes: Causes, title: str | None, groups: Groups, given: Any, progressbar: bool) -> Overlay:
    require_few(len(groups) * len(causes.names), "Use fewer groups in by=.")
    description, frame, curves = causes.fits[0].description, causes.frame, []
    if not all(fit.has_fitted_rows for fit in causes.fits):
        raise ValueError(
            "This check is of the fitted rows, but a model now holds others. Restore them with pm.set_data."
        )
    times, quantity = np.append(0.0, default_times(description, description.parts)), "Cumulative incidence"
    if not description.has_plain_intervals:
        grids, quantity = times_after_entry(causes.fits[0], causes.times[0], groups, given, quantity)
    for name, rows in groups.items():
        if description.has_plain_intervals:
            forecasts = [Forecast(fit, frame.iloc[rows], None, "marginal") for fit in causes.fits]
            model = incidence(causes, forecasts, times, True, progressbar)
        else:
            times = grids[name][1]
            survivals = [survival_of_risk_sets(fit, rows, times) for fit in causes.fits]
            model = causes.over_draws(partial(_incidence_of_risk_sets, survivals), {TIME: times}, progressbar)
        own = [one.of_rows(rows) for one in causes.times]
        jumps, heights = aalen_johansen(own, times[0])
        corners = np.repeat([times[0], *jumps, max(own[0].lower.max(), times[0])], 2)[1:-1]
        for number, cause in enumerate(causes.names):
            label, estimate = ", ".join(filter(None, [show(cause), name])), np.repeat([0, *heights[number]], 2)
            curves.append(Curves(label, model.isel({CAUSE: number}), (corners, estimate)))
    curves = [one for number in range(len(causes.names)) for one in curves[number :: len(causes.names)]]
    title = f"{CAUSE}, {title}" if title else CAUSE
    return Overlay(
        curves, title, "Aalen-Johansen", time_label(description, description.parts), quantity, causes.times[0]
    )


def _incidence_of_risk_sets(survivals: Sequence[InDraw], draws: Sequence[Draw]) -> np.ndarray:
    with np.errstate(divide="ignore"):
        hazards = -np.log([survival(draw) for survival, draw in zip(survivals, draws, strict=True)])
    return np.pad(np.cumsum(incidence_steps(hazards), axis=1), [(0, 0), (1, 0)])
