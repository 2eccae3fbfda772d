"""The data's rows as the intervals that the kernels work on."""

from typing import NamedTuple

import numpy as np

from aftzoo.data import Design, Intervals
from aftzoo.data.responses.interval_sums import IntervalSums
from aftzoo.spec import Submodel
from aftzoo.steps.kernels.engine.state import ABSENT, Blends


class Arrangement(NamedTuple):
    """Bounds are on the user's time scale."""

    row: np.ndarray  # The row that each interval stands for.
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    blends: Blends
    repeats: np.ndarray  # For each row, how many it stands for, or zero.


def sort_by_kind(*intervals: Intervals) -> np.ndarray:
    """Neighbours of one kind of censoring let the kernels skip the bounds that none of them has."""
    return np.lexsort([mask for one in intervals for mask in (one.left_censored, one.right_censored, one.exact)])


def in_order(order: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Arrangement:
    """One interval a row."""
    blends = Blends(np.array([order.size]), np.zeros(0), np.zeros(0))
    return Arrangement(order, lower, upper, np.ones(order.size), blends, np.ones(order.size))


def merged(part: Submodel) -> Arrangement:
    """One interval for each distinct row, and one more for each distinct late entry."""
    intervals = part.regression.intervals
    entry = intervals.lower if intervals.entry is None else intervals.entry
    repeats = _count_repeats(part, intervals.lower, intervals.upper, entry)
    rows = sort_by_kind(intervals)
    rows = rows[repeats[rows] > 0]
    late = rows[intervals.truncated[rows]]
    lower, upper = (
        np.append(intervals.lower[rows], entry[late]),
        np.append(intervals.upper[rows], np.full(late.size, np.inf)),
    )
    plain = in_order(np.append(rows, late), lower, upper)
    return plain._replace(weight=np.append(repeats[rows], -repeats[late]), repeats=repeats)


def blended(seen: IntervalSums, observable: IntervalSums, part: Submodel) -> Arrangement:
    """For rows whose likelihood is one sum over intervals, divided by another."""
    repeats = _count_repeats(part, seen.kind, observable.kind)
    rows, pieces = np.flatnonzero(repeats), []
    for sums, sign in ((seen, 1), (observable, -1)):
        owner, term = sums.terms_of(rows)
        sizes = np.bincount(owner, minlength=rows.size)
        own = sums.lower[term], sums.upper[term], sums.log_factor[term]
        pieces.append((rows[owner], *own, sizes[sizes > 0], sign * repeats[rows][sizes > 0]))
    row, lower, upper, log_factors, sizes, counts = map(np.concatenate, zip(*pieces, strict=True))
    blends = Blends(np.append(0, np.cumsum(sizes)), counts, log_factors)
    return Arrangement(row, lower, upper, np.zeros(row.size), blends, repeats)


def patterns(design: Design, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct covariates as (coefficient, pattern), their offsets, and the pattern of each of these rows."""
    keys = np.column_stack([design.fixed, design.offset]) + 0.0
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.array(keys[first, :-1].T, order="C"), keys[first, -1], inverse.ravel()[rows].astype(np.uint32)


def distinct_times(bounds: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Those that are positive and finite, and the position of each bound among them, counted from `first`."""
    is_time = (bounds > 0) & (bounds < np.inf)
    times = np.unique(bounds[is_time])
    return times, np.where(is_time, first + np.searchsorted(times, bounds), ABSENT)


def _count_repeats(part: Submodel, *columns: np.ndarray) -> np.ndarray:
    keys = np.column_stack([*columns, *part.regression.design.arrays]) + 0.0
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return np.bincount(first, counts, len(keys))
