"""Predictions that are functions of time."""

from typing import Any

import numpy as np
import xarray as xr

from aftzoo.compat import Result
from aftzoo.results.fit import THINNING
from aftzoo.results.predictions.conditional import warn_if_all_before
from aftzoo.results.predictions.forecast import Forecast
from aftzoo.results.predictions.labels import TIME, default_times, read_numbers, time_label, with_labels
from aftzoo.results.predictions.requests import EffectsChoice
from aftzoo.spec import ROW, Draw

TOO_LARGE = f"{THINNING}, ask for fewer rows or times, or pass average=True"


def survival(
    idata: Result,
    newdata: Any = None,
    times: Any = None,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    *,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Draws of P(T > t), with dims (chain, draw, row, time).

    Parameters
    ----------
    idata
        A result of `zoo.sample`.
    newdata
        A pandas or Polars frame of covariates. By default, the fitted rows.
    times
        By default, 100 times over the follow-up. A Timedelta serves if the fitted times were durations.
    part
        For a doubly censored model: "onset", "event" for the delay from onset to event, or "total" for their sum.
        In a model with several censored variables, the name of one.
    effects
        "marginal" integrates the cluster effects out, as for a new cluster. "zero" sets them to zero. "fitted"
        takes those of each row's cluster, and integrates them out for a label that was not in the fit. The default
        is "marginal". A dict such as ``{"school": "fitted", "school:child": "zero"}`` chooses for each cluster term,
        and integrates out any that it leaves out. A model written by hand has only "fitted".
    average
        Whether to describe a member drawn at random from the rows. The row dim is then left out.
    given
        A time s, or a column of `newdata` with one for each row: the prediction is then given that T > s.
        All times still count from 0, so survival is 1 until s. With `average`, the member is drawn from those
        who survive.
    model
        Needed for a model written by hand. The prediction is for the rows that it holds now, which ``pm.set_data``
        may have changed. A copy made by ``pm.do``, of any model, predicts with the values that it holds.
    progressbar
        Whether to show progress if the work takes more than a few seconds.
    """
    forecast = Forecast.of(idata, newdata, part, effects, given, model)
    return curve("survival", forecast, times, average, progressbar)


def hazard(
    idata: Result,
    newdata: Any = None,
    times: Any = None,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    *,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Draws of density over survival, each averaged first if asked. The arguments are those of `survival`."""
    forecast = Forecast.of(idata, newdata, part, effects, given, model)
    return curve("hazard", forecast, times, average, progressbar)


def cumulative_hazard(
    idata: Result,
    newdata: Any = None,
    times: Any = None,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    *,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Draws of -log P(T > t), accurate however far into the tail. The arguments are those of `survival`."""
    forecast = Forecast.of(idata, newdata, part, effects, given, model)
    return curve("cumulative_hazard", forecast, times, average, progressbar)


def density(
    idata: Result,
    newdata: Any = None,
    times: Any = None,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    *,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Draws of the density of T, on the time scale. The arguments are those of `survival`."""
    forecast = Forecast.of(idata, newdata, part, effects, given, model)
    return curve("density", forecast, times, average, progressbar)


def curve(quantity: str, forecast: Forecast, times: Any, average: bool, progressbar: bool) -> xr.DataArray:
    grid, description = _read_times(quantity, forecast, times), forecast.fit.description
    forecast.warn_if_before_entry(grid.min() if quantity == "hazard" else None)

    def compute(draw: Draw) -> np.ndarray:
        batches = forecast.batches(draw)

        def evaluate(method: str) -> np.ndarray:
            return forecast.gather(
                batches,
                lambda batch: getattr(batch.distribution, method)(batch.predictor[:, None], grid),
                average=average,
                log=method != "survival",
            )

        if quantity == "survival":
            return np.minimum(evaluate("survival"), 1)
        if quantity == "cumulative_hazard":
            return np.maximum(-evaluate("log_survival"), 0)
        return np.exp(evaluate("log_density") - (evaluate("log_survival") if quantity == "hazard" else 0))

    coords = {**row_coords(forecast, average), TIME: grid}
    draws = forecast.fit.over_draws(compute, coords, quantity, progressbar=progressbar, remedy=TOO_LARGE)
    long_name = quantity.replace("_", " ").capitalize() + forecast.condition
    return with_labels(draws, long_name, forecast.frame, time=time_label(description, forecast.parts))


def row_coords(forecast: Forecast, average: bool) -> dict[str, Any]:
    if not isinstance(average, bool | np.bool_):
        raise TypeError(f"average must be True or False, not {average!r}. To average by group, call once a group.")
    return {} if average else {ROW: forecast.frame.index.to_list()}


def _read_times(quantity: str, forecast: Forecast, times: Any) -> np.ndarray:
    if times is None:
        return default_times(forecast.fit.fitted, forecast.fitted_parts, forecast.start)
    regression = forecast.parts[-1].regression
    grid = np.atleast_1d(read_numbers("times", times, regression.time_unit))
    if regression.intervals.positive and grid.min() < 0:
        raise ValueError(f"times includes {grid.min():g}, but this model's times are positive. Leave it out.")
    if regression.intervals.positive and grid.min() == 0 and quantity in ("hazard", "density"):
        raise ValueError(f"The {quantity} is defined for positive times, and times includes 0. Start just after it.")
    warn_if_all_before("times", grid, forecast.given)
    return grid
