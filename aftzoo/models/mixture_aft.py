"""Accelerated failure time regression whose error is a normal mixture with an unknown number of components."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal

import pymc as pm

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data import Regression, limits, prepare
from aftzoo.data.responses.recording_unit import count_repeats
from aftzoo.data.responses.resolution import Resolution, choose_sides, widen
from aftzoo.families.mixture import SCALE_SHAPE, VARIANCE_SHAPE, MixtureFamily
from aftzoo.models.build import build, submodels
from aftzoo.models.coefficient_checks import check_coefficient_priors
from aftzoo.models.presets import lone_group
from aftzoo.observations import SingleTime
from aftzoo.priors.choice import Priors
from aftzoo.spec import description_of
from aftzoo.terms import Linear


def mixture_aft(
    formula: str,
    data: Any,
    *,
    max_components: int = 30,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    """Build ``log T = x'beta + effect + error``, where the error is a mixture of `n_components` normal densities.

    Parameters
    ----------
    formula
        Such as ``"Surv(time, status) ~ treat + age"``. A term such as ``(1 + age | hospital)`` adds normal effects.
    data
        A pandas or Polars frame with one row an event time.
    max_components
        The prior of `n_components` is truncated to 1 to this number. The model holds this many components, and
        the error uses the first `n_components` of them.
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
    if isinstance(max_components, bool) or not isinstance(max_components, Integral) or max_components < 1:
        raise ValueError(f"max_components must be a whole number of at least 1, such as 30, not {max_components!r}.")
    limits.require_at_most(
        max_components, limits.COMPONENTS, "max_components is {}", "The default of 30 usually serves."
    )
    sample, chosen = prepare([formula], data, missing=missing, weights=weights, resolution=resolution), Priors(priors)
    if _count_harmful_ties(sample.regressions[0]):  # Unlike a G-spline, a component can be as narrow as any unit.
        times = sample.regressions[0].intervals
        sample = sample.with_intervals(widen(times, [choose_sides(resolution, times, None, always=True)]))
    (regression,) = sample.regressions
    terms = (Linear(), *lone_group(regression, chosen))
    model = build(
        "mixture_aft", sample, submodels(sample, [MixtureFamily(int(max_components))], [terms]), SingleTime(), chosen
    )
    check_coefficient_priors(description_of(model), chosen, location=None)
    if "variance_scale" not in chosen.fixed and (repeats := _count_harmful_ties(regression)):
        warn(
            f"{repeats} exact times repeat an earlier one. Components can shrink onto tied times without limit, so "
            "the posterior may be improper. Give the unit in which they were recorded in resolution=, "
            'or hold the variances away from zero with a number for priors["variance_scale"].',
            PriorWarning,
        )
    return model


def _count_harmful_ties(regression: Regression) -> int:
    """The repeats of exact times, or 0 if they are too few to make the posterior improper.

    Components that shrink onto tied points gain a factor variance_scale^(-1/2) for each repeat. The coefficients and
    effects must vanish too, and each that does so takes back one such factor.
    """
    repeats = count_repeats(regression.intervals.lower[regression.intervals.exact])
    spare = regression.design.fixed.shape[1] + regression.design.varying.shape[1]
    return repeats if repeats - spare >= 2 * (VARIANCE_SHAPE + SCALE_SHAPE) else 0
