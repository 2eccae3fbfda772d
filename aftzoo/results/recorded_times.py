"""The fitted rows as a life table sees them: when each entered, when it left, and whether by an event."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from aftzoo.families.own import own_family
from aftzoo.families.smln import SMLNFamily
from aftzoo.observations import PairedTimes
from aftzoo.results.assessment.event_status import is_timed
from aftzoo.spec import Description, Submodel

_SAME_TIME = 1e-9  # Relative. A recorded time is recovered from its interval only to within rounding error.


def with_rounding(description: Description, model: Any) -> Description:
    """A graph holds a rounded time as a plain interval, so `Design.observe` tags its variable with what it read."""
    own = own_family(description)
    if not own or model is None or (read := getattr(model[own.variable].tag, "intervals", None)) is None:
        return description
    (part,) = description.parts
    held = part.regression.intervals
    if not (np.array_equal(held.lower, read.lower) and np.array_equal(held.upper, read.upper)):
        return description  # These are other rows, from pm.set_data.
    regression = replace(part.regression, intervals=replace(held, rounded=read.rounded, sides=read.sides))
    return replace(description, parts=(replace(part, regression=regression),))


@dataclass(frozen=True)
class RecordedTimes:
    """Intervals (lower, upper] in which a rounded time is the number that was recorded, and not its interval."""

    entry: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, description: Description, part: Submodel) -> Self:
        seen, timed = part.regression.intervals, is_timed(part)
        sides = [part.family.resolution] if isinstance(part.family, SMLNFamily) else seen.sides or [(0.0, 0.0)]
        margin = PairedTimes.of(description).pairs.margins_of(part.frame) if len(sides) > 1 else 0
        above = np.array(sides)[margin, 1]
        # Every time takes the same trip as an event's, up and back down, so that ties stay exact.
        entry, lower, upper = (time + above - above for time in (seen.followed_from, seen.lower, seen.upper))
        time = np.where(seen.exact, lower, seen.upper - above)
        return cls(entry, np.where(timed, time, lower), np.where(timed, time, upper))

    @classmethod
    def from_start(cls, lower: np.ndarray, upper: np.ndarray) -> Self:
        """Of rows that are all followed from the beginning."""
        return cls(np.full(len(lower), -np.inf), lower, upper)

    def of_rows(self, rows: np.ndarray) -> Self:
        return type(self)(self.entry[rows], self.lower[rows], self.upper[rows])

    @property
    def is_event(self) -> np.ndarray:
        return np.isfinite(self.upper)

    @property
    def is_untimed(self) -> np.ndarray:
        """The left- and interval-censored rows."""
        return self.is_event & (self.lower < self.upper)

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """How many rows are known to be in follow-up, and free of the event, just before each time.

        At the first entry of all, which nobody precedes, it is those who enter then.
        """
        slack = _SAME_TIME * np.abs(times)
        entered = np.searchsorted(np.sort(self.entry), np.maximum(times - slack, self.entry.min()), side="right")
        left = np.searchsorted(np.sort(self.lower), times - slack, side="left")
        return np.where(times + slack < self.entry.min(), 0, entered - left)

    def differs_from(self, other: Self) -> np.ndarray:
        """The rows that enter or leave at other times there."""
        pairs = [(self.entry, other.entry), (self.lower, other.lower)]
        return ~np.all([np.isclose(*pair, rtol=_SAME_TIME, atol=0) for pair in pairs], axis=0)
