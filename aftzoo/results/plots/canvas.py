"""What the plots share: axes, colours, legends and text. Matplotlib is imported only when something is drawn."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 24
_LINE_STYLES = ("-", "--", ":", "-.")
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def axes_or_new(ax: "Axes | None", height: float = 4.0) -> "Axes":
    from matplotlib import pyplot
    from matplotlib.axes import Axes

    if ax is None:
        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}. From an array, pass axes[0].")
    return ax


def plain(text: object, width: int = 60) -> str:
    """The user's text, wrapped, and never read as mathematics."""
    return textwrap.fill(str(text), width, max_lines=4, placeholder=" ...").replace("$", r"\$")


def show(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)


def style_of(number: int) -> dict[str, Any]:
    """A style sheet that has its own cycle of colours takes the place of ours."""
    import matplotlib

    cycle = matplotlib.rcParams["axes.prop_cycle"]
    is_default = cycle == matplotlib.rcParamsDefault["axes.prop_cycle"]
    styles = [{"color": colour} for colour in _COLOURS] if is_default else list(cycle)
    line_style = _LINE_STYLES[number // len(styles) % len(_LINE_STYLES)]
    own = {key: value for key, value in styles[number % len(styles)].items() if key in ("color", "linestyle")}
    return {"color": "black", "linestyle": line_style, **own}


def styles_by_curve(style: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    """The user's properties of lines, under their full names. A list has a value for each curve."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    style = normalize_kwargs(dict(style), Line2D)
    for name, value in style.items():
        if not hasattr(Line2D, f"set_{name}"):
            raise TypeError(f"{name!r} is neither an argument of this plot nor a property of lines, such as color.")
        if isinstance(value, list) and len(value) != count:
            raise ValueError(f"{name} lists {len(value)} values for {count} curves. Give one for all, or one for each.")
    return [{name: one[k] if isinstance(one, list) else one for name, one in style.items()} for k in range(count)]


def ratio_axis(ax: "Axes", which: Literal["x", "y"]) -> None:
    """A log scale with plain numbers."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis, (low, high) = (ax.xaxis, ax.get_xlim()) if which == "x" else (ax.yaxis, ax.get_ylim())
    steps = (1, 1.5, 2, 3, 5, 7) if high / low < 15 else (1, 2, 5) if high / low < 1000 else (1,)
    even = ticker.MaxNLocator(7, steps=[1, 2, 5, 10])  # These steps put a tick at 1.
    most = 5 if high / low > 1e6 else None  # Over many powers of ten the labels are long.
    axis.set_major_locator(even if high / low < 5 else ticker.LogLocator(subs=steps, numticks=most))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def require_few(count: int, remedy: str) -> None:
    if count > MOST_CURVES:
        raise ValueError(f"That would draw {count:,} curves, and at most {MOST_CURVES} can be told apart. {remedy}")


def curve_labels(columns: Mapping[str, Sequence], fallback: Sequence[str]) -> tuple[str | None, list[str]]:
    """A legend's title and entries, from the columns in which the curves differ."""
    texts = {name: [show(value) for value in values] for name, values in columns.items()}
    varying = {name: values for name, values in texts.items() if len(set(values)) > 1}
    entries = [", ".join(values) for values in zip(*varying.values(), strict=True)]
    if len(set(entries)) < len(fallback):
        return None, list(fallback)
    return ", ".join(varying), entries


def add_legend(ax: "Axes", handles: Sequence, labels: Sequence[str], title: str | None, *, own_figure: bool) -> None:
    """A large legend goes beside the axes. In a figure of our own, the figure grows to make room."""
    texts = [plain(label, 40) for label in labels]
    is_large = len(texts) > 4 or max(map(len, texts)) > 30
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "fontsize": "small"} if is_large else {}
    legend = ax.legend(handles, texts, title=title and plain(title, 40), frameon=False, alignment="left", **place)
    figure: Any = ax.figure
    if is_large and own_figure:
        width, height = legend.get_window_extent().size / figure.dpi
        figure.set_size_inches(5.6 + width, max(4.0, height + 0.9))
