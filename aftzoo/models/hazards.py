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

    ===============  =========================================  ==========================================
    `baseline`       :math:`h(t)`                               ``exp(intercept)`` is the hazard
    ===============  =========================================  ==========================================
    ``"spline"``     :math:`\sum_k w_k B_k(t)`, with B-splines  on average over the time at risk
    ``"piecewise"``  :math:`w_k` on the k-th piece              on average over the time at risk
    ``"weibull"``    :math:`(t / t_0)^{\text{shape} - 1}`       at the events' geometric mean, :math:`t_0`
    ``"gompertz"``   :math:`\exp(\text{rate} \, (t - t_0))`     at the events' mean, :math:`t_0`
    ===============  =========================================  ==========================================

    The weights :math:`w` are proportional to ``exp(baseline_logweights)``, which follow a random walk whose steps have
    sd ``baseline_sd``. Where that is zero the hazard is constant. The piecewise baseline also reports ``log_baseline``,
    each piece's log hazard at covariates of zero. Under a negative Gompertz rate some never have the event, so the mean
    time and the late quantiles are infinite.

    The default priors are proper and weakly informative. They give the same model in any unit of time or of a
    covariate, and however a subject's follow-up is split into rows. `describe` prints them, and :math:`t_0`. Their keys
    are ``beta``, ``intercept``, ``effect_sd``, ``effect_corr`` and the baseline's own:

    - ``baseline_sd``: half-normal with scale 3 over the root of the number of steps, which is 1 for ten weights.
    - ``shape``: Gamma(2, s), where s is the sd of the log event times.
    - ``rate``: Normal(0, 1.5 / s), where s is the sd of the event times.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + (1 + treat | centre)"`` or ``"Interval(lower, upper) ~ age"``.
        ``Surv(start, stop, status)`` gives delayed entry, and covariates that change from row to row of a subject.
        It may have any number of cluster terms, and the terms ``s(x)``, ``icar(region)``, ``strata(g)`` and ``tve(x)``.
        Each has variables of its own, such as ``centre_effect_sd``, ``x_smooth_sd`` and ``x_tve_sd``.
    data : DataFrame
        A pandas or Polars frame.
    baseline : str
        "spline", "weibull", "gompertz" or "piecewise".
    effects : str, optional
        The distribution of the cluster effects: "normal", which is the default, or "gspline" for lone intercepts.
    cure : str, optional
        A formula such as ``"~ treat"`` or ``"~ 1"`` for the log-odds of never having the event, with the variables
        ``cure_intercept`` and ``cure_beta``. `formula` then describes those who are not cured.
    adjacency : DataFrame, optional
        For ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and ones with
        the regions as its index and columns.
    subject : str, optional
        The column that joins a subject's split rows, so that LOO leaves out subjects. It adds no effect.
    knots : int or list of float, optional
        Of the cubic spline, which starts at the first entry and is constant after the last knot. A number m places
        them at the quantiles ``(k / m) ** 1.5`` of the event times, so closer together at first, and the last at the
        last event. The default is 9, which gives 10 weights, or fewer if events are few or tied.
    cuts : int or list of float, optional
        Of the piecewise baseline: the inner cut points, or a number of pieces with equally many events. The default is
        10 pieces.
    basis : Basis, optional
        Of the G-spline, for ``effects="gspline"``. The default is ``Basis(prior="matern")``.
    resolution : str, float or pair
        An exact time t stands for the interval ``t ± resolution / 2``. "auto" finds the unit in which times were
        recorded, if ties matter. A pair gives the distances below and above t, and 0 keeps exact points.
    priors : dict, optional
        Maps a variable's name to an unnamed distribution, a number at which to hold it, or an object with
        ``create_variable(name)``.
    missing : str
        What to do with rows that lack a covariate or a cluster label.
    weights : str, optional
        A column of whole numbers. Each row counts as that many identical rows.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> model = zoo.ph("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic"))
    >>> idata = zoo.sample(model)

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

    The baselines :math:`h`, their variables and the default priors are those of `ph`. Here :math:`h` is the growth of
    the odds per unit of time, so "weibull" gives log-logistic times. ``exp(intercept)`` is that growth at the time
    :math:`t_0`, or its average over the time at risk. Both use only the follow-up until half have had the event.

    Odds that end up growing linearly give an infinite mean time, as under "spline" and "piecewise". Report quantiles or
    the restricted mean. With delayed entry or split rows, a row's hazard is that of a subject who has always had its
    covariates, and so depends on the odds before its entry.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + (1 | centre)"`` or ``"Interval(lower, upper) ~ age"``.
    data : DataFrame
        A pandas or Polars frame.
    baseline : str
        "spline", "weibull", "gompertz" or "piecewise".
    effects, cure, adjacency, subject, knots, cuts, basis, resolution, priors, missing, weights
        As in `ph`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> model = zoo.po("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic"))
    >>> idata = zoo.sample(model)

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
