"""G-spline regressions for an onset and for the delay from it to an event, where both times are censored."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm

from aftzoo.data.responses.resolution import Resolution
from aftzoo.distributions import Basis
from aftzoo.models.build import build
from aftzoo.models.coefficient_checks import check_coefficient_priors
from aftzoo.models.further_terms import for_log_times, read_formulas
from aftzoo.models.plateau import warn_if_no_plateau
from aftzoo.models.presets import gspline_submodels, read_doubly
from aftzoo.priors.choice import Priors
from aftzoo.spec import description_of


def doubly_aft(
    onset: str,
    event: str,
    data: Any,
    *,
    effects: Literal["gspline", "normal", "correlated"] | None = None,
    cure: str | None = None,
    adjacency: Any = None,
    basis: Basis | Mapping[str, Basis] = Basis(),
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
    growth_rate: float | str | None = None,
    observed_until: float | str | None = None,
) -> pm.Model:
    """Build the doubly interval-censored model of Komárek and Lesaffre, with its exact likelihood.

    The onset U and the delay T each follow `gspline_aft`, and the event is at U + T.

    Parameters
    ----------
    onset
        The interval of U and its regression, such as ``"Interval(Ebeg, Eend) ~ Girl + (1 | child)"``. An interval
        alone, with no ``~``, makes U uniform within it, as for an exposure. Times may then be zero or negative.
    event
        The interval of U + T, on the onset's clock, and the regression of the delay T.
    data
        A pandas or Polars frame with one row a pair of intervals.
    effects
        "gspline" (Model I) and "normal" give the two parts independent effects. "correlated"
        (Model D) makes them jointly normal. The default is that of `gspline_aft`, part by part.
    cure, adjacency
        As in `aft`. The cured have an onset, and never the event. Either formula may also have several cluster terms,
        ``s(x)`` and ``icar(region)``.
    basis, priors
        As in `gspline_aft`. Names start with ``onset_`` or ``event_``, and a bare name sets both.
    resolution
        The unit to which exact onsets and events were rounded, as in `gspline_aft`.
    missing
        What to do with rows that lack a covariate or a cluster label.
    weights
        A column of whole numbers. Each row counts as that many identical rows.
    growth_rate
        For an onset without a regression: its density is in proportion to ``exp(growth_rate * time)`` within its
        interval. A number, or the name of a column.
    observed_until
        For an onset without a regression: right truncation. A row is in the data only because its event came by this
        time. A number, or the name of a column.
    """
    settings = {"growth_rate": growth_rate, "observed_until": observed_until}
    if onset is None:
        raise TypeError(
            'onset is text such as "Interval(lo, hi) ~ 1", not None. Without an onset, use zoo.gspline_aft.'
        )
    formulas = for_log_times(read_formulas(event, onset, adjacency=adjacency, cure=cure))
    sample, observation, names = read_doubly(
        formulas, data, settings, missing=missing, weights=weights, resolution=resolution
    )
    chosen = Priors(priors)
    parts = gspline_submodels(sample, effects, basis, chosen, names=names, adjacency=formulas.adjacency)
    model = build("doubly_aft", sample, parts, observation, chosen)
    check_coefficient_priors(description_of(model), chosen)
    warn_if_no_plateau(description_of(model))
    return model
