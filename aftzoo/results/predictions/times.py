"""Predictions that are times: quantiles, the mean and the restricted mean."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result
from aftzoo.densities.transformation_model import END_OF_TIME, LogTime, PlainTime, TransformationModel
from aftzoo.numerics.interpolation import interpolated
from aftzoo.numerics.quadrature import log_integrals
from aftzoo.numerics.roots import decreasing_roots
from aftzoo.results.predictions.conditional import ConditionalTime, warn_if_all_before
from aftzoo.results.predictions.curves import TOO_LARGE, EffectsChoice, row_coords
from aftzoo.results.predictions.forecast import Batch, Forecast
from aftzoo.results.predictions.labels import read_numbers, time_label, with_labels

_SMALLEST_TAIL = 1e-6
_FEWEST_TO_INTERPOLATE = 100


def quantile(
    idata: Result,
    newdata: Any = None,
    *,
    q: Any = 0.5,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Predict the time by which a share :math:`q` have had the event. By default it is the median.

    .. math:: S(t_q) = 1 - q

    It is infinite, with a warning, in draws where fewer than that share ever have the event, as with a cure fraction or
    a falling Gompertz hazard. With `average` it is the quantile of the averaged survival curve. With `given`, subtract
    that time for the time that remains.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
    q : float or list of float, default 0.5
        The share, between 0 and 1.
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
        With dims (chain, draw, row), and then "q" if that is a list.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> zoo.summarize(zoo.predict.quantile(idata, arms, q=[0.25, 0.5]))
    """
    forecast, shares = Forecast.of(idata, newdata, part, effects, given, model), read_numbers("q", q)
    if shares.min() < _SMALLEST_TAIL or shares.max() > 1 - _SMALLEST_TAIL:
        raise ValueError(
            f"q must be between {_SMALLEST_TAIL:g} and 1 - {_SMALLEST_TAIL:g}, not {q!r}. The median is 0.5."
        )
    axis = LogTime() if forecast.parts[0].regression.intervals.positive else PlainTime()

    def solve(survival: Callable[[np.ndarray], np.ndarray], landmarks: np.ndarray, may_never_end: bool) -> np.ndarray:
        may_never_end = may_never_end or landmarks.max() > END_OF_TIME
        landmarks = _log_within_floats(landmarks) if isinstance(axis, LogTime) else landmarks
        ends = (landmarks.min(axis=-1, keepdims=True), landmarks.max(axis=-1, keepdims=True))
        low, high = (np.repeat(end, shares.size, axis=-1) for end in ends)
        low = np.where(low < high, low, high - 1)
        is_never = may_never_end and survival(np.full(low.shape, END_OF_TIME)) >= 1 - shares
        roots = decreasing_roots(lambda x: np.where(is_never, 0, survival(axis.invert(x)) - (1 - shares)), low, high)
        return np.where(is_never, np.inf, axis.invert(roots))

    def by_row(batch: Batch) -> np.ndarray:
        distribution, predictor = batch.distribution, batch.predictor
        survival = partial(distribution.survival, predictor[:, None])
        return solve(survival, distribution.landmarks(predictor), distribution.may_never_end)

    def compute(batches: list[Batch]) -> np.ndarray:
        def averaged(times: np.ndarray) -> np.ndarray:
            return forecast.gather(
                batches, lambda one: one.distribution.survival(one.predictor[:, None], times), average=True
            )

        if average:
            landmarks = np.concatenate([one.distribution.landmarks(one.predictor).ravel() for one in batches])
            return solve(averaged, landmarks, any(one.distribution.may_never_end for one in batches))
        return forecast.gather(batches, by_row, average=False)

    draws = _over_draws(forecast, compute, "quantile", "Quantile", average, progressbar, q=shares)
    if (share := float(np.isinf(draws).mean())) > 0:
        warn(
            f"The quantile is infinite in {share:.1%} of the draws, in which fewer than a share q ever have the event. "
            "Report a smaller q, or zoo.predict.rmst.",
            AccuracyWarning,
        )
    return draws


def mean(
    idata: Result,
    newdata: Any = None,
    *,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    r"""Predict the mean event time, for each posterior draw.

    .. math:: E(T), \quad \text{or } E(T \mid T > s) \text{ given survival to } s

    The mean depends on the tail beyond the follow-up, which `rmst` does not. It is infinite, with a warning, in draws
    where it does not exist. With `given`, subtract that time for the time that remains.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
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
        With dims (chain, draw, row).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> zoo.summarize(zoo.predict.mean(zoo.sample(model), arms))
    """
    forecast = Forecast.of(idata, newdata, part, effects, given, model)

    def compute(batches: list[Batch]) -> np.ndarray:
        return forecast.gather(
            batches, partial(_along_predictor, lambda batch: batch.distribution.mean(batch.predictor)), average=average
        )

    draws = _over_draws(forecast, compute, "mean", "Mean", average, progressbar)
    if (share := float(np.isinf(draws).mean())) > 0:
        warn(
            f"The mean is infinite in {share:.1%} of the draws. Report zoo.predict.quantile or rmst instead.",
            AccuracyWarning,
        )
    return draws


def rmst(
    idata: Result,
    newdata: Any = None,
    *,
    horizon: Any,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    average: bool = False,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    r"""Predict the restricted mean survival time, which is the area under the survival curve up to a horizon.

    .. math:: E \min(T, \tau) = \int_0^\tau S(t) \, dt

    With `given`, both the result and the horizon still count from 0. Subtract that time for the time that remains.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        A pandas or Polars frame of covariates. By default, the fitted rows.
    horizon : float or list of float
        The positive time :math:`\tau`.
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
        With dims (chain, draw, row), and then "horizon" if that is a list.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> days = zoo.predict.rmst(idata, arms, horizon=365)
    >>> zoo.summarize(days.sel(row=1) - days.sel(row=0))  # The days gained in the first year.
    """
    forecast = Forecast.of(idata, newdata, part, effects, given, model)
    regression, transformation = forecast.parts[-1].regression, LogTime()
    if not regression.intervals.positive:
        raise ValueError("A restricted mean is for positive times, and this model has log=False. Use zoo.predict.mean.")
    horizons = read_numbers("horizon", horizon, regression.time_unit)
    if horizons.min() <= 0:
        raise ValueError(f"horizon must be positive, not {horizon!r}.")
    warn_if_all_before("horizon", horizons, forecast.given)

    def by_row(batch: Batch) -> np.ndarray:
        def log_integrand(row: np.ndarray, log_time: np.ndarray) -> np.ndarray:
            return transformation.read(batch.distribution.survival(batch.predictor[row], np.exp(log_time))) + log_time

        landmarks, logs = _log_within_floats(batch.distribution.landmarks(batch.predictor)), []
        for end in np.log(horizons).ravel():
            edges = np.minimum(np.column_stack([landmarks, landmarks.min(axis=1).clip(max=end) - 3]), end)
            logs.append(log_integrals(log_integrand, edges, upper=end))
        return np.exp(logs).T

    def compute(batches: list[Batch]) -> np.ndarray:
        return np.minimum(forecast.gather(batches, partial(_along_predictor, by_row), average=average), horizons)

    return _over_draws(forecast, compute, "rmst", "Restricted mean", average, progressbar, horizon=horizons)


def _along_predictor(compute: Callable[[Batch], np.ndarray], batch: Batch) -> np.ndarray:
    """A mean is a smooth function of the predictor, so a few integrals serve any number of rows."""
    distribution, predictor = batch.distribution, batch.predictor
    if isinstance(distribution, ConditionalTime) and predictor.shape[1] == 3 and not np.ptp(predictor[:, 1]):
        inner, own = distribution.distribution, predictor[:, 0]
    else:
        inner, own = distribution, predictor
    if (
        len(own) < _FEWEST_TO_INTERPOLATE
        or not isinstance(inner, TransformationModel)
        or isinstance(inner.transformation, PlainTime)
    ):
        return compute(batch)

    def log_values(points: np.ndarray) -> np.ndarray:
        if isinstance(distribution, ConditionalTime):
            points = distribution.predictors(points, np.full(points.size, predictor[0, 1]))
        return LogTime().read(compute(batch._replace(predictor=points)))

    return np.exp(interpolated(log_values, own))


def _log_within_floats(times: np.ndarray) -> np.ndarray:
    """A draw from a vague prior can put a whole distribution beyond the range of floats."""
    return np.log(times.clip(1 / END_OF_TIME, END_OF_TIME))


def _over_draws(
    forecast: Forecast,
    compute: Callable[[list[Batch]], np.ndarray],
    name: str,
    title: str,
    average: bool,
    progressbar: bool,
    **last_axis: np.ndarray,
) -> xr.DataArray:
    coords = {
        **row_coords(forecast.frame, average),
        **{dim: np.atleast_1d(values) for dim, values in last_axis.items()},
    }
    forecast.warn_if_before_entry()
    draws = forecast.fit.over_draws(
        lambda draw: compute(forecast.batches(draw)), coords, name, progressbar=progressbar, remedy=TOO_LARGE
    )
    draws = draws.isel({dim: 0 for dim, values in last_axis.items() if values.ndim == 0})
    label = f"{title}: {time_label(forecast.fit.description, forecast.parts)}{forecast.condition}"
    return with_labels(draws, label, forecast.frame)
