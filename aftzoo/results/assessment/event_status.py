"""Which rows are events at a recorded time, and whether a Kaplan-Meier estimate can describe the data."""

import numpy as np
import xarray as xr

from aftzoo.compat import Result, groups_of, set_group
from aftzoo.families.own import own_family
from aftzoo.families.smln import SMLNFamily
from aftzoo.observations import SingleTime
from aftzoo.spec import OBSERVED, ROW, Description, Submodel


def is_timed(part: Submodel) -> np.ndarray:
    """The rows with an exact time, or with an interval that stands for a rounded one."""
    seen = part.regression.intervals
    timed = seen.exact | seen.is_rounded
    if isinstance(part.family, SMLNFamily) and (unit := sum(part.family.resolution)):
        widths, earliest = seen.upper - seen.lower, seen.followed_from
        timed = timed | np.isclose(widths, unit, rtol=1e-6, atol=0) | ((seen.lower == earliest) & (widths < unit))
    return timed


def why_no_kaplan_meier(description: Description) -> str | None:
    """What the data have that ArviZ's estimate, from one time and one status a row, would misread."""
    if not isinstance(description.observation, SingleTime):
        return "more to each row than one time and its status"
    (part,) = description.parts
    seen = part.regression.intervals
    if count := int((~is_timed(part) & ~seen.right_censored).sum()):
        return f"{count:,} left- or interval-censored rows, which have no event time"
    if count := int(seen.truncated.sum()):
        return f"{count:,} rows with delayed entry, which it would count as at risk from the start"
    return None


def event_status(description: Description) -> xr.DataArray:
    """1 for an event and 0 for a right-censored row."""
    is_event = ~description.parts[0].regression.intervals.right_censored
    return xr.DataArray(is_event.astype(np.int64), {ROW: description.sample.rows}, ROW)


def write_status(idata: Result, description: Description) -> None:
    """ArviZ looks for it in ``constant_data``, under the observed variable's name, and warns if it is absent."""
    group, own = groups_of(idata).get("constant_data", xr.Dataset()), own_family(description)
    observed, dim = (own.variable, own.dim) if own else (OBSERVED, ROW)
    if observed in group:  # From a model that was attached before, which may have had other rows.
        group = group[[name for name in group if name != observed]]
    if why_no_kaplan_meier(description) is None and not ((own and own.is_paired) or _has_blank_rows(description)):
        status = event_status(description)
        group = group.assign(
            {observed: (dim, status.to_numpy()) if own and dim in group.dims else status.rename({ROW: dim})}
        )
    set_group(idata, "constant_data", group)


def _has_blank_rows(description: Description) -> bool:
    """A row with no bound at all has a stand-in for its observed time, and would be at risk until then."""
    seen = description.parts[0].regression.intervals
    return bool((seen.right_censored & (seen.lower <= (0 if seen.positive else -np.inf))).any())
