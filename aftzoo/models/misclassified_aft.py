"""G-spline regression for an event that fallible examiners look for at a series of visits."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm

from aftzoo.cautions import warn
from aftzoo.data.responses.resolution import Resolution
from aftzoo.data.responses.visits import VisitColumns, prepare_visits
from aftzoo.distributions import Basis
from aftzoo.models.build import build
from aftzoo.models.coefficient_checks import check_coefficient_priors
from aftzoo.models.presets import gspline_submodels
from aftzoo.observations import FallibleReports
from aftzoo.priors.choice import Priors
from aftzoo.spec import description_of


def misclassified_aft(
    formula: str,
    data: Any,
    visits: Any,
    *,
    unit: str = "unit",
    time: str = "time",
    status: str = "status",
    examiner: str = "examiner",
    by: str | None = None,
    onset: str | None = None,
    effects: Literal["gspline", "normal", "correlated"] | None = None,
    basis: Basis | Mapping[str, Basis] = Basis(),
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    """Build the model of García-Zattera, Jara and Komárek, in which any report on the event may be wrong.

    Parameters
    ----------
    formula
        The regression of the event time, with no left side: ``"~ Girl + Brush + (1 | child)"``.
    data
        A pandas or Polars frame with one row a unit, such as a tooth.
    visits
        A frame with one row a report, in any order.
    unit
        The column of both frames that names the unit.
    time, status, examiner
        The columns of `visits` that say when it was, whether the event was found (1 or True), and by whom.
    by
        A column of either frame. Each examiner gets a sensitivity and a specificity for each of its levels.
    onset
        The interval and regression of an onset, as in `doubly_aft`. Then `formula` describes the delay from it to the
        event, the visits are on the onset's clock, and names start with ``onset_`` or ``event_``.
    effects, basis, priors
        As in `gspline_aft`, or with an onset as in `doubly_aft`. ``sensitivity`` and ``specificity`` are further keys.
    resolution
        The unit to which exact onsets were rounded, as in `gspline_aft`.
    missing
        What to do with units that lack a covariate or a label, and with visits that lack any value.
    weights
        A column of `data`, of whole numbers. Each unit counts as that many, with the same visits.
    """
    seen = prepare_visits(
        formula, onset, data, visits, VisitColumns(unit, time, status, examiner, by), missing, weights, resolution
    )
    if onset is None and resolution not in ("auto", 0):
        warn("resolution= does nothing without onset=, since an event is known only to lie between visits.")
    chosen = Priors(priors)
    parts = gspline_submodels(seen.sample, effects, basis, chosen)
    observation = FallibleReports(seen.reports, tuple(map(len, seen.raters)), tuple(map(tuple, seen.raters)), by)
    model = build("misclassified_aft", seen.sample, parts, observation, chosen)
    check_coefficient_priors(description_of(model), chosen)
    return model
