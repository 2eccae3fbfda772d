"""The cumulative incidence of competing causes."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from aftzoo.compat import Result
from aftzoo.data.messages import listing
from aftzoo.numerics.incidence import cumulative_incidences
from aftzoo.results.causes import CAUSE, Causes
from aftzoo.results.predictions.conditional import warn_if_all_before
from aftzoo.results.predictions.curves import TOO_LARGE, EffectsChoice, row_coords
from aftzoo.results.predictions.forecast import Batch, Forecast
from aftzoo.results.predictions.labels import TIME, default_times, read_numbers, time_label, with_labels
from aftzoo.spec import Draw


def cumulative_incidence(
    fits: Mapping[Hashable, Result],
    newdata: Any = None,
    times: Any = None,
    *,
    effects: EffectsChoice | None = None,
    average: bool = False,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    r"""Predict the probability that each of several competing causes has come first by each time.

    It takes one fit for each cause, in which the other causes count as censoring. With their hazards :math:`h_k` and
    survival functions :math:`S_k`,

    .. math:: F_k(t) = \int_0^t h_k(u) \prod_j S_j(u) \, du.

    The fits may differ in their factory, family and covariates. They must be to the same rows, with exact or
    right-censored times. One minus the sum over the causes is the probability of no event.

    Parameters
    ----------
    fits : dict
        From the name of each cause to its result of `zoo.sample`. Include every cause that ends follow-up.
    newdata : DataFrame, optional
        With the covariates of all the fits. By default, the fitted rows.
    times : float or array, optional
        By default, 100 times over the follow-up.
    effects : str, optional
        "marginal", "zero" or "fitted", as in `survival`. A cluster's effects on different causes are independent.
    average : bool, default False
        Whether to describe a member drawn at random from the rows. The row dim is then left out.
    given : float or str, optional
        A time, or a column of `newdata`, until which no cause has occurred. Times still count from 0.
    model : dict, optional
        From a cause to its model, for those that were written by hand. They predict for the rows that they hold.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, cause, row, time).

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> rng = np.random.default_rng(1)
    >>> ends = rng.exponential([4, 8, 6], size=(200, 3))  # Censoring, relapse and death.
    >>> data = pd.DataFrame({"time": ends.min(axis=1), "cause": ends.argmin(axis=1)})
    >>> fits = {k: zoo.sample(zoo.ph(f"Surv(time, cause == {k}) ~ 1", data)) for k in (1, 2)}
    >>> zoo.summarize(zoo.predict.cumulative_incidence(fits, times=[1, 5]))
    """
    causes = Causes(fits, model)
    data = causes.frame if newdata is None else newdata
    forecasts = [
        Forecast.of(result, newdata if fit.own else data, None, effects, given, own_model)
        for result, fit, own_model in zip(causes.results, causes.fits, causes.models, strict=True)
    ]
    return incidence(causes, forecasts, times, average, progressbar, merge=newdata is None)


def incidence(
    causes: Causes, forecasts: Sequence[Forecast], times: Any, average: bool, progressbar: bool, *, merge: bool = False
) -> xr.DataArray:
    """With one forecast a cause. `merge` gives a single row where nothing tells the rows apart."""
    grid, frame = _read_times(forecasts, times), _label_frame(forecasts)
    by_cause = np.array([np.broadcast_to(forecast.positions, len(frame)) for forecast in forecasts])
    distinct, positions, counts = np.unique(by_cause, axis=1, return_inverse=True, return_counts=True)
    if merge and len(counts) == 1 and not len(frame.columns):
        frame, positions = pd.DataFrame(index=[0]), positions.ravel()[:1]
    forecasts = [copy.copy(forecast) for forecast in forecasts]
    for forecast, own in zip(forecasts, distinct, strict=True):
        forecast.positions, forecast.frame = own, frame  # Each now gathers the rows that differ in any cause.
        forecast.warn_if_before_entry()

    def compute(draws: Sequence[Draw]) -> np.ndarray:
        pairs = [(forecast, forecast.batches(draw)) for forecast, draw in zip(forecasts, draws, strict=True)]
        curves = cumulative_incidences(
            lambda points: np.array([_cumulative_hazards(*pair, points) for pair in pairs]), grid, distinct.shape
        )
        if not average:
            return curves[:, positions.ravel()]
        return softmax(np.log(counts) + sum(_log_chance_of_reaching(*pair) for pair in pairs)) @ curves

    first = forecasts[0]
    draws = causes.over_draws(compute, {**row_coords(first.frame, average), TIME: grid}, progressbar, TOO_LARGE)
    frame = frame.rename(columns={CAUSE: f"{CAUSE}_"})
    label = time_label(first.fit.description, first.parts)
    return with_labels(draws, f"Cumulative incidence{first.condition}", frame, time=label)


def _cumulative_hazards(forecast: Forecast, batches: Sequence[Batch], times: np.ndarray) -> np.ndarray:
    """Effects are independent between causes, so each fit may integrate out its own."""
    return -forecast.gather(
        batches, lambda one: one.distribution.log_survival(one.predictor[:, None], times), average=False
    )


def _log_chance_of_reaching(forecast: Forecast, batches: Sequence[Batch]) -> np.ndarray:
    """Each row's survival of this cause to the given time, up to a constant."""
    return forecast.gather(batches, lambda one: one.log_weights - np.log(forecast.weights[one.rows]), average=False)


def _label_frame(forecasts: Sequence[Forecast]) -> pd.DataFrame:
    """The columns on which any cause depends. A model written by hand without any has one row, which serves all."""
    longest = max((forecast.frame for forecast in forecasts), key=len)
    if len(sizes := {len(one.frame) for one in forecasts if len(one.frame) > 1 or len(one.frame.columns)}) > 1:
        raise ValueError(
            f"The models hold {listing(sorted(sizes))} rows. Give them all the same rows with pm.set_data."
        )
    columns = {name: one.frame[name].to_numpy() for one in forecasts for name in one.frame}
    return pd.DataFrame(columns, index=longest.index)


def _read_times(forecasts: Sequence[Forecast], times: Any) -> np.ndarray:
    first = forecasts[0]
    if times is None:
        return default_times(first.fit.fitted, first.fitted_parts, first.start)
    grid = np.atleast_1d(read_numbers("times", times, first.parts[0].regression.time_unit))
    if grid.min() < 0:
        raise ValueError(f"times includes {grid.min():g}, but incidence counts from time 0. Leave it out.")
    warn_if_all_before("times", grid, first.given)
    return grid
