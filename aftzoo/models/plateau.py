"""The warning, before any sampling, that follow-up is too short to show a cure fraction."""

import numpy as np

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data import Intervals
from aftzoo.data.responses.pieces import typical_times
from aftzoo.models.coefficient_checks import own_intervals
from aftzoo.spec import CURE, Description

_LAST_AT_RISK = 0.05  # Follow-up counts until only this share of the largest risk set is left.
_LATE = 1 / 3  # Of that follow-up.
_MOST_LATE_RATE = 0.25  # As a share of the earlier rate of events.


def warn_if_no_plateau(description: Description) -> None:
    part = description.parts[-1]
    if CURE not in part.predictors:
        return
    start, early, late = _rates(own_intervals(description)[-1])
    if late > _MOST_LATE_RATE * early:
        warn(
            f"Follow-up shows no plateau: events come at a rate of {late:.2g} in its last third, from time "
            f"{start:.3g} on, and of {early:.2g} before. The data then cannot tell the cured from those whose event "
            f"is still to come, so the prior of {part.full_name('cure_intercept')} and the family's tail decide the "
            "cure fraction. Survival within the follow-up is still estimated. Leave out cure=, or give that prior "
            "from outside knowledge and try several families.",
            PriorWarning,
        )


def _rates(intervals: Intervals) -> tuple[float, float, float]:
    """When late follow-up starts, and the events for each unit of time at risk before and after."""
    entries, exits = intervals.followed_from, typical_times(intervals)
    times, is_event = np.sort(exits), ~intervals.right_censored
    at_risk = np.searchsorted(np.sort(entries), times) - np.searchsorted(times, times)
    first, end = entries.min(), times[at_risk >= _LAST_AT_RISK * at_risk.max()][-1]
    start, rates = end - _LATE * (end - first), []
    for low, high in ((first, start), (start, end)):
        exposure = np.sum(exits.clip(low, high) - entries.clip(low, high))
        rates.append(np.sum(is_event & (exits > low) & (exits <= high)) / exposure if exposure > 0 else 0.0)
    return start, rates[0], rates[1]
