"""The chains of the reported variables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import arviz as az
import numpy as np
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.messages import listing, suggestion
from aftzoo.results.diagnostics.scalars import MIN_DRAWS, varying_scalars
from aftzoo.results.fit import Fit
from aftzoo.results.plots.canvas import axes_or_new, plain, style_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_BINS = 30


def trace(
    idata: Result, var_names: str | Sequence[str] | None = None, *, ax: "Axes | Sequence[Axes] | None" = None
) -> np.ndarray:
    """Draw each chain of the reported variables, with R-hat and the effective sample size.

    Converged chains overlap like one band of noise, and so do their histograms at the right. Black ticks mark divergent
    draws. Of more than twelve quantities, the twelve with the fewest effective draws are shown.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    var_names : str or list of str, optional
        Any variables of the posterior. By default those that the convergence warning checks.
    ax : Axes or array of Axes, optional
        One for each panel. By default, a new figure.

    Returns
    -------
    array of Axes
        One for each panel.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.plot.trace(idata)
    """
    fit = Fit(idata)
    entries = dict(varying_scalars(fit.posterior, _names(fit, var_names)))
    if not entries:
        raise ValueError("There is nothing to draw, since those variables are constant. Choose others in var_names.")
    is_long = fit.posterior.sizes["draw"] >= MIN_DRAWS
    sizes = {label: float(az.ess(draws)) if is_long else np.nan for label, draws in entries.items()}
    worst = sorted(entries, key=lambda label: np.nan_to_num(sizes[label]))[:_MOST_PANELS]
    shown, numbers = [label for label in entries if label in worst], fit.posterior["draw"].to_numpy()
    axes, divergent = _panels(ax, len(shown)), _divergent_draws(fit)
    for label, panel in zip(shown, axes, strict=True):
        lines = _draw_chains(panel, numbers, entries[label])
        if divergent.size:
            place = {"transform": panel.get_xaxis_transform()}
            lines += panel.plot(divergent, np.full(divergent.size, 0.03), "|", color="black", **place)
        facts = [f"R-hat {float(az.rhat(entries[label])):.3f}"] if is_long and len(entries[label]) > 1 else []
        facts += [f"ESS {sizes[label]:,.0f}"] if is_long else []
        panel.set_title(plain(f"{label}    {', '.join(facts)}", 70), loc="left", fontsize="medium")
    if ax is None:
        names = [f"Chain {chain}" for chain in fit.posterior["chain"].to_numpy()] + ["Divergent"] * bool(divergent.size)
        figure = axes[0].figure
        legend = figure.legend(lines, names, loc="outside lower center", ncols=min(len(names), 6), frameon=False)
        for line in legend.get_lines():
            line.set(linewidth=2, alpha=1)
        if len(shown) < len(entries):
            figure.suptitle(f"The {len(shown)} of {len(entries):,} quantities with the fewest effective draws")
    return axes


def _names(fit: Fit, var_names: str | Sequence[str] | None) -> Sequence[str]:
    if var_names is None:
        return fit.description.reported
    names, known = [var_names] if isinstance(var_names, str) else var_names, list(map(str, fit.posterior))
    for name in names:
        if name not in known:
            raise ValueError(f"The result has no {name!r}.{suggestion(str(name), known)} It has {listing(known, 20)}.")
    return names


def _panels(ax: Any, count: int) -> np.ndarray:
    from matplotlib import pyplot

    if ax is not None:
        axes = np.array([axes_or_new(one) for one in np.ravel(ax)])
        if len(axes) != count:
            raise ValueError(f"This plot has {count} panels, but ax has {len(axes)}. Pass as many, or leave ax out.")
        return axes
    n_columns = 1 if count <= 3 else 2
    n_rows = -(-count // n_columns)
    figure = pyplot.figure(figsize=(2 + 4.4 * n_columns, 0.7 + 1.6 * n_rows), layout="constrained")
    axes = np.array([figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count)])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    for panel in axes[-n_columns:]:
        panel.set_xlabel("Draw")
    return axes


def _draw_chains(panel: "Axes", numbers: np.ndarray, draws: np.ndarray) -> list[Any]:
    """With each chain's histogram on its side, after the last draw."""
    lines, span = [], max(np.ptp(numbers), 1)
    edges = np.histogram_bin_edges(draws[np.isfinite(draws)], _BINS)
    counts = np.array([np.histogram(chain, edges)[0] for chain in draws])
    for number, chain in enumerate(draws):
        lines += panel.plot(numbers, chain, linewidth=0.5, alpha=0.7, **style_of(number))
        heights = numbers.max() + span * (0.02 + 0.16 * counts[number] / counts.max())
        panel.plot(heights, (edges[1:] + edges[:-1]) / 2, linewidth=0.9, **style_of(number))
    panel.set_xticks([tick for tick in panel.get_xticks() if numbers.min() <= tick <= numbers.max() + 1])
    panel.margins(x=0.01)
    return lines


def _divergent_draws(fit: Fit) -> np.ndarray:
    flags = fit.groups.get("sample_stats", xr.Dataset()).get("diverging")
    if flags is None:
        return np.empty(0)
    return np.intersect1d(flags["draw"][flags.any([dim for dim in flags.dims if dim != "draw"])], fit.posterior["draw"])
