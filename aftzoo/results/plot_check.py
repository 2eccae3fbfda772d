"""The fitted model beside nonparametric estimates from the same data."""

from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.messages import listing, suggestion
from aftzoo.description import ROW
from aftzoo.results.canvas import add_legend, axes_or_new, plain, require_few, show, style_of
from aftzoo.results.curves import curve
from aftzoo.results.family import Draw
from aftzoo.results.fit import Fit
from aftzoo.results.forecast import TOTAL, Batch, Forecast, choose_parts
from aftzoo.results.labels import TIME, default_times, time_label
from aftzoo.results.plot_draws import draw_band
from aftzoo.results.selection import Selection
from aftzoo.results.summaries import bands
from aftzoo.results.turnbull import Turnbull, turnbull

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTHS = {"Model": 1.5, "Turnbull": 0.7}
_SELECTED_TIMES = 40  # Each costs a sum over windows for every row.


def check(
    idata: Result,
    by: Any = None,
    *,
    kind: Literal["survival", "cox_snell"] = "survival",
    part: str | None = None,
    prob: float = 0.95,
    max_draws: int = 200,
    progressbar: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Check the fit against Turnbull's estimate, which is Kaplan and Meier's for right-censored data.

    Under delayed entry, and for an onset without a regression, both describe the rows as they were selected: time
    counts from each row's entry, or from the start of its onset's window, and cluster effects are as fitted.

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
        For a doubly censored model, "onset" or "total". The delay has no window of its own to check against.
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
    fit = Fit(idata).thinned(max_draws)
    bounds, (title, groups) = _windows(fit, part), _groups(fit, by)
    parts, estimates, summaries = choose_parts(fit, part), [], []
    times, label = default_times(fit.description, parts), time_label(fit.description, parts)
    selection = None if fit.description.has_plain_windows else Selection(fit)
    if selection:
        bounds, label = selection.bounds, selection.label
        times = np.linspace(0, bounds[np.isfinite(bounds)].max() or 1.0, _SELECTED_TIMES + 1)[1:]
    if kind == "cox_snell":
        bounds = cox_snell_windows(fit, part, bounds, progressbar, selection)
    for rows in groups.values():
        estimates.append(turnbull(*bounds[rows].T))
        if kind == "survival" and selection:
            summaries.append(bands(_selected_curve(fit, selection, rows, times, progressbar), prob, False))
        elif kind == "survival":
            forecast = Forecast(fit, fit.description.sample.frame.iloc[rows], part, "marginal")
            summaries.append(bands(curve("survival", forecast, times, True, progressbar), prob, False))
    own_figure, ax = ax is None, axes_or_new(ax)
    if kind == "survival":
        start = 0.0 if parts[0].regression.windows.positive or selection else times[0]
        handles = [draw_band(ax, one, TIME, style_of(k), len(groups)) for k, one in enumerate(summaries)]
        for k, estimate in enumerate(estimates):
            ax.plot(*_path(estimate, start, times[-1]), linewidth=_WIDTHS["Turnbull"], **style_of(k))
        colour = handles[0].get_color() if by is None else "0.3"
        keys = {name: ax.plot([], [], color=colour, linewidth=width)[0] for name, width in _WIDTHS.items()}
        ax.set(xlabel=plain(label), ylabel="Survival", ylim=(-0.02, 1.02))
    else:
        handles = [_draw_residuals(ax, estimate, style_of(k)) for k, estimate in enumerate(estimates)]
        keys = {"Perfect fit": ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)}
        ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals")
    named = [] if by is None else [*zip(map(show, groups), handles, strict=True)]
    labels, lines = zip(*named, *keys.items(), strict=True)
    add_legend(ax, lines, labels, title, own_figure=own_figure)
    return ax


def _selected_curve(
    fit: Fit, selection: Selection, rows: np.ndarray, times: np.ndarray, progressbar: bool
) -> xr.DataArray:
    log_survival = selection.log_survival(rows, np.tile(times, (len(rows), 1)))
    return fit.over_draws(
        lambda draw: np.exp(log_survival(draw)).mean(axis=0), {TIME: times}, "survival", progressbar=progressbar
    )


def cox_snell_windows(
    fit: Fit, part: str | None, bounds: np.ndarray, progressbar: bool, selection: Selection | None = None
) -> np.ndarray:
    """The (row, 2) bounds as minus the log of their posterior mean marginal survival, which is unit exponential."""
    forecast, is_open = Forecast(fit, None, part, "marginal", merge=False), np.isinf(bounds)
    finite = np.where(is_open, 1.0, bounds)

    def at_bounds(batch: Batch) -> np.ndarray:
        return batch.law.log_survival(batch.predictor[:, None], finite[batch.rows])

    def marginal(draw: Draw) -> np.ndarray:
        return forecast.gather(forecast.batches(draw), at_bounds, average=False)

    compute = selection.log_survival(np.arange(len(bounds)), finite) if selection else marginal
    logs = fit.over_draws(compute, {ROW: range(len(bounds)), "side": [0, 1]}, "residuals", progressbar=progressbar)
    draws = logs.to_numpy().reshape(-1, *bounds.shape)
    residuals = np.where(is_open, bounds, np.log(len(draws)) - np.logaddexp.reduce(draws, axis=0))
    return np.maximum.accumulate(residuals.clip(min=0), axis=1)


def _windows(fit: Fit, part: str | None) -> np.ndarray:
    parts = fit.description.parts
    if len(parts) == 2 and part not in (parts[0].name, TOTAL):
        raise ValueError(
            f"For this model part must be {parts[0].name!r} or {TOTAL!r}, not {part!r}. Only the onset and the event "
            "time have windows to check against, and the delay between them has none."
        )
    windows = [one.regression.windows for one in choose_parts(fit, part)]
    # An event cannot come before its onset.
    return np.column_stack([np.max([one.lower for one in windows], axis=0), windows[-1].upper])


def _groups(fit: Fit, by: Any) -> tuple[str | None, dict[Any, np.ndarray]]:
    frame = fit.description.sample.frame
    if by is None:
        return None, {None: np.arange(len(frame))}
    if isinstance(by, str) and by not in frame:
        raise ValueError(
            f"A result keeps only the columns of its formula ({listing(frame.columns, 10)}), and {by!r} is not one."
            f"{suggestion(by, frame.columns)} For any other, pass its values, as in by=data[{by!r}]."
        )
    labels = frame[by] if isinstance(by, str) else by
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
