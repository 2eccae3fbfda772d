"""Accelerated failure time regression with a G-spline error."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm

from aftzoo.data import prepare
from aftzoo.data.responses.resolution import Resolution
from aftzoo.distributions import Basis
from aftzoo.models.build import build
from aftzoo.models.coefficient_checks import check_coefficient_priors
from aftzoo.models.further_terms import for_log_times, read_formulas
from aftzoo.models.plateau import warn_if_no_plateau
from aftzoo.models.presets import gspline_submodels
from aftzoo.observations import SingleTime
from aftzoo.priors.choice import Priors
from aftzoo.spec import description_of


def gspline_aft(
    formula: str,
    data: Any,
    *,
    effects: Literal["gspline", "normal"] | None = None,
    cure: str | None = None,
    adjacency: Any = None,
    subject: str | None = None,
    basis: Basis | Mapping[str, Basis] = Basis(),
    log: bool = True,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    """Build ``log T = x'beta + effect + error``, where the error's density is a penalised normal mixture.

    Parameters
    ----------
    formula
        Such as ``"Interval(lower, upper) ~ treat + age + (1 | hospital)"`` or ``"Surv(time, status) ~ 1"``.
    data
        A pandas or Polars frame with one row an event time.
    effects
        The distribution of the cluster effects. By default a lone intercept has a G-spline, and
        effects with slopes are normal.
    cure, adjacency, subject
        As in `aft`. The formula may also have several cluster terms, ``s(x)`` and ``icar(region)``.
    basis
        Knots and penalty of every G-spline, or a dict with the keys "error" and "effect".
    log
        False models the values themselves, which may then be negative.
    resolution
        An exact time t stands for the interval ``t ± resolution / 2``. "auto" finds the unit in which times were
        recorded, if ties matter. A pair gives the distances below and above t, and 0 keeps exact points.
    priors
        Maps a variable's name to an unnamed distribution, a number at which to hold it, or an
        object with ``create_variable(name)``. `describe` lists the names and defaults.
    missing
        What to do with rows that lack a covariate or a cluster label.
    weights
        A column of whole numbers. Each row counts as that many identical rows.
    """
    formulas = for_log_times(read_formulas(formula, adjacency=adjacency, cure=cure, subject=subject))
    sample = prepare([formulas.event], data, missing=missing, positive=log, weights=weights, resolution=resolution)
    chosen = Priors(priors)
    parts = gspline_submodels(sample, effects, basis, chosen, log=log, adjacency=formulas.adjacency)
    model = build("gspline_aft", sample, parts, SingleTime(), chosen)
    check_coefficient_priors(description_of(model), chosen)
    warn_if_no_plateau(description_of(model))
    return model
