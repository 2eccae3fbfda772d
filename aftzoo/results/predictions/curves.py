"""Predictions that are functions of time."""

from typing import Any

import numpy as np
import pandas as pd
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
    """Predict the survival function, for each posterior draw.

    .. math:: S(t) = P(T > t)

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
    times : float or array, optional
        By default, 100 times over the follow-up. A Timedelta serves if the fitted times were durations.
    part : str, optional
        In a doubly censored model, "onset", "event" for the delay from onset to event, or "total" for their sum. In a
        model with several censored variables, the name of one.
    effects : {"marginal", "zero", "fitted"} or dict, optional
        "marginal", the default, integrates the cluster effects out, as for a new cluster. "zero" sets them to zero.
        "fitted" takes those of each row's cluster, and integrates them out for a label that was not in the fit. A dict
        such as ``{"school": "fitted", "school:child": "zero"}`` chooses for each cluster term, and integrates out any
        that it leaves out. A model written by hand has only "fitted".
    average : bool, default False
        Whether to describe a member drawn at random from the rows. The dim "row" is then left out.
    given : float or str, optional
        A time s, or a column of `newdata` with one for each row. The prediction is then given that T > s. All times
        still count from 0, so survival is 1 until s. With `average`, the member is drawn from those who survive.
    model : pm.Model, optional
        Needed for a model written by hand. The prediction is for the rows that it holds now, which ``pm.set_data`` may
        have changed. A copy of any model made by ``pm.do`` predicts with the values that it holds.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row, time).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> survival = zoo.predict.survival(idata, arms, times=[30, 90, 180])
    >>> zoo.summarize(survival)
    >>> zoo.summarize(survival.sel(row=1) - survival.sel(row=0))  # The difference between the arms.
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
    """Predict the hazard function, for each posterior draw.

    .. math:: h(t) = f(t) / S(t)

    Cluster effects are integrated out of :math:`f` and :math:`S` before they are divided, and rows are averaged
    likewise. The result is the hazard of those who still survive, so it need not be proportional even under `zoo.ph`.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
    times : float or array, optional
        By default, 100 times over the follow-up.
    part : str, optional
        In a doubly censored model, "onset", "event" for the delay, or "total" for their sum.
    effects : {"marginal", "zero", "fitted"} or dict, optional
        What becomes of the cluster effects, as in `survival`. By default they are integrated out.
    average : bool, default False
        Whether to describe a member drawn at random from the rows. The dim "row" is then left out.
    given : float or str, optional
        A time s, or a column of `newdata`, to condition on T > s. Times still count from 0.
    model : pm.Model, optional
        Needed for a model written by hand, as in `survival`.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row, time).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> zoo.plot.curves(zoo.predict.hazard(idata, arms))
    """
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
    r"""Predict the cumulative hazard, for each posterior draw.

    .. math:: H(t) = -\log S(t)

    It is computed on the log scale, so it stays accurate where survival would round to zero.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
    times : float or array, optional
        By default, 100 times over the follow-up.
    part : str, optional
        In a doubly censored model, "onset", "event" for the delay, or "total" for their sum.
    effects : {"marginal", "zero", "fitted"} or dict, optional
        What becomes of the cluster effects, as in `survival`. By default they are integrated out.
    average : bool, default False
        Whether to describe a member drawn at random from the rows. The dim "row" is then left out.
    given : float or str, optional
        A time s, or a column of `newdata`, to condition on T > s. Times still count from 0.
    model : pm.Model, optional
        Needed for a model written by hand, as in `survival`.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row, time).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> zoo.summarize(zoo.predict.cumulative_hazard(idata, arms, times=[30, 365]))
    """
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
    """Predict the density of the event time, on the scale of time, for each posterior draw.

    .. math:: f(t) = -S'(t)

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
    times : float or array, optional
        By default, 100 times over the follow-up.
    part : str, optional
        In a doubly censored model, "onset", "event" for the delay, or "total" for their sum.
    effects : {"marginal", "zero", "fitted"} or dict, optional
        What becomes of the cluster effects, as in `survival`. By default they are integrated out.
    average : bool, default False
        Whether to describe a member drawn at random from the rows. The dim "row" is then left out.
    given : float or str, optional
        A time s, or a column of `newdata`, to condition on T > s. Times still count from 0.
    model : pm.Model, optional
        Needed for a model written by hand, as in `survival`.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row, time).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> zoo.plot.density(zoo.predict.density(idata, arms))
    """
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

    coords = {**row_coords(forecast.frame, average), TIME: grid}
    draws = forecast.fit.over_draws(compute, coords, quantity, progressbar=progressbar, remedy=TOO_LARGE)
    long_name = quantity.replace("_", " ").capitalize() + forecast.condition
    return with_labels(draws, long_name, forecast.frame, time=time_label(description, forecast.parts))


def row_coords(frame: pd.DataFrame, average: bool) -> dict[str, Any]:
    if not isinstance(average, bool | np.bool_):
        raise TypeError(f"average must be True or False, not {average!r}. To average by group, call once a group.")
    return {} if average else {ROW: frame.index.to_list()}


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
