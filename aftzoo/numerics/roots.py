"""Roots of many decreasing functions at once."""

from collections.abc import Callable

import numpy as np

_MAX_WIDENINGS = 60
_MAX_STEPS = 100
_TOLERANCE = 1e-9


def decreasing_roots(function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By Chandrupatla's method, after widening the guess `low < high` as needed. NaN where there is no root."""
    tolerance = _TOLERANCE * (high - low)
    at_low, at_high = function(low), function(high)
    for _ in range(_MAX_WIDENINGS):
        if not ((at_low < 0) | (at_high > 0)).any():
            break
        low, high = np.where(at_low < 0, 2 * low - high, low), np.where(at_high > 0, 2 * high - low, high)
        at_low, at_high = function(low), function(high)
    bracketed = (at_low >= 0) & (at_high <= 0)
    # `new` and `other` bracket the root, and `old` is the point last dropped.
    new, at_new, other, at_other, fraction = low, at_low, high, at_high, np.full(low.shape, 0.5)
    for _ in range(_MAX_STEPS):
        x = new + fraction * (other - new)
        at_x = function(x)
        same = np.sign(at_x) == np.sign(at_new)
        old, at_old = np.where(same, new, other), np.where(same, at_new, at_other)
        other, at_other = np.where(same, other, new), np.where(same, at_other, at_new)
        new, at_new = x, at_x
        with np.errstate(all="ignore"):
            smallest = np.minimum(tolerance / np.abs(other - new), 0.5)
            if ((smallest == 0.5) | (at_new == 0) | ~bracketed).all():
                break
            place, rise = (new - other) / (old - other), (at_new - at_other) / (at_old - at_other)
            quadratic = at_new / (at_other - at_new) * at_old / (at_other - at_old)
            quadratic += (old - new) / (other - new) * at_new / (at_old - at_new) * at_other / (at_old - at_other)
            is_safe = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place)
        fraction = np.where(at_new == 0, 0, np.clip(np.where(is_safe, quadratic, 0.5), smallest, 1 - smallest))
    return np.where(bracketed, np.where(np.abs(at_new) <= np.abs(at_other), new, other), np.nan)
