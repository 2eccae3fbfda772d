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

        \log T = \text{intercept} + x'\beta + z'b_\text{cluster} + \text{error}

    The default priors are proper and weakly informative, and give the same model in any unit of time or of a
    covariate. `describe` prints them. Their keys are ``beta``, ``intercept``, ``error_scale``, ``effect_sd``,
    ``effect_corr`` and the family's own: ``error_smoothing``, ``nu``, ``power``, or the generalised gamma's ``shape``.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ treat + age + (1 | hospital)"`` or ``"Interval(lower, upper) ~ 1"``. It may have
        any number of cluster terms, such as ``(1 | school/child)``, and the terms ``s(x)``, ``icar(region)`` and
        ``strata(g)``. Each has variables of its own, such as ``school_effect_sd`` and ``x_smooth_sd``.
    data : DataFrame
        A pandas or Polars frame with one row an event time.
    family : str
        "gspline" learns the shape of the error's density. The others are "exponential", "weibull", "lognormal",
        "loglogistic", "gamma", "gengamma", "student_t", "laplace" and "exp_power".
    effects : str, optional
        The distribution of the cluster effects: "normal", which is the default, or "gspline" for lone intercepts.
    scale : str, optional
        A formula such as ``"~ treat"`` for the log of the error's scale, with the coefficients ``scale_beta``.
        ``error_scale`` is then the scale at the means of its covariates.
    cure : str, optional
        A formula such as ``"~ treat"`` or ``"~ 1"`` for the log-odds of never having the event, with the variables
        ``cure_intercept`` and ``cure_beta``. `formula` then describes those who are not cured.
    adjacency : DataFrame, optional
        For ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and ones with
        the regions as its index and columns.
    subject : str, optional
        The column that joins a subject's split rows, so that LOO leaves out subjects. It adds no effect.
    onset : str, optional
        For doubly censored data, the interval of the onset and its regression. `formula` then has the interval of the
        event and the regression of the delay, and names start with ``onset_`` or ``event_``. An interval alone, with no
        ``~``, makes the onset uniform within it, as for an exposure.
    growth_rate, observed_until : float or str, optional
        For an onset without a regression, as in `doubly_aft`: the epidemic's growth, and right truncation.
    basis : Basis or dict, optional
        Of every G-spline, or under the keys "error" and "effect". The default is ``Basis(prior="matern")``.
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
    >>> model = zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic"), family="weibull")
    >>> idata = zoo.sample(model)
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
