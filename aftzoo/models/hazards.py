"""Proportional hazards and proportional odds regression on any baseline, with everyday defaults."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pymc as pm

from aftzoo.data import Regression, prepare
from aftzoo.data.messages import suggestion
from aftzoo.data.responses.resolution import Resolution
from aftzoo.distributions import Basis
from aftzoo.families.hazards.baseline import Baseline
from aftzoo.families.hazards.family import ProportionalFamily, ProportionalHazards, ProportionalOdds
from aftzoo.models.everyday import everyday_model
from aftzoo.models.further_terms import Formulas, read_formulas
from aftzoo.observations import SingleTime
from aftzoo.spec import Family


def ph(
    formula: str,
    data: Any,
    *,
    baseline: str = "spline",
    effects: Literal["normal", "gspline"] | None = None,
    cure: str | None = None,
    adjacency: Any = None,
    subject: str | None = None,
    knots: int | Sequence[float] | None = None,
    cuts: int | Sequence[float] | None = None,
    basis: Basis | None = None,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    r"""Build a proportional hazards model, in which ``exp(beta)`` are hazard ratios.

    .. math::

        \text{hazard}(t) = h(t) \exp(\text{intercept} + x'\beta + z'b_\text{cluster})

    ============  ===========================  ============================================
    ``baseline``  h(t)                         ``exp(intercept)`` is the hazard
    ============  ===========================  ============================================
    "spline"      A weighted sum of B-splines  On average over the time at risk
    "piecewise"   One weight on each piece     On average over the time at risk
    "weibull"     ``(t / t0) ** (shape - 1)``  At t0, the geometric mean of the event times
    "gompertz"    ``exp(rate * (t - t0))``     At t0, the mean of the event times
    ============  ===========================  ============================================

    The log-weights, ``baseline_logweights``, follow a random walk whose steps have sd ``baseline_sd``. Where that is
    zero the hazard is constant. The piecewise baseline also reports ``log_baseline``, each piece's log hazard at
    covariates of zero. Under a negative Gompertz rate some never have the event, so the mean time and the late
    quantiles are infinite.

    The default priors are proper and weakly informative. They give the same model in any unit of time or of a
    covariate, and however a subject's follow-up is split into rows. With several cluster terms each key has its term's
    prefix, as in ``centre_effect_sd``.

    =====================  ==================================================================================
    Key of ``priors``      Default
    =====================  ==================================================================================
    ``beta``               Normal(0, 1.5 / sd of its column)
    ``centred_intercept``  Normal(a rough estimate, 2.5), at the covariates' means. ``intercept`` replaces it
    ``effect_sd``          HalfNormal(1). For a slope it is divided by the covariate's sd
    ``effect_corr``        LKJ(2). With slopes, both defaults apply at the covariates' means
    ``baseline_sd``        HalfNormal(3 / sqrt(K - 1)), for K weights
    ``shape``              Gamma(2, rate d), where d is the sd of the log event times
    ``rate``               Normal(0, 1.5 / d), where d is the sd of the event times
    ``x_smooth_sd``        HalfNormal(1), as are ``region_spatial_sd`` and ``g_strata_sd``
    ``x_tve_sd``           HalfNormal(0.5)
    ``cure_beta``          Normal(0, 1.5 / sd of its column)
    ``cure_intercept``     Normal(0, 1.5), at the covariates' means
    =====================  ==================================================================================

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + (1 + treat | centre)"`` or ``"Interval(lower, upper) ~ age"``.
        ``Surv(start, stop, status)`` gives delayed entry, and covariates that change from row to row of a subject. It
        may have any number of cluster terms, and the terms ``s(x)`` for a smooth effect, ``icar(region)`` for a spatial
        one, ``strata(g)`` for a baseline in each level, and ``tve(x)`` for an effect that changes with time.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    baseline : {"spline", "piecewise", "weibull", "gompertz"}, default "spline"
        The form of :math:`h`.
    effects : {"normal", "gspline"}, optional
        The distribution of the cluster effects. The default is "normal", and "gspline" learns its shape, for cluster
        terms without slopes.
    cure : str, optional
        A formula such as ``"~ treat"`` or ``"~ 1"`` for the log-odds of never having the event, with the variables
        ``cure_intercept`` and ``cure_beta``. The main formula then describes those who are not cured.
    adjacency : DataFrame, optional
        The map for ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and
        ones with the regions as its index and columns.
    subject : str, optional
        The column that joins a subject's split rows, so that LOO leaves out subjects. It adds no effect.
    knots : int or list of float, optional
        The knots of the cubic spline, which starts at the first entry and is constant after the last knot. A number m
        places them at the quantiles ``(k / m) ** 1.5`` of the event times, so that they are closer together at first.
        The default is 9, which gives 10 weights, or fewer if the events are few or tied.
    cuts : int or list of float, optional
        The inner cut points of the piecewise baseline, or a number of pieces with equally many events. The default is
        10 pieces, or fewer if the events are few or tied.
    basis : Basis, optional
        The knots and prior of the G-spline under ``effects="gspline"``. The default is ``Basis(prior="matern")``.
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
    >>> veteran = zoo.datasets.load("veteran")
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", veteran))
    >>> zoo.table(idata)

    The same with a hazard ratio for `karno` that changes with time:

    >>> model = zoo.ph("Surv(time, status) ~ treat + tve(karno)", veteran)

    References
    ----------
    Jackson (2023). survextrap: a package for flexible and transparent survival extrapolation.
    BMC Medical Research Methodology 23, 282.
    """
    reading = {"missing": missing, "weights": weights, "resolution": resolution}
    options = {"effects": effects, "priors": priors, "basis": basis}
    formulas = read_formulas(formula, adjacency=adjacency, cure=cure, subject=subject)
    return _model(ProportionalHazards, formulas, data, baseline, {"knots": knots, "cuts": cuts}, reading, options)


def po(
    formula: str,
    data: Any,
    *,
    baseline: str = "spline",
    effects: Literal["normal", "gspline"] | None = None,
    cure: str | None = None,
    adjacency: Any = None,
    subject: str | None = None,
    knots: int | Sequence[float] | None = None,
    cuts: int | Sequence[float] | None = None,
    basis: Basis | None = None,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    r"""Build a proportional odds model, in which ``exp(beta)`` are odds ratios of having had the event by any time.

    .. math::

        \frac{P(T \le t)}{P(T > t)} = \exp(\text{intercept} + x'\beta + z'b_\text{cluster}) \int_0^t h(u) \, du

    Its hazard ratios approach 1 as time passes, so it suits an effect that fades. The baselines :math:`h` and their
    variables are those of `ph`. Here :math:`h` is the growth of the odds per unit of time, so "weibull" gives
    log-logistic times. ``exp(intercept)`` is that growth at the time t0, or its average over the time at risk. Both use
    only the follow-up until half have had the event.

    Under "spline" and "piecewise" the odds end up growing linearly, so the mean time is infinite. Report quantiles or
    the restricted mean. With delayed entry or split rows, a row's hazard is that of a subject who has always had its
    covariates, and so depends on the odds before its entry.

    The default priors are those of `ph`:

    =====================  ==================================================================================
    Key of ``priors``      Default
    =====================  ==================================================================================
    ``beta``               Normal(0, 1.5 / sd of its column)
    ``centred_intercept``  Normal(a rough estimate, 2.5), at the covariates' means. ``intercept`` replaces it
    ``effect_sd``          HalfNormal(1). For a slope it is divided by the covariate's sd
    ``effect_corr``        LKJ(2). With slopes, both defaults apply at the covariates' means
    ``baseline_sd``        HalfNormal(3 / sqrt(K - 1)), for K weights
    ``shape``              Gamma(2, rate d), where d is the sd of the log event times
    ``rate``               Normal(0, 1.5 / d), where d is the sd of the event times
    ``x_smooth_sd``        HalfNormal(1), as are ``region_spatial_sd`` and ``g_strata_sd``
    ``x_tve_sd``           HalfNormal(0.5)
    ``cure_beta``          Normal(0, 1.5 / sd of its column)
    ``cure_intercept``     Normal(0, 1.5), at the covariates' means
    =====================  ==================================================================================

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + (1 | centre)"`` or ``"Interval(lower, upper) ~ age"``. It may have all
        the terms that `ph` takes.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    baseline : {"spline", "piecewise", "weibull", "gompertz"}, default "spline"
        The form of :math:`h`.
    effects : {"normal", "gspline"}, optional
        The distribution of the cluster effects. The default is "normal", and "gspline" learns its shape, for cluster
        terms without slopes.
    cure : str, optional
        A formula such as ``"~ treat"`` or ``"~ 1"`` for the log-odds of never having the event, with the variables
        ``cure_intercept`` and ``cure_beta``. The main formula then describes those who are not cured.
    adjacency : DataFrame, optional
        The map for ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and
        ones with the regions as its index and columns.
    subject : str, optional
        The column that joins a subject's split rows, so that LOO leaves out subjects. It adds no effect.
    knots : int or list of float, optional
        The knots of the cubic spline, which starts at the first entry and is constant after the last knot. A number m
        places them at the quantiles ``(k / m) ** 1.5`` of the event times, so that they are closer together at first.
        The default is 9, which gives 10 weights, or fewer if the events are few or tied.
    cuts : int or list of float, optional
        The inner cut points of the piecewise baseline, or a number of pieces with equally many events. The default is
        10 pieces, or fewer if the events are few or tied.
    basis : Basis, optional
        The knots and prior of the G-spline under ``effects="gspline"``. The default is ``Basis(prior="matern")``.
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
    >>> idata = zoo.sample(zoo.po("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.table(idata)

    References
    ----------
    Bennett (1983). Analysis of survival data by the proportional odds model. Statistics in Medicine 2, 273-277.
    """
    reading = {"missing": missing, "weights": weights, "resolution": resolution}
    options = {"effects": effects, "priors": priors, "basis": basis}
    formulas = read_formulas(formula, adjacency=adjacency, cure=cure, subject=subject)
    return _model(ProportionalOdds, formulas, data, baseline, {"knots": knots, "cuts": cuts}, reading, options)


def _model(
    family: type[ProportionalFamily],
    formulas: Formulas,
    data: Any,
    baseline: Any,
    settings: Mapping[str, Any],
    reading: Mapping[str, Any],
    options: Mapping[str, Any],
) -> pm.Model:
    chosen = _choose_baseline(baseline, settings)

    def family_of(regression: Regression, bases: Mapping[str, Basis]) -> Family:
        return family(chosen.for_data(family.follow_up(regression), regression, settings.get(chosen.setting or "")))

    sample = prepare([formulas.event], data, **reading)
    return everyday_model(family.kind, sample, SingleTime(), family_of, adjacency=formulas.adjacency, **options)


def _choose_baseline(name: Any, settings: Mapping[str, Any]) -> type[Baseline]:
    known = Baseline.kinds
    if not isinstance(name, str) or name not in known:
        hint = suggestion(str(name).lower(), known)
        raise ValueError(f"baseline must be one of {', '.join(map(repr, sorted(known)))}, not {name!r}.{hint}")
    for kind, one in known.items():
        if kind != name and settings.get(one.setting) is not None:
            raise ValueError(
                f"{one.setting}= would be ignored under baseline={name!r}. Leave it out, or pass baseline={kind!r}."
            )
    return known[name]
