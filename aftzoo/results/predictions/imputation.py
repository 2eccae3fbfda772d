"""Random times within their intervals, in one draw, by inverting a distribution function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aftzoo.densities.rows import transformation_of
from aftzoo.densities.transformation_model import END_OF_TIME, TimeDistribution
from aftzoo.numerics.roots import decreasing_roots

LOWEST_LOG = -1e6  # The search for a root needs finite values, and no target lies this low.
_ONSET_TOLERANCE = 1e-3  # Relative to the nearer tail. The quadrature behind an onset's probability aims at as much.


def times_within(
    distribution: TimeDistribution, predictor: np.ndarray, bounds: Any, rng: np.random.Generator, positive: bool = True
) -> np.ndarray:
    """One for each predictor, given that it is within its (lower, upper] bounds. One that never comes is inf."""
    lower, upper = (np.broadcast_to(bound, len(predictor)) for bound in bounds)
    times, unknown, axis = lower.astype(float), lower < upper, transformation_of(positive)
    if not unknown.any():
        return times
    predictor, lower, upper, shares = predictor[unknown], lower[unknown], upper[unknown], uniform(rng, unknown.sum())
    at_upper = np.where(np.isinf(upper), -np.inf, distribution.log_survival(predictor, upper))
    at_lower = distribution.log_survival(predictor, lower)
    with np.errstate(invalid="ignore"):
        target = at_lower + np.log1p(shares * np.expm1(at_upper - at_lower))  # This keeps the digits in both tails.
    is_never = np.isinf(upper) & positive
    if is_never.any():
        with np.errstate(over="ignore"):
            is_never &= distribution.log_survival(predictor, np.full(len(upper), END_OF_TIME)) >= target

    def excess(x: np.ndarray) -> np.ndarray:
        logs = distribution.log_survival(predictor, axis.invert(x))
        return np.where(is_never, 0, np.maximum(logs - target, LOWEST_LOG))

    landmarks = axis.read(distribution.landmarks(predictor).clip(1 / END_OF_TIME if positive else None, END_OF_TIME))
    first, last, width = axis.read(lower), axis.read(upper), np.ptp(landmarks, axis=1).clip(min=1e-6)
    low = np.where(np.isfinite(first), first, np.minimum(landmarks.min(axis=1), last - width))
    high = np.where(np.isfinite(last), last, np.maximum(landmarks.max(axis=1), low + width))
    with np.errstate(over="ignore"):
        roots = decreasing_roots(excess, low, high)
    times[unknown] = np.where(is_never, np.inf, np.clip(axis.invert(roots), lower, upper))
    return times


def onsets_within(
    log_mass: Callable[[np.ndarray, np.ndarray], np.ndarray],
    first: np.ndarray,
    last: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Onsets in (first, last] given their events, so that an early event rules out a late onset.

    `log_mass(rows, x)` is the joint log-probability of the event's interval and of an onset from `first` to x.
    """
    onsets, rows = first.astype(float), np.flatnonzero(first < last)
    if not rows.size:
        return onsets
    first, last, shares = first[rows], last[rows], uniform(rng, rows.size)
    total, tolerance = log_mass(rows, last), _ONSET_TOLERANCE * shares * (1 - shares)
    tried, excesses = np.full(rows.size, np.nan), np.empty(rows.size)

    def place(position: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = np.where(first > 0, first, 1.0) * position / (1 - position)
            return first + np.where(np.isinf(last), odds, (last - first) * position)

    def excess(position: np.ndarray) -> np.ndarray:
        # Each value costs an integral, so a row that has found its root is not computed again.
        x, moved = place(position), position != tried
        inside = moved & (first < x) & (position < 1)
        excesses[moved] = (shares - (position >= 1))[moved]
        if inside.any():
            excesses[inside] -= np.exp(log_mass(rows[inside], x[inside]) - total[inside])
        tried[:] = position
        return np.where(np.abs(excesses) < tolerance, 0, excesses)

    onsets[rows] = place(decreasing_roots(excess, np.zeros(rows.size), np.ones(rows.size)))
    return onsets


def categories(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One index along the last axis, by the Gumbel-max method."""
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=-1)


def uniform(rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
    """Never 0 or 1."""
    return (rng.integers(2**40, size=size) + 0.5) / 2**40
