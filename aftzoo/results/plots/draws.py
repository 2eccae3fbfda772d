"""Plots of curves, densities and influence."""

from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.results.assessment import criteria as assessment
from aftzoo.results.plots.canvas import (
    add_legend,
    axes_or_new,
    curve_labels,
    plain,
    require_few,
    show,
    style_of,
    styles_by_curve,
)
from aftzoo.results.predictions.arithmetic import AT_TIME_ZERO, NO_EFFECT
from aftzoo.results.predictions.labels import OTHER, TIME, VALUE
from aftzoo.results.summaries import SAMPLE_DIMS, bands
from aftzoo.spec import ROW

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE = "aftzoo curve"  # Marks our lines, so that a second call on the same axes carries on their colours and legend.
_MOST_NAMED = 5
_Curves = TypeVar("_Curves", xr.DataArray, xr.Dataset)


def curves(
    draws: xr.DataArray,
    *,
    prob: float = 0.95,
    simultaneous: bool = False,
    n_samples: int = 0,
    label: str | None = None,
    ax: "Axes | None" = None,
    **style: Any,
) -> "Axes":
    """Draw the posterior mean of each curve, with a credible band.

    Survival starts at (0, 1), and incidence at (0, 0), if the first time is no further from 0 than the times are from
    each other. A difference or a ratio of predictions is labelled as one, and gets a line at 0 or 1.

    Parameters
    ----------
    draws : DataArray
        Curves from `zoo.predict`, or arithmetic on them. The legend shows the columns in which the rows differ.
    prob : float, default 0.95
        The posterior probability of the band.
    simultaneous : bool, default False
        Whether the band holds each whole curve with that probability, and not one point at a time.
    n_samples : int, default 0
        How many single draws of each curve to add. They show the shapes that a wide band hides.
    label : str, optional
        A name for these curves in the legend, for several calls on the same axes.
    ax : Axes, optional
        Where to draw. By default, a new figure.
    **style
        Any properties of Matplotlib's lines, such as ``color`` and ``linestyle``. A list gives one value for each
        curve.

    Returns
    -------
    Axes
        The Matplotlib axes that it drew on.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> survival = zoo.predict.survival(idata, pd.DataFrame({"treat": [0, 1], "karno": 60}))
    >>> zoo.plot.curves(survival, color="black", linestyle=["-", "--"])
    >>> zoo.plot.curves(survival.sel(row=1) - survival.sel(row=0))
    """
    return draw_curves(draws, _curve_dim(draws), "mean", prob, simultaneous, n_samples, label, ax, style)


def draw_curves(
    draws: xr.DataArray,
    along: str,
    centre: str,
    prob: float,
    simultaneous: bool,
    n_samples: int,
    label: str | None,
    ax: "Axes | None",
    style: Mapping[str, Any],
) -> "Axes":
    """As `curves`, along any dim. `centre` is "mean" or "median"."""
    if not isinstance(n_samples, Integral) or n_samples < 0:
        raise ValueError(f"n_samples must be a whole number of 0 or more, not {n_samples!r}.")
    others = [dim for dim in draws.dims if dim not in (*SAMPLE_DIMS, along)]
    indices = list(np.ndindex(*(draws.sizes[dim] for dim in others)))
    require_few(len(indices), "Pass a few rows as newdata, select some with .isel(row=...), or pass average=True.")
    summary = bands(draws, prob, along if simultaneous else False).sortby(along)
    if along == TIME and AT_TIME_ZERO in draws.attrs:
        summary = _from_time_zero(summary, draws.attrs[AT_TIME_ZERO])
    each = [summary.isel(dict(zip(others, index, strict=True))) for index in indices]
    names = [name for name, coord in summary.coords.items() if coord.dims and along not in coord.dims and name != ROW]
    fallback = [
        ", ".join(f"{dim} {show(summary[dim].values[i])}" for dim, i in zip(others, index, strict=True))
        for index in indices
    ]
    columns = {
        str(summary[name].attrs.get("long_name", name)): [one[name].values[()] for one in each] for name in names
    }
    title, entries = curve_labels(columns, fallback)
    styles = styles_by_curve(style, len(each))
    own_figure, ax = ax is None, axes_or_new(ax)
    lines = [line for line in ax.lines if line.get_gid() == _CURVE]
    for index, one, entry, given in zip(indices, each, entries, styles, strict=True):
        own = style_of(len(lines)) | given
        if n_samples:
            _draw_samples(ax, draws.isel(dict(zip(others, index, strict=True))), along, n_samples, own)
        line = draw_band(ax, one, along, own, len(each), centre)
        line.set(gid=_CURVE, label=": ".join(text for text in (label, entry if len(each) > 1 else None) if text))
        lines.append(line)
    if NO_EFFECT in draws.attrs:
        ax.axhline(draws.attrs[NO_EFFECT], color="0.6", linewidth=0.8, linestyle="-", zorder=0.9)
    if named := [line for line in lines if line.get_label()]:
        add_legend(ax, named, [str(line.get_label()) for line in named], title, own_figure=own_figure)
    ax.set_xlabel(plain(draws[along].attrs.get("long_name", along)))
    ax.set_ylabel(plain(draws.attrs.get("long_name", draws.name or ""), 40))
    return ax


def _from_time_zero(curves: _Curves, value: float) -> _Curves:
    """A longer stretch than between the other times would be drawn straight where nothing was computed."""
    times = curves[TIME].to_numpy()
    if not 0 < times[0] <= 1.001 * np.diff(times).max(initial=0):
        return curves
    start = xr.full_like(curves.isel({TIME: [0]}), value).assign_coords({TIME: [0.0]})
    return xr.concat([start, curves], TIME, data_vars="all", coords="minimal", compat="override", join="exact")


def _draw_samples(ax: "Axes", draws: xr.DataArray, along: str, count: int, style: dict[str, Any]) -> None:
    """Evenly spaced over all the chains."""
    draws = draws.sortby(along)
    if along == TIME and AT_TIME_ZERO in draws.attrs:
        draws = _from_time_zero(draws, draws.attrs[AT_TIME_ZERO])
    draws = draws.transpose(..., along)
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
    **style: Any,
) -> "Axes":
    """Draw the posterior mean of each density with a credible band, on an axis that starts at zero.

    Parameters
    ----------
    draws : DataArray
        Densities from `zoo.predict`, such as those of `zoo.predict.error_density`.
    prob : float, default 0.95
        The posterior probability of the band.
    simultaneous : bool, default False
        Whether the band holds each whole curve with that probability, and not one point at a time.
    n_samples : int, default 0
        How many single draws of each curve to add. They show the shapes that a wide band hides.
    label : str, optional
        A name for these curves in the legend, for several calls on the same axes.
    ax : Axes, optional
        Where to draw. By default, a new figure.
    **style
        Any properties of Matplotlib's lines, such as ``color`` and ``linestyle``. A list gives one value for each
        curve.

    Returns
    -------
    Axes
        The Matplotlib axes that it drew on.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.plot.density(zoo.predict.error_density(idata, standardize=True), n_samples=5)
    """
    ax = curves(draws, prob=prob, simultaneous=simultaneous, n_samples=n_samples, label=label, ax=ax, **style)
    for line in ax.lines:
        line.sticky_edges.y[:] = [0]
    ax.update_datalim([(ax.dataLim.x0, 0)])
    ax.autoscale_view()
    return ax


def influence(idata: Result | pd.DataFrame, *, measure: str = "kl", ax: "Axes | None" = None) -> "Axes":
    """Draw the influence of each row or cluster on the posterior, and name up to five that stand out.

    Parameters
    ----------
    idata : InferenceData, DataTree or DataFrame
        A result of `zoo.sample`, or the table that `zoo.influence` returned.
    measure : {"kl", "calibration", "log_cpo"}, default "kl"
        The column of that table to draw.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes that it drew on.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.plot.influence(idata)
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


def draw_band(
    ax: "Axes", summary: xr.Dataset, along: str, style: dict[str, Any], n_curves: int, centre: str = "mean"
) -> Any:
    """One curve of `bands`. Returns its line."""
    x, colour = summary[along].to_numpy(), style["color"]
    if len(x) == 1:
        ax.vlines(x, summary["lower"], summary["upper"], color=colour)
    alpha = 0.2 if n_curves <= 4 else 0.08
    ax.fill_between(x, summary["lower"], summary["upper"], color=colour, alpha=alpha, linewidth=0)
    return ax.plot(x, summary[centre], **{"marker": "o" if len(x) == 1 else "", **style})[0]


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
