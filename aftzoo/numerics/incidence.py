"""The cumulative incidence of competing causes, from their cumulative hazards alone."""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 1e-6  # Of a panel before extrapolation, which leaves far less.
_LARGEST_SHARE = 0.05  # Of a row's probability in one panel, so that no change of cause hides between the points.
_PIECES = 4
_VALUES_AT_ONCE = 200_000
_NARROWEST = 1e-12
_EARLIEST = 1e-280
_CERTAIN = 1e3  # Survival is exactly 0 beyond this cumulative hazard, which unlike infinity can be subtracted.


def incidence_steps(hazards: np.ndarray) -> np.ndarray:
    """The probability of each cause between neighbouring times, from (cause, ..., time) cumulative hazards.

    The fall in survival is shared in proportion to the hazards. That is exact if their ratios are constant in a step.
    """
    hazards = np.minimum(hazards, _CERTAIN)
    steps = np.maximum(np.diff(hazards), 0)
    total = steps.sum(axis=0)
    return steps * (np.exp(-hazards[..., :-1].sum(axis=0)) * -np.expm1(-total) / np.where(total > 0, total, 1))


def cumulative_incidences(
    hazards_at: Callable[[np.ndarray], np.ndarray], times: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """The integral from 0 to each time of a cause's hazard times the survival of all, as a (cause, row, time) array.

    `hazards_at` gives the cumulative hazards at any times, and `shape` is the number of causes and of rows. The rows
    share their panels, which are split until halving changes none. The causes and survival always add up to 1.
    """
    ends, order = np.unique(times, return_inverse=True)
    edges = np.unique([0, *ends, *ends[-1] * np.linspace(0, 1, 41) ** 3])
    low, high, totals = edges[:-1], edges[1:], np.zeros((*shape, len(ends)))
    count = max(_VALUES_AT_ONCE // (3 * shape[0] * shape[1]), 1)
    while low.size:
        points = _divided(low[:count], high[:count], 2)
        distinct, places = np.unique(points, return_inverse=True)
        hazards = hazards_at(distinct)[..., places.reshape(points.shape)]
        fine, coarse = incidence_steps(hazards).sum(axis=-1), incidence_steps(hazards[..., ::2])[..., 0]
        start, end = points[:, 0], points[:, -1]
        is_rough = (np.abs(fine - coarse) > _TOLERANCE).any(axis=(0, 1)) | (fine.sum(axis=0) > _LARGEST_SHARE).any(0)
        is_rough &= end - start > np.maximum(_NARROWEST * end, _EARLIEST)
        # The error falls with the square of the width, which Richardson's extrapolation removes.
        better = fine + (fine - coarse) / 3
        better = np.where((better >= 0).all(axis=0), better, fine)
        np.add.at(totals.T, np.searchsorted(ends, end[~is_rough]), better[..., ~is_rough].T)
        pieces = _divided(start[is_rough], end[is_rough], _PIECES)
        low, high = np.append(low[count:], pieces[:, :-1]), np.append(high[count:], pieces[:, 1:])
    return np.cumsum(totals, axis=-1)[..., order]


def _divided(low: np.ndarray, high: np.ndarray, pieces: int) -> np.ndarray:
    """Evenly in log time, in which hazards that are powers of time are smooth. From 0, each is a tenth of the next."""
    start = np.where(low > 0, low, high / 10**pieces)[:, None]
    points = start * (high[:, None] / start) ** (np.arange(pieces + 1) / pieces)
    points[:, 0], points[:, -1] = low, high
    return points
