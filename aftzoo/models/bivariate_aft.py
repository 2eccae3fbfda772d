"""Accelerated failure time regression for pairs, with a bivariate G-spline error."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm

from aftzoo.data.responses.pairs import prepare_pairs
from aftzoo.data.responses.resolution import Resolution
from aftzoo.distributions import Basis
from aftzoo.families.bivariate import BivariateFamily
from aftzoo.models.build import build, submodels
from aftzoo.models.coefficient_checks import check_coefficient_priors
from aftzoo.models.presets import choose_bases
from aftzoo.observations import PairedTimes
from aftzoo.priors.choice import Priors
from aftzoo.spec import description_of
from aftzoo.terms import Linear


def bivariate_aft(
    formula: str,
    data: Any,
    *,
    pair: str,
    margin: str,
    onset: str | None = None,
    basis: Basis | Mapping[str, Basis] = Basis(),
    log: bool = True,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    r"""Build an accelerated failure time model for pairs of times, whose errors have a joint density of any shape.

    .. math::

        \log T_m = x_m'\beta + \text{location}_m + \text{scale}_m V_m, \qquad m = 1, 2

    The errors of a pair follow a `BivariateGSpline`: a mixture of normal densities on a grid of knots, with smoothed
    log-weights. The two margins share ``beta``. Report that, and ``intercept``, ``error_sd`` and ``error_corr``, which
    are moments of the fitted density. A scalar distribution in `priors` serves both margins.

    =====================  ===========================================================
    Key of ``priors``      Default
    =====================  ===========================================================
    ``beta``               Normal(0, sd 10)
    ``error_location``     Normal(0, sd 10)
    ``error_scale``        SqrtInverseGamma(1, 0.005)
    ``error_smoothing``    Gamma(1, rate 0.005)
    ``error_anchor_corr``  Uniform(-0.9, 0.9). It centres the prior of the log-weights
    ``error_logweights``   BivariateIGMRF(error_smoothing, error_anchor_corr)
    =====================  ===========================================================

    Parameters
    ----------
    formula : str
        Such as ``"Interval(lower, upper) ~ treat + age"``, with no cluster term. With ``~ 1`` the model is a smooth
        estimate of a bivariate density.
    data : DataFrame
        A pandas or Polars frame with one row for each member of a pair. A pair may lack one of its rows.
    pair : str
        The column that labels the pairs.
    margin : str
        The column with two values that tells the members of a pair apart.
    onset : str, optional
        For doubly censored times, the interval and regression of the onset. `formula` then has the interval of the
        event and the regression of the delay, as in `doubly_aft`, and names start with ``onset_`` or ``event_``.
    basis : Basis or dict, default Basis()
        The knots and penalty, or a dict with the keys "onset_error" and "event_error".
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
        What to do with rows that lack a covariate, a pair or a margin. A dropped row's partner stays.
    weights : str, optional
        A column of whole numbers. Each pair counts as that many identical pairs.

    Returns
    -------
    pm.Model
        The model, ready for `sample`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.bivariate_aft("Surv(time, status) ~ treat", zoo.datasets.load("diabetic"), pair="id", margin="eye")
    >>> zoo.summarize(zoo.predict.kendall_tau(zoo.sample(model)))

    References
    ----------
    Komárek, A. (2024). The manual of the R package bayesSurv, version 3.8.
    """
    if onset is not None and not log:
        raise ValueError("An onset and a delay are positive times. Leave out log=False, or leave out onset=.")
    sample, pairs = prepare_pairs(
        formula, onset, data, pair, margin, missing=missing, positive=log, weights=weights, resolution=resolution
    )
    names: list[str | None] = [None] if onset is None else ["onset", "event"]
    families = [BivariateFamily(own["error"], log) for own in choose_bases(basis, {name: ["error"] for name in names})]
    parts, chosen = submodels(sample, families, [(Linear(),)] * len(names)), Priors(priors)
    model = build("bivariate_aft", sample, parts, PairedTimes(pairs), chosen)
    check_coefficient_priors(description_of(model), chosen)
    return model
