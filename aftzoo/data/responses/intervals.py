"""Censoring intervals: all that the data says about each event time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Intervals:
    """One interval (lower, upper] a row, on the user's time scale.

    Equal bounds are an exact time, and an infinite upper bound is right-censoring. Left-censoring is a lower
    bound of 0, or of -inf when the values need not be `positive`.
    """

    lower: np.ndarray
    upper: np.ndarray
    positive: bool = True
    entry: np.ndarray | None = None
    """A row is in the data only because its event came after this. The lowest bound there is means from the start."""
    rounded: np.ndarray | None = None
    """Rows whose interval stands for a rounded exact time. Their likelihood is its probability over its width."""
    sides: tuple[tuple[float, ...], ...] = ()
    """How far below and above it an exact time reaches. Pairs may have one entry for each margin."""

    def __len__(self) -> int:
        return len(self.lower)

    def of_rows(self, rows: np.ndarray) -> Self:
        entry, rounded = (None if values is None else values[rows] for values in (self.entry, self.rounded))
        return replace(self, lower=self.lower[rows], upper=self.upper[rows], entry=entry, rounded=rounded)

    @property
    def exact(self) -> np.ndarray:
        """Rows whose time is known."""
        return self.lower == self.upper

    @property
    def right_censored(self) -> np.ndarray:
        """Rows with no upper bound, including those with no bound at all."""
        return np.isposinf(self.upper)

    @property
    def left_censored(self) -> np.ndarray:
        """Rows with an upper bound only."""
        unbounded = self.lower <= (0 if self.positive else -np.inf)
        return unbounded & ~self.right_censored & ~self.exact

    @property
    def interval_censored(self) -> np.ndarray:
        """Rows with two different bounds."""
        return ~(self.exact | self.right_censored | self.left_censored)

    @property
    def truncated(self) -> np.ndarray:
        """Rows that entered late."""
        return np.zeros(len(self), dtype=bool) if self.entry is None else self.entry > (0 if self.positive else -np.inf)

    @property
    def followed_from(self) -> np.ndarray:
        """Each row's entry, which without delayed entry is the lowest bound there is."""
        return np.full(len(self), 0.0 if self.positive else -np.inf) if self.entry is None else self.entry

    @property
    def is_rounded(self) -> np.ndarray:
        return np.zeros(len(self), dtype=bool) if self.rounded is None else self.rounded

    @cached_property
    def log_widths(self) -> np.ndarray:
        """Of the rounded rows, and 0 elsewhere."""
        return np.log(np.where(self.is_rounded, self.upper - self.lower, 1.0))

    def counts(self) -> dict[str, int]:
        """The number of rows under "exact", "rounded", "left", "right" and "interval". They add up to all rows."""
        masks = {
            "exact": self.exact,
            "rounded": self.is_rounded,
            "left": self.left_censored & ~self.is_rounded,
            "right": self.right_censored,
            "interval": self.interval_censored & ~self.is_rounded,
        }
        return {kind: int(mask.sum()) for kind, mask in masks.items() if kind != "rounded" or mask.any()}
