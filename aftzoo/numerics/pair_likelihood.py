"""The log-likelihood of censored pairs under a bivariate G-spline regression, with its gradient."""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inline, jit
from aftzoo.numerics.mixture import normalise
from aftzoo.numerics.pair_components import Components, add_interval, exact_interval, exact_shares
from aftzoo.numerics.table import TRUSTED

# The products of this many pairs stay in the cache, and are too small for BLAS to start threads.
_BLOCK = 64


class PairRows(NamedTuple):
    """Bounds are on the scale of the regression."""

    lower: np.ndarray  # (pair, margin)
    upper: np.ndarray
    columns: np.ndarray  # (pair, margin, coefficient)
    counts: np.ndarray  # How many times each pair counts in the gradient.


def group_pairs(lower: np.ndarray, upper: np.ndarray, columns: np.ndarray) -> tuple[PairRows, np.ndarray]:
    """The distinct pairs with their counts, and which of them each pair equals."""
    keys = np.hstack([lower, upper, columns.reshape(len(lower), -1)]) + 0.0
    _, first, inverse, counts = np.unique(keys, axis=0, return_index=True, return_inverse=True, return_counts=True)
    arrays = (np.ascontiguousarray(array[first], dtype=float) for array in (lower, upper, columns))
    return PairRows(*arrays, counts.astype(float)), inverse.ravel()  # type: ignore[call-arg]


@jit
def pair_likelihood(
    components: Components, rows: PairRows, scalars: np.ndarray, logweights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair's log-likelihood, and the gradients of their counted sum in the scalars and in the log-weights.

    The scalars are the coefficients, then the two locations, then the two scales. The log-weights need no
    normalising. An exact member counts as a density on the scale of the regression.
    """
    n_pairs, n_knots, n_coefs = rows.counts.size, components.knots.size, scalars.size - 4
    weights, shares = np.empty((n_knots, n_knots)), np.empty(n_knots * n_knots)
    log_total = normalise(logweights.reshape(-1), weights.reshape(-1))
    logs, slopes, weight_slopes = np.empty(n_pairs), np.zeros(scalars.size), np.zeros((n_knots, n_knots))
    first, second, scores = np.empty((3, _BLOCK, n_knots)), np.empty((3, _BLOCK, n_knots)), np.empty(4)
    given_first, given_second = np.empty((_BLOCK, n_knots)), np.empty((_BLOCK, n_knots))
    products, total = np.empty((n_knots, n_knots)), 0.0
    for start in range(0, n_pairs, _BLOCK):
        size = min(_BLOCK, n_pairs - start)
        first.fill(0.0)
        second.fill(0.0)
        for b in range(size):
            lower, upper = _standardise(rows, scalars, start + b, 0)
            add_interval(components, lower, upper, first, b)
            lower, upper = _standardise(rows, scalars, start + b, 1)
            add_interval(components, lower, upper, second, b)
        np.dot(first[0], weights, given_first)
        np.dot(second[0], weights.T, given_second)
        for b in range(size):
            i, mass, first_shift, second_shift, first_stretch, second_stretch = start + b, 0.0, 0.0, 0.0, 0.0, 0.0
            for j in range(n_knots):
                mass += first[0, b, j] * given_second[b, j]
                first_shift += first[1, b, j] * given_second[b, j]
                first_stretch += first[2, b, j] * given_second[b, j]
                second_shift += second[1, b, j] * given_first[b, j]
                second_stretch += second[2, b, j] * given_first[b, j]
            count, inverse = rows.counts[i], 1 / mass if mass > TRUSTED else 0.0
            for j in range(n_knots):
                first[0, b, j] *= count * inverse
            if mass > TRUSTED:
                logs[i] = math.log(mass)
                scores[0], scores[1] = first_shift * inverse, second_shift * inverse
                scores[2], scores[3] = first_stretch * inverse, second_stretch * inverse
            else:
                logs[i] = _exact_pair(components, rows, scalars, i, logweights, shares, scores, weight_slopes)
                logs[i] -= log_total
            for m in range(2):
                scale = scalars[n_coefs + 2 + m]
                in_location = -count * scores[m] / scale
                for p in range(n_coefs):
                    slopes[p] += in_location * rows.columns[i, m, p]
                slopes[n_coefs + m] += in_location
                slopes[n_coefs + 2 + m] -= count * scores[2 + m] / scale
                if rows.lower[i, m] == rows.upper[i, m]:
                    logs[i] -= math.log(scale)
            total += count
        np.dot(first[0].T, second[0], products)
        for j in range(n_knots):
            for k in range(n_knots):
                weight_slopes[j, k] += weights[j, k] * products[j, k]
    for j in range(n_knots):
        for k in range(n_knots):
            weight_slopes[j, k] -= total * weights[j, k]
    return logs, slopes, weight_slopes


@inline
def _standardise(rows: PairRows, scalars: np.ndarray, i: int, m: int) -> tuple[float, float]:
    n_coefs = scalars.size - 4
    centre, shrink = scalars[n_coefs + m], 1 / scalars[n_coefs + 2 + m]
    for p in range(n_coefs):
        centre += scalars[p] * rows.columns[i, m, p]
    lower, upper = (rows.lower[i, m] - centre) * shrink, (rows.upper[i, m] - centre) * shrink
    if rows.lower[i, m] == rows.upper[i, m]:
        return upper, upper
    # An interval that rounding has closed must not pass for an exact time.
    return (lower, upper) if lower < upper else (math.nan, math.nan)


@jit
def _exact_pair(
    components: Components,
    rows: PairRows,
    scalars: np.ndarray,
    i: int,
    logweights: np.ndarray,
    shares: np.ndarray,
    scores: np.ndarray,
    weight_slopes: np.ndarray,
) -> float:
    lower, upper = _standardise(rows, scalars, i, 0)
    first = exact_interval(components, lower, upper)
    lower, upper = _standardise(rows, scalars, i, 1)
    second = exact_interval(components, lower, upper)
    log_mass, n_knots = exact_shares(logweights, first[0], second[0], shares), components.knots.size
    scores.fill(0.0)
    for j in range(n_knots):
        for k in range(n_knots):
            share = shares[j * n_knots + k]
            weight_slopes[j, k] += rows.counts[i] * share
            for d in range(2):
                scores[2 * d] += share * first[1 + d, j]
                scores[2 * d + 1] += share * second[1 + d, k]
    return log_mass
