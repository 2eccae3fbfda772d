"""Turnbull's nonparametric maximum likelihood estimate of a survival curve from censoring windows."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from aftzoo.cautions import AccuracyWarning, warn

_MAX_ITERATIONS = 2000
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Turnbull:
    """Masses on disjoint intervals (lower, upper], or points. The data cannot say where in its interval a mass lies."""

    lower: np.ndarray
    upper: np.ndarray
    mass: np.ndarray

    def survival(self, times: np.ndarray) -> np.ndarray:
        """With each mass at the end of its interval."""
        return np.append(np.cumsum(self.mass[::-1])[::-1], 0.0)[np.searchsorted(self.upper, times, side="right")]


def turnbull(lower: np.ndarray, upper: np.ndarray) -> Turnbull:
    """From windows (lower, upper], where equal bounds are an exact time."""
    n = len(lower)
    bounds = np.concatenate([lower, upper])
    # At one time, an exact window opens first, then windows close, and then the open-ended starts follow.
    order = np.lexsort((np.concatenate([np.where(lower == upper, 0, 2), np.ones(n)]), bounds))
    innermost = np.flatnonzero((order[:-1] < n) & (order[1:] >= n))
    # Each window covers the innermost intervals first <= j < beyond.
    spans = np.searchsorted(innermost, np.argsort(order)).reshape(2, n)
    (first, beyond), counts = np.unique(spans, axis=1, return_counts=True)
    mass = _maximise(first, beyond, counts / n, len(innermost))
    kept = mass > _TOLERANCE / 100
    return Turnbull(bounds[order[innermost]][kept], bounds[order[innermost + 1]][kept], mass[kept] / mass[kept].sum())


def _maximise(first: np.ndarray, beyond: np.ndarray, shares: np.ndarray, size: int) -> np.ndarray:
    """Wellner and Zhan's hybrid: self-consistency steps alone converge too slowly, so isotonic steps alternate."""

    def spread(values: np.ndarray, sign: int) -> np.ndarray:
        return np.bincount(beyond, values, size + 1) + sign * np.bincount(first, values, size + 1)

    def log_likelihood(cdf: np.ndarray) -> float:
        covered = cdf[beyond] - cdf[first]
        return shares @ np.log(covered) if covered.min() > 0 else -np.inf

    cdf = np.linspace(0, 1, size + 1)
    for _ in range(_MAX_ITERATIONS):
        gain = -np.cumsum(spread(shares / (cdf[beyond] - cdf[first]), -1))[:-1]
        if gain.max() < 1 + _TOLERANCE:  # No interval would profit from more mass.
            return np.diff(cdf)
        cdf = np.append(0.0, np.cumsum(np.diff(cdf) * gain))
        covered = cdf[beyond] - cdf[first]
        slope, curvature = spread(shares / covered, -1)[1:-1], spread(shares / covered**2, 1)[1:-1]
        inner = isotonic_regression(cdf[1:-1] + slope / curvature, weights=curvature).x
        target, current = np.concatenate([[0], inner.clip(0, cdf[-1]), cdf[-1:]]), log_likelihood(cdf)
        trials = (cdf + step * (target - cdf) for step in 0.5 ** np.arange(8))
        cdf = next((trial for trial in trials if log_likelihood(trial) > current), cdf)
    warn("The Turnbull estimate did not fully converge, so read it as approximate.", AccuracyWarning)
    return np.diff(cdf)
