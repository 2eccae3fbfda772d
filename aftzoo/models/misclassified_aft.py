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
    r"""Build a G-spline regression for an event that examiners look for at a series of visits, and sometimes get wrong.

    The event time :math:`T` follows `gspline_aft`. Given it, the reports are independent, and at a visit at time
    :math:`v`

    .. math::

        P(\text{reported} \mid T \le v) = \text{sensitivity}, \qquad
        P(\text{not reported} \mid T > v) = \text{specificity}.

    Each examiner has both rates. Whatever their priors, the two are restricted to a sum above 1.

    ====================  =====================================================
    Key of ``priors``     Default
    ====================  =====================================================
    ``sensitivity``       Beta(1, 1), as is ``specificity``
    ``beta``              Normal(0, sd 10)
    ``error_location``    Normal(0, sd 10). ``intercept`` replaces it
    ``error_scale``       SqrtInverseGamma(1, 0.005), as is ``effect_scale``
    ``error_smoothing``   Gamma(1, rate 0.005), as is ``effect_smoothing``
    ``error_logweights``  IGMRF(smoothing), as is ``effect_logweights``
    ``effect_sd``         SqrtInverseGamma(0.25, 0.005), for one normal effect
    ``effect_cov``        InverseWishart(q - 0.5, 0.01 I), for q normal effects
    ====================  =====================================================

    Parameters
    ----------
    formula : str
        The regression of the event time, with no left side, such as ``"~ Girl + Brush + (1 | child)"``.
    data : DataFrame
        A pandas or Polars frame with one row for each unit, such as a tooth.
    visits : DataFrame
        A frame with one row for each report, in any order.
    unit : str, default "unit"
        The column of both frames that names the unit.
    time, status, examiner : str
        The columns of `visits` that say when it was, whether the event was found (1 or True), and by whom.
    by : str, optional
        A column of either frame. Each examiner gets a sensitivity and a specificity for each of its levels.
    onset : str, optional
        The interval and regression of an onset, as in `doubly_aft`. `formula` then describes the delay from it to the
        event, the visits are timed from the same origin as the onset, and names start with ``onset_`` or ``event_``.
    effects : {"gspline", "normal", "correlated"}, optional
        The distribution of the cluster effects, as in `gspline_aft`, or with an onset as in `doubly_aft`.
    basis : Basis or dict, default Basis()
        The knots and penalty of every G-spline, or a dict with the keys "error" and "effect".
    resolution : "auto", float or pair of float, default "auto"
        The unit to which exact onsets were rounded, as in `gspline_aft`.
    priors : dict, optional
        Maps a key in the table above to an unnamed distribution such as ``pm.Normal.dist(0, 1)``, a number at which to
        hold the variable, or an object with ``create_variable(name)``. `describe` shows the priors in force.
    missing : {"raise", "drop"}, default "raise"
        What to do with units that lack a covariate or a label, and with visits that lack any value.
    weights : str, optional
        A column of `data`, of whole numbers. Each unit counts as that many, with the same visits.

    Returns
    -------
    pm.Model
        The model, ready for `sample`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> units, visits = zoo.simulate.misclassified(n_clusters=50, random_seed=1)
    >>> model = zoo.misclassified_aft("~ x1 + x2 + (1 | cluster)", units, visits)
    >>> zoo.table(zoo.sample(model))

    References
    ----------
    García-Zattera, M. J., Jara, A. and Komárek, A. (2016). A flexible AFT model for misclassified clustered
    interval-censored data. Biometrics 72, 473-483.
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
