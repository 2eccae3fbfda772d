"""The coefficients, as ratios with their intervals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from aftzoo.compat import Result
from aftzoo.families.own import require_factory
from aftzoo.results.coefficients import DIFFERENCE, coefficients
from aftzoo.results.fit import Fit
from aftzoo.results.plots.canvas import axes_or_new, plain, ratio_axis, style_of
from aftzoo.results.summaries import bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forest(
    idata: Result,
    terms: str | Sequence[str] | None = None,
    *,
    part: str | None = None,
    prob: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw exp(beta) for each coefficient, as a posterior median with an equal-tailed interval.

    With ``log=False`` it is beta itself.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    terms : str or list of str, optional
        Terms of the formula, or single coefficients, in the order to draw them. By default all, apart from the columns
        of splines and polynomials, which mean nothing one at a time. `effect` draws those.
    part : str, optional
        For a doubly censored model, "onset" or "event". By default both.
    prob : float, default 0.95
        The posterior probability of the intervals.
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
    >>> zoo.plot.forest(idata)
    """
    fit = Fit(idata)
    require_factory(fit.description, "which variables are coefficients", "Use az.plot_forest.")
    chosen = coefficients(fit, fit.description.parts if part is None else (fit.part(part),), terms)
    if not chosen:
        raise ValueError(
            "There are no estimated coefficients to draw. Add covariates to the formula. zoo.plot.effect draws the "
            "effect of a spline or a polynomial."
        )
    is_ratio, names = chosen[0].quantity != DIFFERENCE, [plain(one.label, 36) for one in chosen]
    if any((one.quantity != DIFFERENCE) != is_ratio for one in chosen):
        raise ValueError("Differences and ratios cannot share an axis. Choose coefficients of one kind in terms=.")
    summaries = [bands(one.draws, prob, False)[["lower", "median", "upper"]].to_dataarray() for one in chosen]
    kinds = list(dict.fromkeys((one.part.name, one.quantity) for one in chosen))
    ax = axes_or_new(ax, height=1.0 + len(names) * (0.14 + 0.17 * max(name.count("\n") + 1 for name in names)))
    ax.axvline(1 if is_ratio else 0, color="0.6", linewidth=0.8)
    for place, (one, summary) in enumerate(zip(chosen, summaries, strict=True)):
        lower, median, upper = np.exp(summary.to_numpy()) if is_ratio else summary.to_numpy()
        colour = style_of(kinds.index((one.part.name, one.quantity)))["color"]
        ax.plot(
            [lower, median, upper], [place] * 3, color=colour, linestyle="-", marker="o", markevery=[1], markersize=5
        )
        text = "{} ({} to {})".format(*(f"{value:#.3g}".rstrip(".") for value in (median, lower, upper)))
        ax.text(1.02, place, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    if is_ratio:
        ratio_axis(ax, "x")
    quantity = chosen[0].quantity if len({one.quantity for one in chosen}) == 1 else "Ratio"
    ax.set_xlabel(f"{quantity} ({100 * prob:g}% interval)")
    return ax
