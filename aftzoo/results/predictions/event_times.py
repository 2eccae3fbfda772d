"""Draws of the event times themselves: of the fitted rows given what was seen of them, or of new rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import exprel, logsumexp

from aftzoo.compat import Result
from aftzoo.data.messages import listing
from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.data.responses.interval_sums import sum_over_onsets
from aftzoo.data.responses.pairs import ABSENT
from aftzoo.densities.cured_time import CuredTime
from aftzoo.densities.event_time import CorrelatedEventTime
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.rows import transformation_of
from aftzoo.densities.transformation_model import TransformationModel
from aftzoo.families.bivariate import joint_error
from aftzoo.observations import FallibleReports, PairedTimes
from aftzoo.observations.epidemic import epidemic_of, log_sums
from aftzoo.observations.rates import RATES
from aftzoo.results.fit import Fit
from aftzoo.results.predictions.curves import EffectsChoice, row_coords
from aftzoo.results.predictions.forecast import TOTAL, Batch, Forecast
from aftzoo.results.predictions.imputation import categories, onsets_within, times_within
from aftzoo.results.predictions.labels import time_label, with_labels
from aftzoo.spec import ROW, Draw

PART = "part"
_PARTS = ["onset", "event", TOTAL]


def event_times(
    idata: Result,
    newdata: Any = None,
    *,
    part: str | None = None,
    effects: EffectsChoice | None = None,
    given: Any = None,
    model: Any = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Draw each fitted row's unknown time within its interval, or the times of new rows.

    A fitted row's time is drawn given all that was seen: its interval or its examiners' reports, its cluster's effects,
    and its partner in a pair. An exact time stays as it is, unless it stands for a rounded one. Each draw is one
    imputation of the data. An event that never happens is infinite.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`. With one of `zoo.sample_prior`, the fitted rows' intervals are not used.
    newdata : DataFrame, optional
        Covariates of new rows, whose times are uncensored, and independent given the parameters.
    part : str, optional
        For a doubly censored model: "onset", "event" for the delay, or "total" for the time of the event. By default
        all three, drawn together.
    effects : {"marginal", "zero", "fitted"} or dict, optional
        For new rows, as in `survival`. With marginal effects each row is in a new cluster of its own.
    given : float or str, optional
        For new rows, a time that they have survived, or a column of `newdata` that holds it.
    model : pm.Model, optional
        Needed for a model written by hand. The times are of the rows that it holds now, within their bounds.
    random_seed : int or Generator, optional
        For repeatable draws.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row), and then "part" if there are three.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> idata = zoo.sample(model)
    >>> imputed = zoo.predict.event_times(idata, random_seed=1)
    >>> arms = pd.DataFrame({"treat": [0, 1], "karno": 60})
    >>> simulated = zoo.predict.event_times(idata, arms, given=100)
    """
    fit, rng = Fit(idata, model=model, part=part), np.random.default_rng(random_seed)
    fit.require_graph()
    part = None if fit.own and part == fit.own.variable else part
    if fit.is_prior and newdata is None and not fit.own:  # A prior has seen none of the intervals.
        newdata, effects = fit.description.sample.frame, effects or "fitted"
    is_doubly = len(fit.description.parts) == 2
    has_parts = is_doubly or (newdata is None and epidemic_of(fit.description) is not None)
    if has_parts and part not in (None, *_PARTS):
        raise ValueError(f"part must be 'onset', 'event' for the delay, or 'total' for their sum, not {part!r}.")
    if newdata is None:
        if given is not None or effects not in (None, "fitted"):
            raise ValueError(
                "A fitted row's time is drawn within its own interval, with its own cluster's effects. Pass newdata "
                "to use given= or effects=."
            )
        forecast = Forecast(fit, None, TOTAL if is_doubly else None if has_parts else part, "fitted", merge=False)
        compute = _imputer(forecast, rng)
    else:
        if fit.own:
            raise ValueError(
                "A model written by hand predicts for the rows that it holds. Change them with pm.set_data, give new "
                "rows the bounds 0 and inf, and leave out newdata."
            )
        has_parts = is_doubly and part is None
        if has_parts and given is not None:
            raise ValueError("given= is a value of one of the three times. Choose which with part=.")
        forecast = Forecast(fit, newdata, TOTAL if has_parts else part, effects or "marginal", given, merge=False)
        forecast.warn_if_before_entry()
        simulate = _new_onsets_and_delays if has_parts else partial(_new_times, fit.description.log)
        compute = partial(_by_batch, forecast, lambda batch, _: simulate(batch, rng))
    coords = row_coords(forecast.frame, False) | ({PART: _PARTS} if has_parts else {})
    draws = fit.over_draws(
        compute,
        coords,
        "event_time",
        progressbar=progressbar,
    )
    if (is_lost := draws.isnull().any([dim for dim in draws.dims if dim != ROW])).any():
        raise ValueError(
            f"In some draws the intervals of the rows {listing(draws[ROW][is_lost].to_numpy().tolist())} have too "
            "little probability to draw a time from. Check that the chains have converged, and those rows' bounds."
        )
    frame = forecast.frame.rename(columns={PART: f"{PART}_"})
    label = "Time" if has_parts else time_label(fit.description, forecast.parts)
    draws = with_labels(draws, label + forecast.condition, frame)
    return draws.sel({PART: part}) if has_parts and part else draws


def _by_batch(forecast: Forecast, compute: Callable[[Batch, Draw], np.ndarray], draw: Draw) -> np.ndarray:
    return forecast.gather(forecast.batches(draw), lambda batch: compute(batch, draw), average=False)


def _susceptible(batch: Batch) -> tuple[Batch, np.ndarray]:
    """The batch given that no row is cured, and each row's log-odds of cure."""
    if not isinstance(batch.distribution, CuredTime):
        return batch, np.full(len(batch.rows), -np.inf)
    own = batch.predictor[:, 0] if batch.predictor.shape[1] == 2 else batch.predictor[:, :-1]
    return batch._replace(distribution=batch.distribution.susceptible, predictor=own), batch.predictor[:, -1]


def _with_cured(times: np.ndarray, is_cured: np.ndarray) -> np.ndarray:
    times[is_cured, 1:] = np.inf
    return times


def _new_times(positive: bool, batch: Batch, rng: np.random.Generator) -> np.ndarray:
    return times_within(batch.distribution, batch.predictor, (0.0 if positive else -np.inf, np.inf), rng, positive)


def _new_onsets_and_delays(batch: Batch, rng: np.random.Generator) -> np.ndarray:
    batch, log_odds = _susceptible(batch)
    both: Any = batch.distribution
    predictor = batch.predictor
    if isinstance(both, CorrelatedEventTime):
        both, predictor = both.given_shared, predictor + rng.normal(size=(len(predictor), 1)) * both.loadings
    onsets = times_within(both.onset, predictor[:, 0], (0.0, np.inf), rng)
    times = _with_delays(onsets, both.delay, predictor[:, 1], 0.0, np.inf, rng)
    return _with_cured(times, rng.logistic(size=len(times)) < log_odds)


def _imputer(forecast: Forecast, rng: np.random.Generator) -> Callable[[Draw], np.ndarray]:
    fit = forecast.fit
    is_doubly, is_paired = len(forecast.parts) == 2, isinstance(fit.description.observation, PairedTimes)
    if (is_paired and is_doubly) or (fit.own and fit.own.is_paired):
        raise ValueError(
            "A pair's times must be drawn together, which is supported only for bivariate_aft without an onset. "
            "zoo.predict.survival gives the distribution of each member alone."
        )
    if is_paired:
        return partial(_of_pairs, forecast, rng)
    if epidemic := epidemic_of(fit.description):
        return partial(_by_batch, forecast, lambda batch, _: _of_epidemic(epidemic.of_rows(batch.rows), batch, rng))
    return partial(_by_batch, forecast, partial(_of_doubly if is_doubly else _of_single, forecast, rng))


def _of_single(forecast: Forecast, rng: np.random.Generator, batch: Batch, draw: Draw) -> np.ndarray:
    seen, (lower, upper) = forecast.parts[0].regression.intervals, _event_intervals(forecast, batch, draw, rng)
    lower = lower if seen.entry is None else np.maximum(lower, seen.entry[batch.rows])
    return times_within(batch.distribution, batch.predictor, (lower, upper), rng, seen.positive)


def _of_doubly(forecast: Forecast, rng: np.random.Generator, batch: Batch, draw: Draw) -> np.ndarray:
    batch, log_odds = _susceptible(batch)
    both: Any = batch.distribution
    onset, predictor = forecast.parts[0].regression.intervals.of_rows(batch.rows), batch.predictor
    lower, upper = _event_intervals(forecast, batch, draw, rng)
    is_cured = np.isinf(upper) & np.isfinite(log_odds)
    if is_cured.any():
        own, first, last = predictor[is_cured], onset.lower[is_cured], onset.upper[is_cured]
        log_waiting = both.log_likelihood(own, first, last, lower[is_cured], upper[is_cured])
        log_waiting -= both.onset.log_likelihood(own[:, 0], first, last)
        is_cured[is_cured] = rng.logistic(size=len(own)) < log_odds[is_cured] - log_waiting
        lower = np.where(is_cured, 0.0, lower)
    # An event that is only known to come after the earliest onset says nothing about the onset.
    is_free = np.isinf(upper) & (lower <= onset.lower)

    def log_mass(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return both.log_likelihood(predictor[rows], onset.lower[rows], x, lower[rows], upper[rows])

    onsets = onsets_within(log_mass, onset.lower, np.where(is_free, onset.lower, np.minimum(onset.upper, upper)), rng)
    onsets[is_free] = times_within(both.onset, predictor[is_free, 0], (onset.lower[is_free], onset.upper[is_free]), rng)
    return _with_cured(_with_delays(onsets, both.delay, predictor[:, 1], lower, upper, rng), is_cured)


def _of_epidemic(epidemic: Epidemic, batch: Batch, rng: np.random.Generator) -> np.ndarray:
    """The onset and the event are on the calendar."""
    batch, log_odds = _susceptible(batch)
    delay: Any = batch.distribution
    first, lower, upper = epidemic.onset_lower, epidemic.event_lower, epidemic.event_upper
    is_cured = np.isinf(upper) & np.isfinite(log_odds)
    if is_cured.any():
        log_waiting = log_sums(delay, epidemic.interval_sums[0], np.flatnonzero(is_cured), batch.predictor[is_cured])
        is_cured[is_cured] = rng.logistic(size=log_waiting.size) < log_odds[is_cured] - log_waiting
        lower = np.where(is_cured, -np.inf, lower)

    def log_mass(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        width, rate = x - first[rows], epidemic.growth_rate[rows]
        sums = sum_over_onsets(width, rate, (lower - first)[rows], (upper - first)[rows])
        return log_sums(delay, sums, np.arange(rows.size), batch.predictor[rows]) + np.log(width * exprel(rate * width))

    onsets = onsets_within(log_mass, first, np.minimum(epidemic.onset_upper, upper), rng)
    return _with_cured(_with_delays(onsets, delay, batch.predictor, lower, upper, rng), is_cured)


def _with_delays(
    onsets: np.ndarray, delay: Any, predictor: np.ndarray, lower: Any, upper: Any, rng: np.random.Generator
) -> np.ndarray:
    """A row of the three times for each onset, given the bounds of its event."""
    longest = np.where(np.isinf(upper), np.inf, upper - np.where(np.isinf(onsets), 0, onsets))
    delays = times_within(delay, predictor, (np.maximum(lower - onsets, 0), longest), rng)
    return np.column_stack([onsets, delays, np.clip(onsets + delays, lower, upper)])


def _event_intervals(
    forecast: Forecast, batch: Batch, draw: Draw, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Under fallible reports the interval is itself unknown, and is drawn from the gaps between the visits."""
    observation, first, last = forecast.fit.description.observation, forecast.parts[0], forecast.parts[-1]
    if not isinstance(observation, FallibleReports):
        return last.regression.intervals.lower[batch.rows], last.regression.intervals.upper[batch.rows]
    reports, onset = observation.reports.of_rows(batch.rows), first.regression.intervals.of_rows(batch.rows)
    logs = reports.log_weights(*(draw[last.full_name(name)] for name in RATES))
    logs[~reports.possible_gaps(0.0 if first is last else onset.lower)] = -np.inf
    gap, row = np.nonzero(np.isfinite(logs))
    bounds = [] if first is last else [onset.lower[row], onset.upper[row]]
    distribution: Any = batch.distribution
    logs[gap, row] += distribution.log_likelihood(
        batch.predictor[row], *bounds, reports.edges[gap, row], reports.edges[gap + 1, row]
    )
    gap, row = categories(logs.T, rng), np.arange(len(batch.rows))
    return reports.edges[gap, row], reports.edges[gap + 1, row]


def _of_pairs(forecast: Forecast, rng: np.random.Generator, draw: Draw) -> np.ndarray:
    """Given the pair's component of the bivariate G-spline, its members are independent and normal."""
    (part,), pairs = forecast.parts, PairedTimes.of(forecast.fit.description).pairs
    seen, error = part.regression.intervals, joint_error(part, draw)
    predictor = forecast.gather(forecast.batches(draw), lambda batch: batch.predictor, average=False)[pairs.rows]
    bounds, axis = np.array(pairs.bounds(seen)), transformation_of(seen.positive)
    normals = [TransformationModel(axis, NormalMixture.normal(margin.sd)) for margin in error.margins]
    means = [predictor[:, [side]] + margin.means for side, margin in enumerate(error.margins)]
    logs = [normal.log_likelihood(means[side], *bounds[:, :, [side]]) for side, normal in enumerate(normals)]
    first = categories(logs[0] + logsumexp(error.log_weights + logs[1][:, None], axis=-1), rng)
    knots, times = (first, categories(error.log_weights[first] + logs[1], rng)), np.empty(len(seen))
    for side, normal in enumerate(normals):
        own = np.flatnonzero(pairs.members[:, side] != ABSENT)
        location = means[side][own, knots[side][own]]
        times[pairs.members[own, side]] = times_within(normal, location, bounds[:, own, side], rng, seen.positive)
    return times
