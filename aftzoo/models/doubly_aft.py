"""G-spline regressions for an onset and for the delay from it to an event, where both times are censored."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm

from aftzoo.data.responses.resolution import Resolution
from aftzoo.distributions import Basis
from aftzoo.models.build import build
from aftzoo.models.coefficient_checks import check_coefficient_priors
from aftzoo.models.further_terms import for_log_times, read_formulas
from aftzoo.models.plateau import warn_if_no_plateau
from aftzoo.models.presets import gspline_submodels, read_doubly
from aftzoo.priors.choice import Priors
from aftzoo.spec import description_of


def doubly_aft(
    onset: str,
    event: str,
    data: Any,
    *,
    effects: Literal["gspline", "normal", "correlated"] | None = None,
    cure: str | None = None,
    adjacency: Any = None,
    basis: Basis | Mapping[str, Basis] = Basis(),
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
    growth_rate: float | str | None = None,
    observed_until: float | str | None = None,
) -> pm.Model:
    r"""Build Komárek and Lesaffre's model of an onset and a later event, each of which is seen only in an interval.

    .. math::

        \log U = z'\delta + d_\text{cluster} + \zeta, \qquad \log T = x'\beta + b_\text{cluster} + \epsilon

    The onset is at :math:`U`, and the event follows after a delay :math:`T`, at :math:`U + T`. Each regression is that
    of `gspline_aft`, with a G-spline error of its own. The likelihood is exact, so the two intervals may overlap or be
    equal.

    The variables' names start with ``onset_`` or ``event_``. A key of `priors` without that prefix sets both.
    Correlated effects have one ``effect_cov``, with no prefix.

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
    onset : str
        The interval of U and its regression, such as ``"Interval(Ebeg, Eend) ~ Girl + (1 | child)"``. An interval
        alone, with no ``~``, makes U uniform within it, as for an exposure. Times may then be zero or negative.
    event : str
        The interval of U + T, from the same origin, and the regression of the delay T. Either formula may have several
        cluster terms, ``s(x)`` and ``icar(region)``.
    data : DataFrame
        A pandas or Polars frame with one row for each pair of intervals.
    effects : {"gspline", "normal", "correlated"}, optional
        "gspline" (the paper's Model I) and "normal" give the two regressions independent effects. "correlated" (Model
        D) makes them jointly normal. By default an intercept alone has a G-spline, and effects with slopes are normal.
    cure : str, optional
        A formula such as ``"~ treat"`` for the log-odds of having an onset but never the event, as in `aft`.
    adjacency : DataFrame, optional
        The map for ``icar(region)``: a frame whose first two columns name neighbours, or a square frame of zeros and
        ones with the regions as its index and columns.
    basis : Basis or dict, default Basis()
        The knots and penalty of every G-spline, or a dict with keys such as "error" and "onset_effect".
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
    growth_rate : float or str, optional
        For an onset without a regression, the epidemic's rate of growth, as a number or a column. The onset's density
        within its interval is then proportional to ``exp(growth_rate * time)``.
    observed_until : float or str, optional
        For an onset without a regression, the time of right truncation, as a number or a column. A row is in the data
        only because its event came by then.

    Returns
    -------
    pm.Model
        The model, ready for `sample`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.doubly_aft(
    ...     onset="Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)",
    ...     event="Interval(vlo, vhi) ~ x1 + x2 + (1 | cluster)",
    ...     data=zoo.simulate.doubly(n_clusters=30, cluster_size=4, random_seed=1),
    ... )
    >>> zoo.table(zoo.sample(model))

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """
    settings = {"growth_rate": growth_rate, "observed_until": observed_until}
    if onset is None:
        raise TypeError(
            'onset is text such as "Interval(lo, hi) ~ 1", not None. Without an onset, use zoo.gspline_aft.'
        )
    formulas = for_log_times(read_formulas(event, onset, adjacency=adjacency, cure=cure))
    sample, observation, names = read_doubly(
        formulas, data, settings, missing=missing, weights=weights, resolution=resolution
    )
    chosen = Priors(priors)
    parts = gspline_submodels(sample, effects, basis, chosen, names=names, adjacency=formulas.adjacency)
    model = build("doubly_aft", sample, parts, observation, chosen)
    check_coefficient_priors(description_of(model), chosen)
    warn_if_no_plateau(description_of(model))
    return model
