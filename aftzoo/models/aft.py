"""Accelerated failure time regression under any family, with everyday defaults."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm

from aftzoo.data import Regression, prepare
from aftzoo.data.messages import suggestion
from aftzoo.data.responses.resolution import Resolution
from aftzoo.distributions import Basis
from aftzoo.families.engine_family import EngineFamily
from aftzoo.models.everyday import everyday_model
from aftzoo.models.further_terms import for_log_times, read_formulas
from aftzoo.models.presets import Names, read_doubly, refuse_epidemic_settings
from aftzoo.observations import SingleTime
from aftzoo.spec import Family, Observation


def aft(
    formula: str,
    data: Any,
    *,
    family: str = "gspline",
    effects: Literal["normal", "gspline"] | None = None,
    scale: str | None = None,
    cure: str | None = None,
    adjacency: Any = None,
    subject: str | None = None,
    onset: str | None = None,
    growth_rate: float | str | None = None,
    observed_until: float | str | None = None,
    basis: Basis | Mapping[str, Basis] | None = None,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    r"""Build an accelerated failure time model, in which ``exp(beta)`` are time ratios.

    .. math::

        \log T = \text{intercept} + x'\beta + z'b_\text{cluster} + \sigma Z

    Here :math:`\sigma` is ``error_scale``, and `family` chooses the distribution of :math:`Z`. A positive coefficient
    means longer times.

    The default priors are proper and weakly informative, and give the same model in any unit of time or of a covariate.
    Below, s is the sd of the log times, but at least 1. With several cluster terms each key has its term's prefix, as
    in ``school_effect_sd``.

    =====================  ======================================================================================
    Key of ``priors``      Default
    =====================  ======================================================================================
    ``beta``               Normal(0, 1.5 s / sd of its column)
    ``centred_intercept``  Normal(a typical log time, 2.5 s), at the covariates' means. ``intercept`` replaces it
    ``error_scale``        HalfNormal(1.5 s)
    ``error_smoothing``    Gamma(2, rate 2), under "gspline"
    ``shape``              Normal(0, 1.5), under "gengamma"
    ``nu``                 Gamma(2, rate 0.1), under "student_t"
    ``power``              Uniform(1, 2), under "exp_power"
    ``effect_sd``          HalfNormal(s). For a slope it is divided by the covariate's sd
    ``effect_corr``        LKJ(2). With slopes, both defaults apply at the covariates' means
    ``x_smooth_sd``        HalfNormal(s), as is ``region_spatial_sd``
    ``scale_beta``         Normal(0, 0.5 / sd of its column)
    ``cure_beta``          Normal(0, 1.5 / sd of its column)
    ``cure_intercept``     Normal(0, 1.5), at the covariates' means
    =====================  ======================================================================================

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + age + (1 | hospital)"`` or ``"Interval(lower, upper) ~ 1"``. It may have
        any number of cluster terms, such as ``(1 | school/child)``, and the terms ``s(x)`` for a smooth effect,
        ``icar(region)`` for a spatial one and ``strata(g)``.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    family : str, default "gspline"
        "gspline" learns the shape of the error's density from the data. The parametric families are "exponential",
        "weibull", "lognormal", "loglogistic", "gamma", "gengamma", "student_t", "laplace" and "exp_power".
    effects : {"normal", "gspline"}, optional
        The distribution of the cluster effects. The default is "normal", and "gspline" learns its shape, for cluster
        terms without slopes.
    scale : str, optional
        A formula such as ``"~ treat"`` for the log of the error's scale, with the coefficients ``scale_beta``.
        ``error_scale`` is then the scale at the means of its covariates.
    cure : str, optional
        A formula such as ``"~ treat"`` or ``"~ 1"`` for the log-odds of never having the event, with the variables
        ``cure_intercept`` and ``cure_beta``. The main formula then describes those who are not cured.
    adjacency : DataFrame, optional
        The map for ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and
        ones with the regions as its index and columns.
    subject : str, optional
        The column that joins a subject's split rows, so that LOO leaves out subjects. It adds no effect.
    onset : str, optional
        For doubly censored data, the interval of the onset and its regression. `formula` then has the interval of the
        event and the regression of the delay, and names start with ``onset_`` or ``event_``. An interval alone, with no
        ``~``, makes the onset uniform within it, as for an exposure.
    growth_rate : float or str, optional
        For an onset without a regression, the epidemic's rate of growth, as a number or a column. The onset's density
        within its interval is then proportional to ``exp(growth_rate * time)``.
    observed_until : float or str, optional
        For an onset without a regression, the time of right truncation, as a number or a column. A row is in the data
        only because its event came by then.
    basis : Basis or dict, optional
        The knots and prior of every G-spline, or a dict with the keys "error" and "effect". The default is
        ``Basis(prior="matern")``.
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
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> eyes = zoo.datasets.load("diabetic")
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", eyes))
    >>> zoo.table(idata)

    A Weibull model of interval-censored times, with a prior of your own:

    >>> priors = {"beta": pm.Normal.dist(0, 0.5)}
    >>> model = zoo.aft("Interval(lower, upper) ~ chemo", zoo.datasets.load("bcdeter"), family="weibull", priors=priors)
    """
    chosen, settings = _choose_family(family), {"growth_rate": growth_rate, "observed_until": observed_until}
    reading: dict[str, Any] = {"missing": missing, "weights": weights, "resolution": resolution}
    formulas = read_formulas(formula, onset, adjacency=adjacency, scale=scale, cure=cure, subject=subject)
    formulas = for_log_times(formulas, chosen)
    observation: Observation = SingleTime()
    names: Names = ()
    if onset is None:
        refuse_epidemic_settings(settings)
        sample = prepare([formulas.event], data, **reading)
    else:
        sample, observation, names = read_doubly(formulas, data, settings, **reading)

    def family_of(regression: Regression, bases: Mapping[str, Basis]) -> Family:
        return chosen(bases["error"]) if "error" in bases else chosen()

    options: dict[str, Any] = {"effects": effects, "priors": priors, "basis": basis, "names": names}
    options["adjacency"] = formulas.adjacency
    return everyday_model("aft", sample, observation, family_of, has_gspline_error=family == "gspline", **options)


def _choose_family(name: Any) -> Any:
    known = {kind: one for kind, one in Family.kinds.items() if issubclass(one, EngineFamily) and one.sign > 0}
    if not isinstance(name, str) or name not in known:
        hint = suggestion(str(name), known)
        raise ValueError(f"family must be one of {', '.join(map(repr, known))}, not {name!r}.{hint}")
    return known[name]
