"""Each cluster's likelihood, summed over a grid of values of its effect, with the gradient.

A cluster's likelihood at one value is a product of factors: one for each row, and one for the effect's own density. All
are read from tables whose nodes are a whole fraction of the grid's spacing apart. A factor's interpolation weight is
then the same at every point of the grid, and its values at those points are neighbours in memory.

The sums only make proposals, which the exact density then accepts or rejects. So they may be approximate, and
use single precision.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inline, simd
from aftzoo.numerics.compiler.simd_single import WIDTH, Singles, broadcast, load, magnitude, store, sum_of

NO_BOUND = -1
# With these, a share times a run of factors can neither underflow nor overflow.
_LEAST_FACTOR, _LEAST_SHARE, _RUN = 1e-8, 1e-13, 3


class Tables(NamedTuple):
    """Functions at the nodes top - spacing * (place + phase / n_phases), each laid out as (phase, place)."""

    spacing: float
    n_phases: int  # One more is stored, so that every node has its successor one row below it.
    length: int
    values: np.ndarray
    gradient: np.ndarray


class Factors(NamedTuple):
    """In order of cluster. Each is a table's value at one point, less its value at another where there is one."""

    starts: np.ndarray  # Of each cluster's, and then the end.
    divides: np.ndarray  # As for delayed entry.
    at: np.ndarray  # (factor, 2): the node before each point for the first value of the effect, or NO_BOUND,
    fraction: np.ndarray  # how far the point lies towards the next node,
    score: np.ndarray  # and the derivative of the log of the sum in the point.


@inline
def locate(tables: Tables, table: int, depth: float, n_points: int) -> tuple[int, float]:
    """For a point at this depth below the top node. One beyond a table is read at its edge."""
    place = depth / tables.spacing
    place = min(place if place > 0 else 0.0, tables.length - n_points - 0.5)
    whole = int(place)
    rest = (place - whole) * tables.n_phases
    phase = min(int(rest), tables.n_phases - 1)
    return (table * (tables.n_phases + 1) + phase) * tables.length + whole, rest - phase


@simd
def _read(tables: Tables, at: int, fraction: Singles) -> tuple[Singles, Singles]:
    """The values, and their rises from one node to the next."""
    here = load(tables.values, at)
    rise = load(tables.values, at + tables.length) - here
    return here + fraction * rise, rise


@simd
def _scatter(tables: Tables, at: int, fraction: Singles, amount: Singles) -> None:
    gradient, below, further = tables.gradient, at + tables.length, fraction * amount
    store(gradient, at, load(gradient, at) + (amount - further))
    store(gradient, below, load(gradient, below) + further)


@inline
def _normalise(shares: np.ndarray, n_points: int) -> float:
    totals = broadcast(0)
    for k in range(0, n_points, WIDTH):
        totals += load(shares, k)
    total = sum_of(totals)
    shrink = broadcast(1 / total)
    for k in range(0, n_points, WIDTH):
        store(shares, k, load(shares, k) * shrink + broadcast(_LEAST_SHARE))
    return total


@inline
def fill_shares(tables: Tables, factors: Factors, c: int, n_points: int, shares: np.ndarray) -> float:
    """The log of a cluster's sum. Fills in each point's share of it."""
    log_total, total, least, left = 0.0, 1.0, broadcast(_LEAST_FACTOR), _RUN + 1
    for k in range(0, n_points, WIDTH):
        store(shares, k, broadcast(1))
    for f in range(np.uint64(factors.starts[c]), np.uint64(factors.starts[c + 1])):
        if left == 0:
            total, left = total * _normalise(shares, n_points), _RUN
            if not 1e-200 < total < 1e200:
                log_total, total = log_total + math.log(total), 1.0
        first, second, divides, left = factors.at[f, 0], factors.at[f, 1], factors.divides[f], left - 1
        near, far = broadcast(factors.fraction[f, 0]), broadcast(factors.fraction[f, 1])
        for k in range(0, n_points, WIDTH):
            factor = _read(tables, first + k, near)[0]
            if second != NO_BOUND:
                factor = magnitude(factor - _read(tables, second + k, far)[0])
            store(shares, k, load(shares, k) / (factor + least) if divides else load(shares, k) * (factor + least))
    return log_total + math.log(total * _normalise(shares, n_points))


@inline
def pull_back_shares(tables: Tables, factors: Factors, c: int, n_points: int, shares: np.ndarray) -> None:
    """After `fill_shares`: fill the cluster's scores, and add to the gradient in the tables."""
    in_point, least, zero = -tables.n_phases / tables.spacing, broadcast(_LEAST_FACTOR), broadcast(0)
    for f in range(np.uint64(factors.starts[c]), np.uint64(factors.starts[c + 1])):
        first, second, in_first, in_second = factors.at[f, 0], factors.at[f, 1], zero, zero
        near, far = broadcast(factors.fraction[f, 0]), broadcast(factors.fraction[f, 1])
        if second == NO_BOUND:
            sign = broadcast(-1 if factors.divides[f] else 1)
            for k in range(0, n_points, WIDTH):
                factor, rise = _read(tables, first + k, near)
                in_factor = sign * load(shares, k) / (factor + least)
                in_first += in_factor * rise
                _scatter(tables, first + k, near, in_factor)
        else:
            for k in range(0, n_points, WIDTH):
                (factor, rise), (other, other_rise) = _read(tables, first + k, near), _read(tables, second + k, far)
                in_factor = load(shares, k) / (magnitude(factor - other) + least)
                in_first, in_second = in_first + in_factor * rise, in_second - in_factor * other_rise
                _scatter(tables, first + k, near, in_factor)
                _scatter(tables, second + k, far, zero - in_factor)
        factors.score[f, 0] = in_point * sum_of(in_first)
        factors.score[f, 1] = 0.0 if second == NO_BOUND else in_point * sum_of(in_second)
