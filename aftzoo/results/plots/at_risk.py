"""The table of numbers at risk under an axis of time."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aftzoo.results.plots.canvas import plain
from aftzoo.results.recorded_times import RecordedTimes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_HEIGHT = 1.4  # In font sizes.


def add_numbers_at_risk(
    ax: "Axes",
    title: str | None,
    groups: Mapping[str, RecordedTimes],
    colours: Sequence[Any] | None,
    *,
    own_figure: bool,
) -> None:
    """A line for each group, with a count under each tick. In a figure of our own, the figure grows to make room."""
    from matplotlib.font_manager import FontProperties

    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])
    ax.set_xticks(ticks)  # Left to itself, the axis would choose others when the figure is resized.
    size = FontProperties(size="small").get_size_in_points()

    def write(text: str, anchor: Any, x: float, depth: float, shift: float = 0, **style: Any) -> None:
        place: dict[str, Any] = {
            "xycoords": (anchor, ax.xaxis.label),
            "textcoords": "offset points",
            "annotation_clip": False,
        }
        ax.annotate(text, (x, 0), (shift, -_LINE_HEIGHT * size * depth), va="top", fontsize=size, **place, **style)

    write(plain(f"Number at risk, by {title}" if title else "Number at risk"), ax.transAxes, 0, 0.3, fontweight="bold")
    depth = 1.3
    for (name, times), colour in zip(groups.items(), colours or [None] * len(groups), strict=True):
        label = plain(name, 20)
        write(label, ax.transAxes, 0, depth, -1.2 * size, ha="right", color=colour)
        for tick, count in zip(ticks, times.at_risk(ticks), strict=True):
            write(f"{count:,}", "data", tick, depth, ha="center", color=colour)
        depth += label.count("\n") + 1
    if own_figure:
        figure: Any = ax.figure
        figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * size * depth / 72)
