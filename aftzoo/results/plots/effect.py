"""The effect of one covariate, along its values or along time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from aftzoo.compat import Result
from aftzoo.results.fit import Fit, require_max_draws
from aftzoo.results.plots.canvas import (
    axes_or_new,
    plain,
    ratio_axis,
    show,
    style_of,
    styles_by_curve,
)
from aftzoo.results.plots.draws import draw_curves
from aftzoo.results.predictions.arithmetic import NAME, NO_EFFECT
from aftzoo.results.predictions.labels import VALUE
from aftzoo.results.predictions.ratios import IS_DISCRETE, ratio, thinned
from aftzoo.results.summaries import bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def effect(
    idata: Result,
    covariate: str,
    values: Any = None,
    *,
    reference: Any = None,
    at: Mapping[str, Any] | None = None,
    times: Any = None,
    q: Any = None,
    part: str | None = None,
    prob: float = 0.95,
    simultaneous: bool = False,
    max_draws: int = 1000,
    label: str | None = None,
    progressbar: bool = True,
    ax: "Axes | None" = None,
    **style: Any,
) -> "Axes":
    """Draw the hazard, odds or time ratio of one covariate, as a posterior median with a band, on a log scale.

    A ratio that is constant in time is drawn along the covariate, above a rug of the fitted values. One that changes
    is drawn along time, or along the quantiles for a time ratio. One number in `times` or `q` draws it along the
    covariate instead.

    `zoo.predict.ratio` gives the draws behind the plot.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`, from a factory's model.
    covariate : str
        A column of the formula.
    values : list, optional
        The values to compare with the reference. By default they are the covariate's levels, or about 40 of its fitted
        values, or for curves along time its lower and upper quartile.
    reference : float or str, optional
        By default the reference level, the lowest of a few values, or else the median.
    at : dict, optional
        The values of the other columns. By default each has its median, or its most frequent level.
    times, q : float or array, optional
        When to take a hazard or odds ratio, or at which quantile to take a time ratio. By default a ratio that is
        constant is given once, and any other along a grid.
    part : str, optional
        In a doubly censored model, "onset", "event" for the delay, or "total".
    prob : float, default 0.95
        The posterior probability of the band.
    simultaneous : bool, default False
        Whether the band holds each whole curve with that probability, and not one point at a time.
    max_draws : int, default 1000
        The posterior is thinned to about this many draws.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.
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
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + s(karno)", zoo.datasets.load("veteran")))
    >>> zoo.plot.effect(idata, "karno", reference=70)
    """
    require_max_draws(max_draws)
    fit = Fit(idata)
    choices = {"reference": reference, "at": at, "times": times, "q": q, "part": part}
    draws = ratio(thinned(fit, max_draws), covariate, values, **choices, progressbar=progressbar)
    along = str(draws.dims[-1])
    if along == VALUE and draws[VALUE].attrs[IS_DISCRETE]:
        ax = _draw_levels(draws, bands(draws, prob, simultaneous), label, ax, style)
    else:
        if along != VALUE and draws.sizes[VALUE] == 1:  # There is then no legend to name the value.
            named = f"{covariate} = {show(draws[VALUE].item())} against "
            draws.attrs[NAME] = draws.attrs[NAME].replace(f"against {covariate} = ", named, 1)
        ax = draw_curves(draws, along, "median", prob, simultaneous, 0, label, ax, style)
        if along == VALUE:
            _draw_rug(ax, fit.description.sample.frame[covariate].to_numpy(), draws[VALUE].to_numpy())
    if draws.attrs[NO_EFFECT]:
        ratio_axis(ax, "y")
    return ax


def _draw_levels(
    draws: xr.DataArray, summary: xr.Dataset, label: str | None, ax: "Axes | None", style: Mapping[str, Any]
) -> "Axes":
    """A further call on the same axes draws beside the earlier ones."""
    (given,), ax, places = styles_by_curve(style, 1), axes_or_new(ax), np.arange(draws.sizes[VALUE])
    own: dict[str, Any] = (
        style_of(len(ax.collections)) | {"marker": "o", "linestyle": "none", "label": label and plain(label)} | given
    )
    shifted = places + 0.1 * len(ax.collections)
    ax.vlines(shifted, summary["lower"], summary["upper"], color=own["color"])
    ax.plot(shifted, summary["median"], **own)
    ax.axhline(draws.attrs[NO_EFFECT], color="0.6", linewidth=0.8, linestyle="-", zorder=0.9)
    names = [plain(show(value), 20) for value in draws[VALUE].to_numpy()]
    ax.set_xticks(places, names, rotation=90 if sum(map(len, names)) > 50 else 0)
    ax.set(xlim=(-0.5, len(places) - 0.5), xlabel=plain(draws[VALUE].attrs[NAME]), ylabel=plain(draws.attrs[NAME], 40))
    if label:
        ax.legend(frameon=False)
    return ax


def _draw_rug(ax: "Axes", fitted: np.ndarray, drawn: np.ndarray) -> None:
    marks = np.unique(fitted[(fitted >= drawn.min()) & (fitted <= drawn.max())])
    ax.plot(marks, np.zeros(marks.size), "|", color="0.3", alpha=0.4, markersize=10, transform=ax.get_xaxis_transform())
