"""The fitted model beside nonparametric estimates from the same data."""

from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.messages import listing, suggestion
from aftzoo.observations.epidemic import epidemic_of
from aftzoo.results.fit import Fit
from aftzoo.results.plots.canvas import add_legend, axes_or_new, plain, require_few, show, style_of
from aftzoo.results.plots.draws import draw_band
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
from aftzoo.results.predictions.labels import TIME, default_times, read_numbers, time_label
from aftzoo.results.predictions.risk_sets import RiskSets
from aftzoo.results.summaries import bands
from aftzoo.spec import ROW, Draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTHS = {"Model": 1.5, "Turnbull": 0.7}
_SELECTED_TIMES = 40  # Each costs a sum over intervals for every row.


class _Curves(NamedTuple):
    model: xr.DataArray
    estimate: Turnbull
    start: float


def check(
    idata: Result,
    by: Any = None,
    *,
    kind: Literal["survival", "cox_snell"] = "survival",
    part: str | None = None,
    given: Any = None,
    model: Any = None,
    prob: float = 0.95,
    max_draws: int = 200,
    progressbar: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Check the fit against Turnbull's estimate, which is Kaplan and Meier's for right-censored data.

    Under delayed entry, split rows included, the estimate allows for the entries, and the model's curve has the mean
    hazard of the rows at risk. For an onset without a regression, time counts from the start of the onset's interval.
    In both cases cluster effects are as fitted.

    Parameters
    ----------
    idata
        A result of `zoo.sample`.
    by
        A column of the formula, or one group label for each fitted row.
    kind
        "survival" lays the marginal survival curve, averaged over the rows, over the estimate. "cox_snell" draws the
        estimated cumulative hazard of the Cox-Snell residuals, which follows the diagonal if the model fits.
    part
        For a doubly censored model, "onset" or "total". The delay has no interval of its own to check against.
    given
        Under delayed entry, the time at which the curves start. By default, when ten rows of each group are at risk.
    model
        Needed for a model written by hand. The check is of the rows and bounds that it holds now, with their cluster
        effects as fitted, and `by` may name one of its ``pm.Data``.
    prob
        The probability of the pointwise band.
    max_draws
        The posterior is thinned to about this many draws.
    progressbar, ax
        Whether to show the progress of slow work, and where to draw.
    """
    if kind not in ("survival", "cox_snell"):
        raise ValueError(f"kind must be 'survival' or 'cox_snell', not {kind!r}.")
    if not isinstance(max_draws, Integral) or max_draws < 1:
        raise ValueError(f"max_draws must be a positive whole number, not {max_draws!r}.")
    fit = Fit(idata, model=model, part=part).thinned(max_draws)
    fit.require_graph()
    bounds, (title, groups) = _intervals(fit, part), _groups(fit, by)
    if given is not None and not (kind == "survival" and fit.description.parts[0].regression.intervals.truncated.any()):
        raise ValueError("given= sets where the survival curves of a fit with delayed entry start. Leave it out here.")
    if kind == "survival":
        curves, axes = _survival_curves(fit, part, bounds, list(groups.values()), given, progressbar)
        summaries = [bands(one.model, prob, False) for one in curves]
    else:
        residuals = cox_snell_intervals(fit, part, bounds, progressbar)
    own_figure, ax = ax is None, axes_or_new(ax)
    if kind == "survival":
        handles = [draw_band(ax, one, TIME, style_of(k), len(groups)) for k, one in enumerate(summaries)]
        for k, (fitted, estimate, start) in enumerate(curves):
            path = _path(estimate, start, float(fitted[TIME][-1]))
            ax.plot(*path, linewidth=_WIDTHS["Turnbull"], **style_of(k))
        colour = handles[0].get_color() if by is None else "0.3"
        keys = {name: ax.plot([], [], color=colour, linewidth=width)[0] for name, width in _WIDTHS.items()}
        ax.set(xlabel=plain(axes[0]), ylabel=axes[1], ylim=(-0.02, 1.02))
    else:
        handles = [
            _draw_residuals(ax, turnbull(*residuals[rows].T), style_of(k)) for k, rows in enumerate(groups.values())
        ]
        keys = {"Perfect fit": ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)}
        ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals")
    named = [] if by is None else [*zip(map(show, groups), handles, strict=True)]
    labels, lines = zip(*named, *keys.items(), strict=True)
    add_legend(ax, lines, labels, title, own_figure=own_figure)
    return ax


def _survival_curves(
    fit: Fit, part: str | None, bounds: np.ndarray, groups: list[np.ndarray], given: Any, progressbar: bool
) -> tuple[list[_Curves], tuple[str, str]]:
    """Those of each group, and the labels of both axes."""
    parts, curves = choose_parts(fit, part), []
    times, label = default_times(fit.description, parts), time_label(fit.description, parts)
    if epidemic := epidemic_of(fit.description):
        times = np.linspace(0, bounds[np.isfinite(bounds)].max() or 1.0, _SELECTED_TIMES + 1)[1:]
        for rows in groups:
            logs = epidemic_log_survival(fit, epidemic, rows, np.tile(times, (len(rows), 1)))
            model = _draws(fit, partial(_mean_survival, logs), times, progressbar)
            curves.append(_Curves(model, turnbull(*bounds[rows].T), 0.0))
        return curves, ("Time from the start of the onset's interval to event", "Survival")
    if not fit.description.has_plain_intervals:
        curves, name = _delayed_entry_curves(fit, groups, given, progressbar)
        return curves, (label, name)
    for rows in groups:
        forecast = Forecast(fit, fit.description.sample.frame.iloc[rows], part, "marginal")
        start = 0.0 if parts[0].regression.intervals.positive else times[0]
        curves.append(_Curves(curve("survival", forecast, times, True, progressbar), turnbull(*bounds[rows].T), start))
    return curves, (label, "Survival")


def _delayed_entry_curves(
    fit: Fit, groups: list[np.ndarray], given: Any, progressbar: bool
) -> tuple[list[_Curves], str]:
    regression, curves = fit.description.parts[0].regression, []
    intervals = regression.intervals
    assert intervals.entry is not None
    exits = np.where(intervals.right_censored, intervals.lower, intervals.upper)
    starts, end = (
        [RiskSets.of(intervals, rows).supported_from for rows in groups],
        min(exits[rows].max() for rows in groups),
    )
    if given is not None:
        chosen = read_numbers("given", given, regression.time_unit)
        if chosen.ndim or not (0 if intervals.positive else -np.inf) <= chosen < end:
            raise ValueError(f"given must be one time within the follow-up, which ends at {end:g}, not {given!r}.")
        starts = [float(chosen)] * len(groups)
    elif max(starts) < end:  # Otherwise the groups are of different periods.
        starts = [max(starts)] * len(groups)
    for rows, start in zip(groups, starts, strict=True):
        first = start if start > -np.inf else default_times(fit.description, fit.description.parts)[0]
        later = np.append(exits[rows][exits[rows] > first], first)
        shares = np.linspace(0, 1, _SELECTED_TIMES + 1)
        times = np.union1d(np.linspace(first, later.max(), shares.size), np.quantile(later, shares))
        estimate = delayed_entry_turnbull(intervals.entry[rows], intervals.lower[rows], intervals.upper[rows], start)
        curves.append(
            _Curves(_draws(fit, survival_of_risk_sets(fit, rows, times), times, progressbar), estimate, first)
        )
    if len(set(starts)) > 1:
        return curves, "Survival, given survival to the curve's start"
    is_whole = starts[0] == (0 if intervals.positive else -np.inf)
    return curves, "Survival" if is_whole else f"Survival, given survival to {starts[0]:.4g}"


def _draws(fit: Fit, survival: InDraw, times: np.ndarray, progressbar: bool) -> xr.DataArray:
    return fit.over_draws(survival, {TIME: times}, "survival", progressbar=progressbar)


def _mean_survival(log_survival: InDraw, draw: Draw) -> np.ndarray:
    return np.exp(log_survival(draw)).mean(axis=0)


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


def _groups(fit: Fit, by: Any) -> tuple[str | None, dict[Any, np.ndarray]]:
    frame = fit.description.sample.frame
    if by is None:
        return None, {None: np.arange(len(frame))}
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
    require_few(len(levels), "Group a continuous column first, as in by=pd.qcut(data['age'], 3).")
    name = getattr(labels, "name", None)
    return name and str(name), {level: np.flatnonzero(codes == code) for code, level in enumerate(levels)}


def _path(estimate: Turnbull, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Flat between the intervals, and straight across each one, inside which the estimate is not defined."""
    after = estimate.survival(estimate.upper)
    x = np.column_stack([estimate.lower, estimate.upper]).ravel().clip(min=start)
    y = np.column_stack([after + estimate.mass, after]).ravel()
    if np.isfinite(x[-1]):
        x, y = np.append(x, max(end, x[-1])), np.append(y, 0)
    return np.append(start, x[np.isfinite(x)]), np.append(1, y[np.isfinite(x)])


def _draw_residuals(ax: "Axes", estimate: Turnbull, style: dict[str, Any]) -> Any:
    x, survival = _path(estimate, 0.0, 0.0)
    return ax.plot(x[survival > 0], -np.log(survival[survival > 0]), linewidth=1.2, **style)[0]
