"""Many integrals over the real line at once, by the trapezoidal rule. For smooth integrands it converges geometrically.

The rule's error is the integrand's Fourier transform at one cycle a step. The nodes show that transform at up to half
that frequency, so a grid is accepted once it has died out there, and the integrand has died out at both ends.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from aftzoo.cautions import IntegrationWarning, warn

_FREQUENCIES = np.array([0.38, 0.46])  # In cycles a step. Two, since a transform may pass through zero at one.
_END_SHARE = 1e-6
_LOG_NEGLIGIBLE = -18.0
_FEWEST_NODES, _MOST_NODES = 24, 2048
_MOST_GRIDS = 40

LogIntegrand = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes the (n, 1) numbers of the integrals and points that broadcast to (n, nodes), and gives logs at those."""


class GridSums(NamedTuple):
    logs: np.ndarray
    mean: np.ndarray  # Of each integrand, taken as a density.
    sd: np.ndarray


def grid_sums(log_integrand: LogIntegrand, count: int, nodes: np.ndarray, tolerance: float = 1e-2) -> GridSums:
    """All `count` integrals start on these equally spaced nodes, and move to wider or finer grids as they need.

    The tolerance applies to the transform. The relative error is at most about its square.
    """
    found, active, points = GridSums(*np.empty((3, count))), np.arange(count), nodes[None]
    for _ in range(_MOST_GRIDS):
        logs = log_integrand(active[:, None], points)
        size, peak = logs.shape[1], logs.max(axis=1)
        start, step = (np.broadcast_to(one, active.shape) for one in (points[:, 0], points[:, 1] - points[:, 0]))
        with np.errstate(invalid="ignore", divide="ignore"):
            values = np.exp(logs - np.where(np.isfinite(peak), peak, 0.0)[:, None])
            sums = values @ _projections(size)
            total, shares = sums[:, 0], sums[:, 1:] / sums[:, :1]
            found.logs[active] = np.log(total * step) + peak
        found.mean[active] = start + step * shares[:, 0]
        found.sd[active] = step * np.sqrt(np.maximum(shares[:, 1] - shares[:, 0] ** 2, 1 / 12))
        is_open = values[:, [0, -1]] > _END_SHARE * total[:, None]
        is_rough = np.hypot(shares[:, 2::2], shares[:, 3::2]).max(axis=1) > tolerance
        if not (again := is_open.any(axis=1) | is_rough).any():
            return found
        active, start, step, is_open = active[again], start[again], step[again], is_open[again]
        counts = logs[again] > peak[again, None] + _LOG_NEGLIGIBLE
        first, last = counts.argmax(axis=1) - 1, size - counts[:, ::-1].argmax(axis=1)
        first, last = np.where(is_open[:, 0], -size, first), np.where(is_open[:, 1], 2 * size, last)
        wanted = np.where(is_open.any(axis=1), 1, 2) * (last - first) + 1
        places = np.linspace(first, last, int(np.clip(wanted.max(), _FEWEST_NODES, _MOST_NODES)), axis=1)
        points = start[:, None] + step[:, None] * places
    warn("An integral over a cluster's effect did not converge. Do not rely on it.", IntegrationWarning)
    return found


@cache
def _projections(size: int) -> np.ndarray:
    """Columns for the sum, two moments, and a cosine and a sine of each frequency."""
    k = np.arange(size)
    waves = [wave(2 * np.pi * frequency * k) for frequency in _FREQUENCIES for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(size), k, k**2, *waves])
