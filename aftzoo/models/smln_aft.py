"""Robust accelerated failure time regression: the shape mixtures of log-normals of Vallejos and Steel."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import pymc as pm

from aftzoo.data import parse_formula, prepare
from aftzoo.data.responses.resolution import Resolution, choose_sides, widen
from aftzoo.distributions.times.smln import check_family
from aftzoo.families.smln import SMLNFamily
from aftzoo.models.build import build, submodels
from aftzoo.models.presets import lone_group
from aftzoo.models.smln_propriety import check_propriety
from aftzoo.numerics.smln_priors import PRIORS
from aftzoo.observations import SingleTime
from aftzoo.priors.choice import Priors
from aftzoo.priors.defaults import Defaults
from aftzoo.spec import description_of
from aftzoo.terms import Intercept, Linear


def smln_aft(
    formula: str,
    data: Any,
    *,
    family: Literal["lognormal", "student_t", "laplace", "exp_power", "logistic"] = "lognormal",
    prior: Literal["independence_jeffreys", "jeffreys", "type_i"] = "independence_jeffreys",
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    r"""Build Vallejos and Steel's accelerated failure time model, whose heavy-tailed errors resist outliers.

    .. math::

        \log T = \text{intercept} + x'\beta + z'b_\text{cluster} + \sigma Z

    :math:`Z` is a scale mixture of normals, so :math:`T` is a shape mixture of log-normals (`SMLN`). The default priors
    are objective and improper, and data that would make the posterior improper are refused. `aft` has the same errors
    under proper priors.

    =======================  ====================================================================================
    Key of ``priors``        Default
    =======================  ====================================================================================
    ``intercept``, ``beta``  Flat
    ``sigma``                Density 1 / sigma, or under "jeffreys" sigma^-(k + 2) for k coefficients in ``beta``
    ``nu``, ``power``        The proper density that ``prior`` implies. ``power`` lies between 1 and 2
    ``effect_sd``            SqrtInverseGamma(0.25, 0.005), for one effect
    ``effect_cov``           InverseWishart(q - 0.5, 0.01 I), for q effects
    =======================  ====================================================================================

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + age"``. One term such as ``(1 | hospital)`` adds normal effects.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    family : {"lognormal", "student_t", "laplace", "exp_power", "logistic"}, default "lognormal"
        The distribution of Z, as in `SMLN`.
    prior : {"independence_jeffreys", "jeffreys", "type_i"}, default "independence_jeffreys"
        The objective prior of ``sigma`` and the shape. "student_t" has only the first.
    resolution : "auto", float or pair of float, default "auto"
        An event recorded at t counts as the set ``t ± resolution / 2``. "auto" finds the unit in which the times were
        recorded, a pair gives the distances below and above t, and 0 keeps exact points.
    priors : dict, optional
        Maps a key in the table above to an unnamed distribution such as ``pm.Normal.dist(0, 1)``, a number at which to
        hold the variable, or an object with ``create_variable(name)``. `describe` shows the priors in force.
    missing : {"raise", "drop"}, default "raise"
        What to do with rows that lack a covariate or a cluster label.
    weights : str, optional
        A column of whole numbers. Each row counts as that many identical rows.

    Returns
    -------
    pm.Model
        The model, ready for `sample`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.smln_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"), family="logistic")
    >>> zoo.table(zoo.sample(model))

    References
    ----------
    Vallejos, C. A. and Steel, M. F. J. (2015). Objective Bayesian survival analysis using shape mixtures of log-normal
    distributions. Journal of the American Statistical Association 110.
    """
    check_family(family)
    _check_prior(prior, family)
    recorded = prepare([formula], data, missing=missing, weights=weights)
    times = recorded.regressions[0].intervals
    sides = choose_sides(resolution, times, parse_formula(formula).response.text, always=True)
    # As in the paper, a set counts by its probability and not as a density.
    sample = recorded.with_intervals(replace(widen(times, [sides]), rounded=None))
    (regression,), chosen = sample.regressions, Priors(priors, Defaults(coefficient_sd=math.inf))
    terms = (Intercept("intercept"), Linear(), *lone_group(regression, chosen))
    parts = submodels(sample, [SMLNFamily(family, prior, tuple(sides))], [terms])
    model = build("smln_aft", sample, parts, SingleTime(), chosen)
    check_propriety(model, description_of(model))
    return model


def _check_prior(prior: Any, family: str) -> None:
    if not isinstance(prior, str) or prior not in PRIORS:
        raise ValueError(
            f"prior must be one of {', '.join(map(repr, PRIORS))}, not {prior!r}. Your own distributions go in priors=."
        )
    if family == "student_t" and prior != "independence_jeffreys":
        raise ValueError(
            f'family="student_t" has no {prior!r} prior. Use prior="independence_jeffreys", or give sigma and nu '
            "proper priors in priors=."
        )
