"""A range of onsets over which the probability of the event window is smooth.

That probability is singular where the onset u reaches a bound v of the event window, the pivot. In the variable
s = log(u / (v - u)), the log onset is nearly linear on the left and the log delay on the right, so the
singularity and the one at u = 0 both become ordinary tails.
"""

import math
from typing import NamedTuple

from aftzoo.numerics.jit import inline

# The event window is the pivot itself, lies after it, or ends at it and starts before the onset.
AT, AFTER, BEFORE = 0, 1, 2


class OnsetRange(NamedTuple):
    kind: int
    start: float  # Both on the scale of s.
    end: float
    pivot: float
    width: float  # Of the event window.
    onset_origin: float  # The log pivot, less each predictor.
    delay_origin: float


class Point(NamedTuple):
    """One onset. Times are logs less their predictor, and rates are their speeds in s, without sign."""

    onset: float
    onset_rate: float
    near: float  # The delay to the pivot.
    near_rate: float
    far: float  # The delay to the end of a window after the pivot, and otherwise inf.
    far_rate: float


@inline
def make_range(
    kind: int, first: float, last: float, pivot: float, width: float, onset_predictor: float, delay_predictor: float
) -> OnsetRange:
    start, end, log_pivot = math.log(first / (pivot - first)), math.log(last / (pivot - last)), math.log(pivot)
    return OnsetRange(kind, start, end, pivot, width, log_pivot - onset_predictor, log_pivot - delay_predictor)


@inline
def point_at(onsets: OnsetRange, s: float) -> Point:
    odds = math.exp(-abs(s))
    larger, correction = 1 / (1 + odds), math.log(1 + odds)
    elapsed, remaining = (larger, odds * larger) if s > 0 else (odds * larger, larger)
    far, far_rate = math.inf, 0.0
    if onsets.kind == AFTER and onsets.width < math.inf:
        reach = remaining + onsets.width / onsets.pivot
        far, far_rate = onsets.delay_origin + math.log(reach), elapsed * remaining / reach
    onset = onsets.onset_origin + min(s, 0.0) - correction
    return Point(onset, remaining, onsets.delay_origin - max(s, 0.0) - correction, elapsed, far, far_rate)


@inline
def position_of(onsets: OnsetRange, onset: float) -> float:
    """The s of a log onset less its predictor. It is inf at the pivot and beyond."""
    excess = onsets.onset_origin - onset
    return -math.log(math.expm1(excess)) if excess > 0 else math.inf


@inline
def split(start: float, end: float) -> float:
    """Halve a panel, or step out into an infinite one by ever longer strides."""
    if start == -math.inf:
        return 0.0 if end == math.inf else end - 2 - abs(end) / 2
    return start + 2 + abs(start) / 2 if end == math.inf else (start + end) / 2
