"""Plots of curves, densities, coefficients and influence."""

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.families.own import require_factory
from aftzoo.results.assessment import criteria as assessment
from aftzoo.results.fit import Fit
from aftzoo.results.plots.canvas import add_legend, axes_or_new, curve_labels, plain, require_few, show, style_of
from aftzoo.results.predictions.labels import OTHER, TIME, VALUE
from aftzoo.results.summaries import SAMPLE_DIMS, bands
from aftzoo.spec import ROW

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE = "aftzoo curve"  # Marks our lines, so that a second call on the same axes carries on their colours and legend.
_MOST_NAMED = 5


def curves(
    draws: xr.DataArray,
    *,
    prob: float = 0.95,
    simultaneous: bool = False,
    n_samples: int = 0,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the posterior mean of each curve, with a credible band.

    Parameters
    ----------
    draws
        Curves from `zoo.predict`, or arithmetic on them. The legend shows the columns in which the rows differ.
    prob, simultaneous
        The band, as in `zoo.summarize`.
    n_samples
        How many single draws of each curve to add. They show the shapes that a wide band hides, as of a prior.
    label
        A name for these curves in the legend, for several calls on the same axes.
    ax
        Where to draw. By default, a new figure.
    """
    if not isinstance(n_samples, Integral) or n_samples < 0:
        raise ValueError(f"n_samples must be a whole number of 0 or more, not {n_samples!r}.")
    along = _curve_dim(draws)
    others = [dim for dim in draws.dims if dim not in (*SAMPLE_DIMS, along)]
    indices = list(np.ndindex(*(draws.sizes[dim] for dim in others)))
    require_few(len(indices), "Pass a few rows as newdata, select some with .isel(row=...), or pass average=True.")
    summary = bands(draws, prob, along if simultaneous else False).sortby(along)
    each = [summary.isel(dict(zip(others, index, strict=True))) for index in indices]
    names = [name for name, coord in summary.coords.items() if coord.dims and along not in coord.dims and name != ROW]
    fallback = [
        ", ".join(f"{dim} {show(summary[dim].values[i])}" for dim, i in zip(others, index, strict=True))
        for index in indices
    ]
    title, entries = curve_labels({str(name): [one[name].values[()] for one in each] for name in names}, fallback)
    own_figure, ax = ax is None, axes_or_new(ax)
    lines = [line for line in ax.lines if line.get_gid() == _CURVE]
    for index, one, entry in zip(indices, each, entries, strict=True):
        if n_samples:
            _draw_samples(ax, draws.isel(dict(zip(others, index, strict=True))), along, n_samples, style_of(len(lines)))
        line = draw_band(ax, one, along, style_of(len(lines)), len(each))
        line.set(gid=_CURVE, label=": ".join(text for text in (label, entry if len(each) > 1 else None) if text))
        lines.append(line)
    if named := [line for line in lines if line.get_label()]:
        add_legend(ax, named, [str(line.get_label()) for line in named], title, own_figure=own_figure)
    ax.set_xlabel(plain(draws[along].attrs.get("long_name", along)))
    ax.set_ylabel(plain(draws.attrs.get("long_name", draws.name or ""), 40))
    return ax


def _draw_samples(ax: "Axes", draws: xr.DataArray, along: str, count: int, style: dict[str, Any]) -> None:
    """Evenly spaced over all the chains."""
    draws = draws.sortby(along).transpose(..., along)
    values = draws.to_numpy().reshape(-1, draws.sizes[along])
    chosen = np.unique(np.linspace(0, len(values) - 1, count).astype(int))
    ax.plot(draws[along], values[chosen].T, color=style["color"], linewidth=0.6, alpha=0.5)


def density(
    draws: xr.DataArray,
    *,
    prob: float = 0.95,
    simultaneous: bool = False,
    n_samples: int = 0,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw densities from `zoo.predict`, on an axis that starts at zero. The arguments are those of `curves`."""
    ax = curves(draws, prob=prob, simultaneous=simultaneous, n_samples=n_samples, label=label, ax=ax)
    for line in ax.lines:
        line.sticky_edges.y[:] = [0]
    ax.update_datalim([(ax.dataLim.x0, 0)])
    ax.autoscale_view()
    return ax


def forest(idata: Result, *, part: str | None = None, prob: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Draw exp(beta) for each coefficient, as a posterior median with an equal-tailed interval.

    With ``log=False`` it is beta itself. A doubly censored model shows both parts, unless `part` names one.
    """
    fit = Fit(idata)
    require_factory(fit.description, "which variables are coefficients", "Use az.plot_forest.")
    parts = fit.description.parts if part is None else (fit.part(part),)
    parts = tuple(one for one in parts if one.full_name("beta") in fit.posterior)
    if not parts:
        raise ValueError("There are no estimated coefficients to draw. Add covariates to the formula.")
    is_ratio, names, estimates = fit.description.log, [], []
    for number, one in enumerate(parts):
        summary = bands(fit.posterior[one.full_name("beta")], prob, False)[["lower", "median", "upper"]].to_dataarray()
        estimates += [(number, *column) for column in np.asarray(np.exp(summary) if is_ratio else summary).T]
        prefix = f"{one.name}: " if len(parts) > 1 else ""
        names += [plain(prefix + name, 36) for name in one.regression.encoder.coef_names]
    ax = axes_or_new(ax, height=1.0 + len(names) * (0.14 + 0.17 * max(name.count("\n") + 1 for name in names)))
    ax.axvline(1 if is_ratio else 0, color="0.6", linewidth=0.8)
    for place, (number, lower, median, upper) in enumerate(estimates):
        colour = style_of(number)["color"]
        ax.plot([lower, median, upper], [place] * 3, color=colour, marker="o", markevery=[1], markersize=5)
        text = "{} ({} to {})".format(*(f"{value:#.3g}".rstrip(".") for value in (median, lower, upper)))
        ax.text(1.02, place, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    if is_ratio:
        _ratio_axis(ax)
    ax.set_xlabel(
        f"{fit.description.parts[0].family.ratio_name if is_ratio else 'Difference'} ({100 * prob:g}% interval)"
    )
    return ax


def influence(idata: Result | pd.DataFrame, *, measure: str = "kl", ax: "Axes | None" = None) -> "Axes":
    """Draw one column of `zoo.influence` for each row or cluster, and name up to five that stand out.

    It takes a result, or the table that `zoo.influence` returned. `measure` is "kl", "calibration" or "log_cpo".
    """
    titles = {"kl": "Kullback-Leibler divergence", "calibration": "Calibration", "log_cpo": "Log CPO"}
    if measure not in titles:
        raise ValueError(f"measure must be one of {', '.join(map(repr, titles))}, not {measure!r}.")
    table = idata if isinstance(idata, pd.DataFrame) else assessment.influence(idata)
    if measure not in table:
        raise ValueError(f"The table has no column {measure!r}. Pass a result, or what zoo.influence returned.")
    values, base, colour = table[measure].to_numpy(), 0.5 if measure == "calibration" else 0.0, style_of(0)["color"]
    ax, places = axes_or_new(ax), np.arange(len(values))
    ax.vlines(places, base, values, color=colour, linewidth=0.6, alpha=0.6)
    ax.plot(places, values, "o", color=colour, markersize=3)
    _name_extremes(ax, table.index, values, values.max() - values if measure == "log_cpo" else values - base)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel=f"Position of the {table.index.name or ROW}", ylabel=titles[measure])
    return ax


def draw_band(ax: "Axes", summary: xr.Dataset, along: str, style: dict[str, Any], n_curves: int) -> Any:
    """One curve of `bands`. Returns its line."""
    x, colour = summary[along].to_numpy(), style["color"]
    if len(x) == 1:
        ax.vlines(x, summary["lower"], summary["upper"], color=colour)
    alpha = 0.2 if n_curves <= 4 else 0.08
    ax.fill_between(x, summary["lower"], summary["upper"], color=colour, alpha=alpha, linewidth=0)
    return ax.plot(x, summary["mean"], marker="o" if len(x) == 1 else "", **style)[0]


def _name_extremes(ax: "Axes", labels: pd.Index, values: np.ndarray, sizes: np.ndarray) -> None:
    """Label the points that stand out, except where a label would cover an earlier one."""
    ax.autoscale_view()
    taken: list[Any] = []
    for place in np.argsort(-sizes)[:_MOST_NAMED]:
        side = -1 if place > len(values) / 2 else 1
        style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": "small"}
        point = (place, values[place])
        label = ax.annotate(plain(labels[place], 30), point, (4 * side, 0), textcoords="offset points", **style)
        box = label.get_window_extent()
        if sizes[place] < sizes.max() / 4 or box.count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)


def _curve_dim(draws: xr.DataArray) -> str:
    if isinstance(draws, xr.DataArray) and any(set(dims) <= set(draws.dims) for dims in OTHER.items()):
        raise TypeError("This is a joint density. Draw it with zoo.plot.contour, or select one slice of it.")
    for dim in (TIME, VALUE, "horizon", "q"):
        if isinstance(draws, xr.DataArray) and dim in draws.dims:
            return dim
    raise TypeError(
        "Expected draws of curves, with a dim such as time: pass what zoo.predict.survival(idata) or "
        "zoo.predict.error_density(idata) returns."
    )


def _ratio_axis(ax: "Axes") -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    steps = (1, 2, 5) if high / low < 100 else (1,)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5) if high / low < 5 else ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
