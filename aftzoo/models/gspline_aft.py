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
    r"""Build Komárek and Lesaffre's accelerated failure time model, whose error has a density of any shape.

    .. math::

        \log T = x'\beta + z'b_\text{cluster} + \text{location} + \text{scale} \cdot V, \quad
        V \sim \sum_j w_j N(\mu_j, s^2)

    The error is a `GSpline`: a mixture of normal densities on fixed knots, whose log-weights are smoothed by a penalty
    on their differences. ``exp(beta)`` are time ratios. The location, scale and weights trade off against each other,
    so report ``intercept``, ``error_sd`` and ``effect_sd``, which are moments of the fitted densities.

    The default priors are the paper's, except that `Basis` anchors the log-weights to make the posterior proper. They
    do not follow the data's units, as those of `aft` do. Smooths, spatial effects and `cure` have the defaults of
    `aft`.

    ====================  =====================================================
    Key of ``priors``     Default
    ====================  =====================================================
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
        Such as ``"Interval(lower, upper) ~ treat + age + (1 | hospital)"``. It may have several cluster terms, ``s(x)``
        and ``icar(region)``. With ``~ 1`` the model estimates one density from censored data.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    effects : {"gspline", "normal"}, optional
        The distribution of the cluster effects. By default an intercept alone has a G-spline, and effects with slopes
        are normal.
    cure : str, optional
        A formula such as ``"~ treat"`` or ``"~ 1"`` for the log-odds of never having the event, with the variables
        ``cure_intercept`` and ``cure_beta``. The main formula then describes those who are not cured.
    adjacency : DataFrame, optional
        The map for ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and
        ones with the regions as its index and columns.
    subject : str, optional
        The column that joins a subject's split rows, so that LOO leaves out subjects. It adds no effect.
    basis : Basis or dict, default Basis()
        The knots and penalty of every G-spline, or a dict with the keys "error" and "effect".
    log : bool, default True
        False models the values themselves and not their logarithms, so they may be negative.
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
    >>> idata = zoo.sample(zoo.gspline_aft("Interval(lower, upper) ~ chemo", zoo.datasets.load("bcdeter")))
    >>> zoo.table(idata)

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """
    formulas = for_log_times(read_formulas(formula, adjacency=adjacency, cure=cure, subject=subject))
    sample = prepare([formulas.event], data, missing=missing, positive=log, weights=weights, resolution=resolution)
    chosen = Priors(priors)
    parts = gspline_submodels(sample, effects, basis, chosen, log=log, adjacency=formulas.adjacency)
    model = build("gspline_aft", sample, parts, SingleTime(), chosen)
    check_coefficient_priors(description_of(model), chosen)
    warn_if_no_plateau(description_of(model))
    return model
