"""Set observations: a time recorded as t stands for every time that would have been recorded as t."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from aftzoo.data import Sample, Windows

_MOST_STEPS = 10**7  # Times with a finer unit than this share of the longest count as continuous.
_ROUNDING = 2e-14
_ENOUGH_TO_TELL = 10


def read_resolution(resolution: Any, windows: Windows) -> tuple[float, float]:
    """How far the set of an exact time reaches below it and above it."""
    if isinstance(resolution, str) and resolution == "auto":
        resolution = _unit_of(windows)
    try:
        sides = np.asarray(resolution)
    except ValueError:
        sides = np.asarray(None)
    if sides.dtype.kind not in "iuf" or sides.shape not in ((), (2,)) or not (np.isfinite(sides) & (sides >= 0)).all():
        raise ValueError(
            'resolution must be "auto", the unit in which times were recorded, a pair (below, above), or 0 for exact '
            f"points. Numbers are finite, not negative, and in days if the times are durations. Got {resolution!r}."
        )
    below, above = sides if sides.ndim else (sides / 2, sides / 2)
    return float(below), float(above)


def widen(sample: Sample, below: float, above: float) -> Sample:
    """The sample with each exact time turned into its set."""
    (regression,) = sample.regressions
    windows = regression.windows
    earliest = 0.0 if windows.entry is None else windows.entry
    lower = np.where(windows.exact, np.maximum(windows.lower - below, earliest), windows.lower)
    upper = np.where(windows.exact, windows.upper + above, windows.upper)
    return replace(sample, regressions=(replace(regression, windows=replace(windows, lower=lower, upper=upper)),))


def _unit_of(windows: Windows) -> float:
    times = np.unique(windows.lower[windows.exact])
    if 0 < times.size < _ENOUGH_TO_TELL:  # A few times may share a factor by chance.
        times = np.unique([windows.lower, windows.upper])
    return common_unit(times[(times > 0) & np.isfinite(times)])


def common_unit(times: np.ndarray) -> float:
    """The largest number of which these distinct times are all whole multiples, or 0 if there is none."""
    if times.size < 2:
        return 0.0
    shares, steps = times / times.max(), 1
    for _ in range(_MOST_STEPS.bit_length()):  # Each pass at least doubles the number of steps.
        off_grid = shares[np.abs(shares - np.round(shares * steps) / steps) > _ROUNDING]
        if not off_grid.size:
            return float(f"{times.max() / steps:.12g}")
        finer = math.lcm(steps, Fraction(off_grid[0]).limit_denominator(_MOST_STEPS).denominator)
        if finer == steps or finer > _MOST_STEPS:
            break
        steps = finer
    return 0.0
