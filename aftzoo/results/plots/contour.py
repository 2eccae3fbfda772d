"""A contour plot of a joint density."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from aftzoo.results.plots.canvas import axes_or_new, plain
from aftzoo.results.predictions.labels import OTHER
from aftzoo.results.summaries import SAMPLE_DIMS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def contour(draws: xr.DataArray, *, levels: int | Sequence[float] = 8, ax: "Axes | None" = None) -> "Axes":
    """Draw the posterior mean of a joint density, with the first margin across.

    Parameters
    ----------
    draws : DataArray
        From `zoo.predict.joint_density`, or from `zoo.predict.error_density` with ``joint=True``.
    levels : int or list of float, default 8
        About how many contours to draw, or their heights.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The Matplotlib axes that it drew on.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.bivariate_aft("Surv(time, status) ~ treat", zoo.datasets.load("diabetic"), pair="id", margin="eye")
    >>> zoo.plot.contour(zoo.predict.error_density(zoo.sample(model), joint=True))
    """
    dims = set(draws.dims) - set(SAMPLE_DIMS) if isinstance(draws, xr.DataArray) else set()
    across, up = next((pair for pair in OTHER.items() if set(pair) == dims), (None, None))
    if across is None:
        raise TypeError(
            "Expected draws of a joint density: pass what zoo.predict.joint_density(idata) or "
            "zoo.predict.error_density(idata, joint=True) returns."
        )
    if min(draws.sizes[across], draws.sizes[up]) < 2:
        raise ValueError("A contour plot needs at least two points along each margin. Ask for a finer grid.")
    mean = draws.mean([dim for dim in SAMPLE_DIMS if dim in draws.dims]).sortby([across, up]).transpose(up, across)
    own_figure, ax = ax is None, axes_or_new(ax, height=5.0)
    filled = ax.contourf(mean[across], mean[up], mean, levels=levels, cmap="Blues")
    ax.contour(filled, levels=[level for level in filled.levels if level != 0], colors="0.3", linewidths=0.5)
    ax.figure.colorbar(filled, ax=ax, label=plain(draws.attrs.get("long_name", draws.name or "")))
    ax.set_xlabel(plain(draws[across].attrs.get("long_name", across)))
    ax.set_ylabel(plain(draws[up].attrs.get("long_name", up)))
    if own_figure:
        ax.set_box_aspect(1)
    return ax
