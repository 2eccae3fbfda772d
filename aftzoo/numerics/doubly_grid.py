"""The likelihoods of clusters of doubly censored rows, summed over a grid of the onset's and the delay's effects.

Given a row's onset, its likelihood is a function of the onset's effect times a function of the delay's. With the same
quadrature nodes for the onset at every point of the grid, the row's whole grid is therefore one product of matrices.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from aftzoo.numerics.compiler.jit import inline, inner, jit
from aftzoo.numerics.onset_range import (
    AFTER,
    AT,
    OnsetRange,
    Pair,
    certain_onsets,
    onset_ranges,
    point_at,
    position_of,
)

_CELLS_PER_LENGTH = 32
_NODES, _WEIGHTS = legendre.leggauss(6)
_PANEL = 6.0  # In the lengths over which the errors' densities change.
_WIDEST_PANEL, _LAST_STRETCH = 2.0, 14.0  # In s. Over the second, the onsets that remain fall by a factor of a million.
_MOST_NODES = 1200
_WINDOW_SHARE, _DOUBTFUL_SHARE = 1e-7, 2e-4
TAIL = 1e-9  # What the tables leave out of each tail.


class Shifted(NamedTuple):
    """An error's density and CDF, laid out so that their values at x less each effect in turn are side by side."""

    density: np.ndarray  # (phase, place)
    cdf: np.ndarray
    origin: float
    cells_per_unit: float
    size: int  # Of the grid of effects.
    low: float  # Beyond these two, x is in a tail whatever the effect.
    high: float
    length: float  # Over which the density changes.


def shifted(
    log_density: Callable, log_cdf: Callable, ends: tuple[float, float], length: float, effects: np.ndarray
) -> Shifted:
    """`ends` bound all of the error but its `TAIL`s, and the `effects` are equally spaced."""
    step = effects[1] - effects[0] if effects.size > 1 else length
    phases, places = (
        math.ceil(_CELLS_PER_LENGTH * step / length),
        int((ends[1] - ends[0]) / step) + 2 * effects.size + 4,
    )
    first = ends[1] + (effects.size + 1) * step
    x = first - step * (np.arange(places) + np.arange(phases + 1)[:, None] / phases)
    is_inside = (ends[0] <= x) & (x <= ends[1])
    density, cdf = np.zeros(x.shape), 1.0 * (x > ends[1])
    density[is_inside], cdf[is_inside] = np.exp(log_density(x[is_inside])), np.exp(log_cdf(x[is_inside]))
    reach = float(ends[0] + effects[0]), float(ends[1] + effects[-1])
    return Shifted(density, cdf, float(first + effects[0]), float(phases / step), effects.size, *reach, float(length))


@jit
def log_cluster_sums(
    onset: Shifted, delay: Shifted, rows: np.ndarray, ends: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Each row holds a `Pair`, and each cluster's rows stop at its entry of `ends`. `prior` weighs the grid's points.

    It is NaN for a cluster that lies at the edge of the grid, or in the tails that the tables leave out.
    """
    result, marginal = np.empty(ends.size), prior.sum(axis=1)
    work = np.empty(_MOST_NODES * onset.size), np.empty(_MOST_NODES * delay.size)
    for cluster in range(ends.size):
        own = rows[ends[cluster - 1] if cluster else 0 : ends[cluster]]
        first, last = _window(onset, own, marginal)
        result[cluster] = _log_sum(onset, delay, own, prior, first, last, work)
        if math.isnan(result[cluster]) and last - first < onset.size:
            result[cluster] = _log_sum(onset, delay, own, prior, first * 0, onset.size, work)
    return result


@inner
def _window(onset: Shifted, rows: np.ndarray, marginal: np.ndarray) -> tuple[int, int]:
    """The effects that the onsets' intervals alone leave plausible."""
    weights, values = marginal.copy(), np.empty(marginal.size)
    for row in rows:
        values[:] = 0
        if row[0] == row[1]:
            _add(onset, onset.density, math.log(row[0]) - row[4], 1.0, 0, values)
        else:
            _add(onset, onset.cdf, math.log(min(row[1], row[3])) - row[4], 1.0, 0, values)
            _add(onset, onset.cdf, math.log(row[0]) - row[4], -1.0, 0, values)
        _multiply(weights, values)
    first, last = 0, weights.size
    while first + 1 < last and not weights[first + 1] > _WINDOW_SHARE:
        first += 1
    while last - 2 > first and not weights[last - 2] > _WINDOW_SHARE:
        last -= 1
    return (0, 1) if weights.size == 1 else (first, last)


@inner
def _log_sum(
    onset: Shifted, delay: Shifted, rows: np.ndarray, prior: np.ndarray, first: int, last: int, work: tuple
) -> float:
    width, log_scale = last - first, 0.0
    left = work[0][: _MOST_NODES * width].reshape((_MOST_NODES, width))
    right = work[1].reshape((_MOST_NODES, delay.size))
    product, grid = prior[first:last].copy().reshape(-1), np.empty((width, delay.size))
    values, least = grid.reshape(-1), np.full(product.size, math.inf)
    for row in rows:
        pair = Pair(row[0], row[1], row[2], row[3], row[4], row[5])
        count = _factors(onset, delay, pair, first, left, right)
        if not 0 < count <= _MOST_NODES:
            return math.nan
        np.dot(left[:count].T, right[:count], grid)
        # A density times the time over which it changes is like a probability.
        unit = pair.first * onset.length if pair.first == pair.last else 1.0
        unit *= pair.lower * min(onset.length, delay.length) if pair.lower == pair.upper else 1.0
        for k in range(values.size):
            least[k] = values[k] * unit if values[k] * unit < least[k] else least[k]
        log_scale += math.log(_multiply(product, values))
    # Each row's likelihood is uncertain by about what the tables leave out.
    doubtful, shares = 0.0, product.reshape((width, delay.size))
    for k in range(product.size):
        doubtful += product[k] * TAIL / (abs(least[k]) + TAIL)
    if onset.size > 1:
        doubtful += shares[0].sum() + shares[-1].sum()
    if delay.size > 1:
        doubtful += shares[:, 0].sum() + shares[:, -1].sum()
    return log_scale if doubtful < _DOUBTFUL_SHARE else math.nan


@inner
def _factors(onset: Shifted, delay: Shifted, pair: Pair, first: int, left: np.ndarray, right: np.ndarray) -> int:
    """Fill a row of each matrix for each onset, and return their number. It exceeds the rows if those ran out."""
    left[0], right[0] = 0.0, 0.0
    if pair.first == pair.last:
        shortest, longest = max(pair.lower - pair.first, 0.0), pair.upper - pair.first
        _add(onset, onset.density, math.log(pair.first) - pair.onset_predictor, 1 / pair.first, first, left[0])
        if shortest == longest:
            _add(delay, delay.density, math.log(longest) - pair.delay_predictor, 1 / longest, 0, right[0])
        else:
            _add(delay, delay.cdf, math.log(longest) - pair.delay_predictor, 1.0, 0, right[0])
            _add(delay, delay.cdf, math.log(shortest) - pair.delay_predictor, -1.0, 0, right[0])
        return 1
    low, high = certain_onsets(pair)
    _add(onset, onset.cdf, high, 1.0, first, left[0])
    _add(onset, onset.cdf, low, -1.0, first, left[0])
    right[0], count = 1.0, 1
    for onsets in onset_ranges(pair):
        if not onsets.start < onsets.end:
            continue
        start = max(onsets.start, position_of(onsets, onset.low))
        # Once the delay to the pivot is shorter than any that occurs, only an interval after the pivot adds more.
        settled = math.log(math.expm1(max(onsets.delay_origin - delay.low, 1e-3)))
        end = max(settled, start, 0.0) + _LAST_STRETCH if onsets.kind == AFTER else settled
        end = min(end, onsets.end, position_of(onsets, onset.high))
        while start < end:
            if count + _NODES.size > _MOST_NODES:
                return _MOST_NODES + 1
            width = min(_panel_width(onset, delay, onsets, start, start >= settled), end - start)
            for k in range(_NODES.size):
                point, weight = point_at(onsets, start + width * (1 + _NODES[k]) / 2), width * _WEIGHTS[k] / 2
                left[count], right[count] = 0.0, 0.0
                weight *= 1 / onsets.pivot if onsets.kind == AT else point.onset_rate
                _add(onset, onset.density, point.onset, weight, first, left[count])
                sign = -1.0 if onsets.kind == AFTER else 1.0
                _add(delay, delay.density if onsets.kind == AT else delay.cdf, point.near, sign, 0, right[count])
                if onsets.kind == AFTER:
                    _add(delay, delay.cdf, point.far, 1.0, 0, right[count])
                count += 1
            start = end if width == end - start else start + width
    return count


@inline
def _panel_width(onset: Shifted, delay: Shifted, onsets: OnsetRange, start: float, is_settled: bool) -> float:
    """The onset moves fastest at a panel's start, and the delay to the pivot at its end."""
    point = point_at(onsets, start)
    width = min(_WIDEST_PANEL, _PANEL * onset.length / point.onset_rate)
    later = point_at(onsets, start + min(width, _PANEL * delay.length / point.near_rate))
    rate = max(point.far_rate, later.far_rate) if is_settled else later.near_rate
    return min(width, _PANEL * delay.length / rate)


@inline
def _add(error: Shifted, table: np.ndarray, x: float, weight: float, first: int, out: np.ndarray) -> None:
    """Add a multiple of the table's function, at x less each effect from the `first` on."""
    phases = table.shape[0] - 1
    cell, last = (error.origin - x) * error.cells_per_unit, (table.shape[1] - error.size - 1.0) * phases
    cell = cell if cell > 0 else 0.0
    cell = cell if cell < last else last
    place, phase = divmod(int(cell), phases)
    share = cell - int(cell)
    before, after = table[phase, place + first :], table[phase + 1, place + first :]
    near, far = weight * (1 - share), weight * share
    for j in range(out.size):
        out[j] += near * before[j] + far * after[j]


@inline
def _multiply(product: np.ndarray, values: np.ndarray) -> float:
    """In place, and then divided by its sum, which is returned."""
    total = 0.0
    for k in range(product.size):
        product[k] *= values[k]
        total += product[k]
    factor = 1 / total
    for k in range(product.size):
        product[k] *= factor
    return total
