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
    r"""Build an accelerated failure time model whose error is a normal mixture with an unknown number of components.

    .. math::

        \log T = x'\beta + z'b_\text{cluster} + \epsilon, \qquad
        \epsilon \sim \sum_{j=1}^K w_j N(\mu_j, \sigma_j^2)

    :math:`K` is ``n_components``. The components swap places from draw to draw, so report ``intercept`` and
    ``error_sd``, which are the mixture's mean and sd, or draw `zoo.predict.error_density`.

    The prior is Richardson and Green's. Below, m and s are the intercept and residual sd of a rough least-squares fit,
    and d is the distance of the mean covariates from zero, in their own sds.

    ========================  ===========================================================================
    Key of ``priors``         Default
    ========================  ===========================================================================
    ``beta``                  Normal(0, sd 10)
    ``n_components``          Poisson(3), truncated to the range from 1 to ``max_components``
    ``weight_concentration``  Fixed at 1. The weights are Dirichlet with this parameter
    ``component_mean``        Normal(m, s sqrt(36 + d^2))
    ``variance_shape``        Fixed at 1.5. Each variance is InverseGamma(variance_shape, variance_scale)
    ``variance_scale``        Gamma with shape 0.8 and mean 1.5 (0.6 s)^2
    ``effect_sd``             SqrtInverseGamma(0.25, 0.005), for one effect
    ``effect_cov``            InverseWishart(q - 0.5, 0.01 I), for q effects
    ========================  ===========================================================================

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + age"``. One term such as ``(1 + age | hospital)`` adds normal effects.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    max_components : int, default 30
        The largest value of ``n_components``. The model holds this many components, and the error uses the first
        ``n_components`` of them. Raise it if the posterior reaches it.
    resolution : "auto", float or pair of float, default "auto"
        The unit to which exact times were rounded: a time t stands for the interval ``t ± resolution / 2``. "auto"
        finds the unit from the data, if ties matter. A pair gives the distances below and above t, and 0 keeps exact
        points.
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
    >>> model = zoo.mixture_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"))
    >>> idata = zoo.sample(model)
    >>> idata["posterior"]["n_components"].to_series().value_counts(normalize=True)

    References
    ----------
    Komárek, A. and Lesaffre, E. (2007). Statistica Sinica 17, 549-569.

    Richardson, S. and Green, P. J. (1997). Journal of the Royal Statistical Society B 59, 731-792.

    The model follows their description in the manual of the R package bayesSurv.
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
