"""The fitted model beside nonparametric estimates from the same data."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.messages import listing, suggestion
from aftzoo.observations.epidemic import epidemic_of
from aftzoo.results.causes import Causes, is_by_cause
from aftzoo.results.fit import Fit, require_max_draws
from aftzoo.results.plots.aalen_johansen import incidence_overlay
from aftzoo.results.plots.at_risk import add_numbers_at_risk
from aftzoo.results.plots.canvas import add_legend, axes_or_new, plain, require_few, show, style_of
from aftzoo.results.plots.draws import draw_band
from aftzoo.results.plots.overlay import SELECTED_TIMES, Curves, Groups, Overlay, times_after_entry
from aftzoo.results.plots.selection import (
    InDraw,
    epidemic_bounds,
    epidemic_log_survival,
    log_survival_after_entry,
    survival_of_risk_sets,
)
from aftzoo.results.plots.turnbull import Turnbull, delayed_entry_turnbull, turnbull
from aftzoo.results.predictions.curves import curve
from aftzoo.results.predictions.forecast import TOTAL, Batch, Forecast, choose_parts
from aftzoo.results.predictions.labels import TIME, default_times, time_label
from aftzoo.results.predictions.ratios import factor_levels
from aftzoo.results.recorded_times import RecordedTimes, with_rounding
from aftzoo.results.summaries import bands
from aftzoo.spec import ROW, Draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESTIMATE_WIDTH = 0.7


def check(
    idata: Result | dict[Hashable, Result],
    by: Any = None,
    *,
    kind: Literal["survival", "cox_snell"] = "survival",
    part: str | None = None,
    given: Any = None,
    at_risk: bool = False,
    model: Any = None,
    prob: float = 0.95,
    max_draws: int = 200,
    progressbar: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Check the fit against the Kaplan-Meier estimate, Turnbull's for intervals, or Aalen-Johansen's for causes.

    Under delayed entry, split rows included, the estimate allows for the entries, and the model's curve has the mean
    hazard of the rows at risk. For an onset without a regression, time counts from the start of the onset's interval.
    In both cases cluster effects are as fitted.

    Parameters
    ----------
    idata : InferenceData, DataTree or dict
        A result of `zoo.sample`. With a dict of one for each competing cause, the curves are cumulative incidences.
    by : str or array, optional
        A column of the formula, or one group label for each fitted row.
    kind : {"survival", "cox_snell"}, default "survival"
        "survival" lays the marginal survival curve, averaged over the rows, over the estimate. "cox_snell" draws the
        estimated cumulative hazard of the Cox-Snell residuals, which follows the diagonal if the model fits.
    part : str, optional
        For a doubly censored model, "onset" or "total". The delay has no interval of its own to check against.
    given : float, optional
        Under delayed entry, the time at which the curves start. By default, when ten rows of each group are at risk.
    at_risk : bool, default False
        Whether to add each group's numbers at risk under the axis. An interval-censored row counts until its lower
        bound.
    model : pm.Model or dict, optional
        Needed for a model written by hand, and by cause for competing risks. The check is of the rows and bounds that
        it holds now, with their cluster effects as fitted, and `by` may name one of its ``pm.Data``.
    prob : float, default 0.95
        The probability of the pointwise band.
    max_draws : int, default 200
        The posterior is thinned to about this many draws.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes that it drew on.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.plot.check(idata, by="treat", at_risk=True)
    """
    if kind not in ("survival", "cox_snell"):
        raise ValueError(f"kind must be 'survival' or 'cox_snell', not {kind!r}.")
    require_max_draws(max_draws)
    if at_risk and kind != "survival":
        raise ValueError("Numbers at risk need an axis of time, and this one is of residuals. Leave out at_risk=True.")
    if is_by_cause(idata):
        if kind != "survival" or part is not None:
            raise ValueError("kind= and part= are for a single fit. Leave them out, or check one cause at a time.")
        causes = Causes(idata, model, max_draws)
        title, groups = _groups(causes.fits[0], causes.frame, by)
        _require_entry(causes.fits[0], given, kind)
        overlay = incidence_overlay(causes, title, groups, given, progressbar)
    else:
        fit = Fit(idata, model=model, part=part).thinned(max_draws)
        fit.require_graph()
        bounds, (title, groups) = _intervals(fit, part), _groups(fit, fit.description.sample.frame, by)
        _require_entry(fit, given, kind)
        if kind == "cox_snell":
            return _draw_residuals(cox_snell_intervals(fit, part, bounds, progressbar), title, groups, ax)
        overlay = _survival_overlay(fit, part, title, groups, given, progressbar)
    summaries = [bands(one.model, prob, False) for one in overlay.curves]
    own_figure, ax = ax is None, axes_or_new(ax)
    handles = [draw_band(ax, one, TIME, style_of(k), len(summaries)) for k, one in enumerate(summaries)]
    for k, one in enumerate(overlay.curves):
        ax.plot(*one.estimate, linewidth=_ESTIMATE_WIDTH, **style_of(k))
    colour = handles[0].get_color() if len(handles) == 1 else "0.3"
    widths = {"Model": handles[0].get_linewidth(), overlay.estimator: _ESTIMATE_WIDTH}
    keys = {name: ax.plot([], [], color=colour, linewidth=width)[0] for name, width in widths.items()}
    ax.set(xlabel=plain(overlay.time_label), ylabel=overlay.quantity)
    ax.set_ylim(-0.02, min(ax.get_ylim()[1], 1.02) if is_by_cause(idata) else 1.02)
    _add_legend(ax, [one.label for one in overlay.curves], handles, keys, overlay.title, own_figure)
    if at_risk:
        colours = [handle.get_color() for handle in handles] if len(handles) == len(groups) > 1 else None
        counted = {name: overlay.times.of_rows(rows) for name, rows in groups.items()}
        add_numbers_at_risk(ax, title, counted, colours, own_figure=own_figure)
    return ax


def _require_entry(fit: Fit, given: Any, kind: str) -> None:
    if given is not None and not (kind == "survival" and fit.description.parts[0].regression.intervals.truncated.any()):
        raise ValueError("given= sets where the survival curves of a fit with delayed entry start. Leave it out here.")


def _add_legend(
    ax: "Axes", labels: list[str], handles: list[Any], keys: dict[str, Any], title: str | None, own_figure: bool
) -> None:
    named = [(label, handle) for label, handle in zip(labels, handles, strict=True) if label]
    texts, lines = zip(*named, *keys.items(), strict=True)
    add_legend(ax, lines, texts, title, own_figure=own_figure)


def _survival_overlay(
    fit: Fit, part: str | None, title: str | None, groups: Groups, given: Any, progressbar: bool
) -> Overlay:
    parts, seen, epidemic = choose_parts(fit, part), _recorded(fit, part), epidemic_of(fit.description)
    times, label = default_times(fit.description, parts), time_label(fit.description, parts)
    curves, quantity = [], "Survival"
    if fit.description.parts[0].regression.intervals.positive:
        times = np.append(0.0, times)
    if epidemic:
        times = np.linspace(0, np.append(seen.lower, seen.upper[seen.is_event]).max() or 1.0, SELECTED_TIMES + 1)
        label = "Time from the start of the onset's interval to event"
    elif not fit.description.has_plain_intervals:
        grids, quantity = times_after_entry(fit, seen, groups, given, quantity)
    for name, rows in groups.items():
        own = seen.of_rows(rows)
        if epidemic:
            logs = epidemic_log_survival(fit, epidemic, rows, np.tile(times[1:], (len(rows), 1)))
            model, estimate = (
                _draws(fit, partial(_mean_survival, logs), times, progressbar),
                turnbull(own.lower, own.upper),
            )
        elif not fit.description.has_plain_intervals:
            start, times = grids[name]
            model = _draws(fit, survival_of_risk_sets(fit, rows, times), times, progressbar)
            estimate = delayed_entry_turnbull(own.entry, own.lower, own.upper, start)
        else:
            forecast = Forecast(fit, fit.description.sample.frame.iloc[rows], part, "marginal")
            model, estimate = curve("survival", forecast, times, True, progressbar), turnbull(own.lower, own.upper)
        curves.append(Curves(name, model, _path(estimate, times[0], times[-1])))
    return Overlay(curves, title, "Turnbull" if seen.is_untimed.any() else "Kaplan-Meier", label, quantity, seen)


def _draws(fit: Fit, survival: InDraw, times: np.ndarray, progressbar: bool) -> xr.DataArray:
    return fit.over_draws(survival, {TIME: times}, "survival", progressbar=progressbar)


def _mean_survival(log_survival: InDraw, draw: Draw) -> np.ndarray:
    return np.append(1.0, np.exp(log_survival(draw)).mean(axis=0))


def cox_snell_intervals(fit: Fit, part: str | None, bounds: np.ndarray, progressbar: bool) -> np.ndarray:
    """The (row, 2) bounds as minus the log of their posterior mean marginal survival, which is unit exponential."""
    forecast, is_open = Forecast(fit, None, part, "marginal", merge=False), np.isinf(bounds)
    finite = np.where(is_open, 1.0, bounds)

    def at_bounds(batch: Batch) -> np.ndarray:
        return batch.distribution.log_survival(batch.predictor[:, None], finite[batch.rows])

    def marginal(draw: Draw) -> np.ndarray:
        return forecast.gather(forecast.batches(draw), at_bounds, average=False)

    compute: InDraw = marginal
    if epidemic := epidemic_of(fit.description):
        compute = epidemic_log_survival(fit, epidemic, np.arange(len(bounds)), finite)
    elif not fit.description.has_plain_intervals:
        compute = log_survival_after_entry(fit, finite)
    logs = fit.over_draws(compute, {ROW: range(len(bounds)), "side": [0, 1]}, "residuals", progressbar=progressbar)
    draws = logs.to_numpy().reshape(-1, *bounds.shape)
    residuals = np.where(is_open, bounds, np.log(len(draws)) - np.logaddexp.reduce(draws, axis=0))
    return np.maximum.accumulate(residuals.clip(min=0), axis=1)


def _intervals(fit: Fit, part: str | None) -> np.ndarray:
    parts = fit.description.parts
    if len(parts) == 2 and part not in (parts[0].name, TOTAL):
        raise ValueError(
            f"For this model part must be {parts[0].name!r} or {TOTAL!r}, not {part!r}. Only the onset and the event "
            "time have intervals to check against, and the delay between them has none."
        )
    intervals = [one.regression.intervals for one in choose_parts(fit, part)]
    if epidemic := epidemic_of(fit.description):
        return epidemic_bounds(epidemic)
    # An event cannot come before its onset.
    return np.column_stack([np.max([one.lower for one in intervals], axis=0), intervals[-1].upper])


def _recorded(fit: Fit, part: str | None) -> RecordedTimes:
    """As `_intervals`, but with rounded times as they were recorded, which is how Kaplan and Meier count them."""
    if epidemic := epidemic_of(fit.description):
        return RecordedTimes.from_start(*epidemic_bounds(epidemic).T)
    description, names = with_rounding(fit.description, fit.source), [one.name for one in choose_parts(fit, part)]
    every = [RecordedTimes.of(description, one) for one in description.parts if one.name in names]
    return replace(every[-1], lower=np.minimum(np.max([one.lower for one in every], axis=0), every[-1].upper))


def _groups(fit: Fit, frame: pd.DataFrame, by: Any) -> tuple[str | None, Groups]:
    if by is None:
        return None, {"": np.arange(len(frame))}
    if isinstance(by, str) and by not in frame:
        kept = "the pm.Data that its rows read" if fit.own else "the columns of its formula"
        raise ValueError(
            f"A result keeps only {kept} ({listing(frame.columns, 10) or 'none'}), and {by!r} is not one."
            f"{suggestion(by, frame.columns)} For any other, pass its values, as in by=data[{by!r}]."
        )
    labels = frame[by] if isinstance(by, str) else fit.model.by_row(by)
    if isinstance(labels, pd.Series) and labels.index.is_unique and frame.index.isin(labels.index).all():
        labels = labels.loc[frame.index]
    if np.shape(labels) != (len(frame),) or pd.isna(pd.Series(labels)).any():
        raise ValueError(f"by must be a column's name, or {len(frame):,} labels with none missing, one a fitted row.")
    codes, levels = pd.factorize(pd.Series(labels), sort=True)
    if isinstance(by, str) and not fit.own:
        # A result's frame has no categories, so the factor's order comes from the formula.
        order = np.argsort(pd.Index(factor_levels(fit, by)).get_indexer(levels), kind="stable")
        codes, levels = np.argsort(order)[codes], levels[order]
    require_few(len(levels), "Group a continuous column first, as in by=pd.qcut(data['age'], 3).")
    name = getattr(labels, "name", None)
    texts = [show(level) for level in levels]
    texts = texts if len(set(texts)) == len(texts) and all(texts) else [repr(level) for level in levels.tolist()]
    return name and str(name), {text: np.flatnonzero(codes == code) for code, text in enumerate(texts)}


def _path(estimate: Turnbull, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Flat between the intervals, and straight across each one, inside which the estimate is not defined."""
    after = estimate.survival(estimate.upper)
    x = np.column_stack([estimate.lower, estimate.upper]).ravel().clip(min=start)
    y = np.column_stack([after + estimate.mass, after]).ravel()
    if np.isfinite(x[-1]):
        x, y = np.append(x, max(end, x[-1])), np.append(y, 0)
    return np.append(start, x[np.isfinite(x)]), np.append(1, y[np.isfinite(x)])


def _draw_residuals(residuals: np.ndarray, title: str | None, groups: Groups, ax: "Axes | None") -> "Axes":
    own_figure, ax, handles = ax is None, axes_or_new(ax), []
    for number, rows in enumerate(groups.values()):
        x, survival = _path(turnbull(*residuals[rows].T), 0.0, 0.0)
        handles += ax.plot(x[survival > 0], -np.log(survival[survival > 0]), linewidth=1.2, **style_of(number))
    keys = {"Perfect fit": ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)}
    ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals")
    _add_legend(ax, list(groups), handles, keys, title, own_figure)
    return ax
