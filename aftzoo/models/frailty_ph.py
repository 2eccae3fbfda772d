"""Proportional hazards with a piecewise-constant baseline and a shared frailty."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pymc as pm

from aftzoo.cautions import warn
from aftzoo.data.formulas.cluster_covariates import prepare_frailty
from aftzoo.data.responses.pieces import choose_cuts, edges_of, intervals_blur_pieces
from aftzoo.data.responses.resolution import Resolution
from aftzoo.families.piecewise_frailty import DEFAULT_SD, PiecewiseFrailtyFamily
from aftzoo.models.build import build, submodels
from aftzoo.models.coefficient_checks import warn_of_pull, warn_of_separation
from aftzoo.numerics.tailfree import check_depth
from aftzoo.observations import SingleTime
from aftzoo.priors.choice import Priors
from aftzoo.priors.defaults import Defaults
from aftzoo.priors.rough_fit import rough_fits
from aftzoo.terms import Frailty, Linear
from aftzoo.terms.frailty import FRAILTIES, TREES

DEFAULT_DEPTH = 4


def frailty_ph(
    formula: str,
    data: Any,
    *,
    frailty: Literal["ldtfp", "polya_tree", "normal", "gamma", "positive_stable"] = "ldtfp",
    frailty_formula: str = "~ 1",
    cuts: int | Sequence[float] | None = None,
    cut_rule: Literal["events", "times"] = "events",
    depth: int = DEFAULT_DEPTH,
    resolution: Resolution = "auto",
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    r"""Build a proportional hazards model with a shared frailty, whose distribution is learnt from the data.

    .. math::

        \text{hazard}(t) = \lambda_k \exp(x'\beta + e_\text{cluster}), \quad t \text{ in piece } k

    The baseline hazard is piecewise constant, and ``log_baseline`` holds its logarithms. By default the log frailty
    :math:`e` has a linear dependent tailfree distribution (`LDTFP`), whose shape may change with the cluster's
    covariates. ``exp(beta)`` are hazard ratios given the frailty.

    The default priors are the paper's. Below, c is ``frailty_precision``, j is the level of a split in the tree, and X
    holds the covariates of the n clusters.

    =====================  =====================================================================================
    Key of ``priors``      Default
    =====================  =====================================================================================
    ``beta``               Normal(0, sd 100)
    ``log_baseline``       Normal(0, sd 100), or a random walk if some rows are left- or interval-censored
    ``frailty_scale``      Its inverse square is Gamma(2, rate 1)
    ``frailty_precision``  Gamma(1, rate 1). A large value keeps a tree near the normal distribution
    ``tree_coef``          Normal(0, 2n (X'X)^-1 / (c j^2)), or for a Polya tree the logit of Beta(c j^2, c j^2)
    =====================  =====================================================================================

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ age + income + (1 | county)"``. With no cluster term there is no frailty.
    data : DataFrame
        A pandas or Polars frame with one row an event time.
    frailty : str, default "ldtfp"
        The distribution of the frailty, which is on the log scale. "ldtfp" and "polya_tree" learn its shape.
        Under "normal" it has mean 0 and sd ``frailty_scale``. Under "gamma", ``exp(frailty)`` has mean 1 and sd
        ``frailty_scale``. Under "positive_stable", ``exp(frailty)`` has the Laplace transform ``exp(-s**alpha)``, and
        ``frailty_scale`` is the sd of the frailty, so ``alpha = (1 + 6 * (frailty_scale / pi)**2)**-0.5``. Hazards
        are then proportional in the population too, with coefficients ``alpha * beta``, and Kendall's tau is
        ``1 - alpha``. Its cost grows with the square of the most events in a cluster.
    frailty_formula : str, default "~ 1"
        For "ldtfp": covariates with one value a cluster, such as ``"~ income"``, that change the frailty's shape.
        Its median stays 0, so put them in `formula` too if they may shift it.
    cuts : int or list of float, optional
        The number of pieces of the baseline hazard, or the cut points between them. By default there are ten,
        or as many as the data allow.
    cut_rule : {"events", "times"}, default "events"
        For a number of pieces: "events" puts equal numbers of events in them, and "times" equal numbers of
        observed times, censored or not.
    depth : int, default 4
        The number of levels of the tree, from 2 to 8.
    resolution : "auto", float or pair of float, default "auto"
        An exact time t stands for the interval ``t ± resolution / 2``. "auto" finds the unit in which times were
        recorded, if ties matter. A pair gives the distances below and above t, and 0 keeps exact points.
    priors : dict, optional
        Maps a variable's name to an unnamed distribution, a number at which to hold it, or an
        object with ``create_variable(name)``. `describe` lists the names and defaults.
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
    >>> data = zoo.simulate.frailty("I", n_clusters=50, random_seed=1)
    >>> model = zoo.frailty_ph("Surv(time, status) ~ w1 + w2 + x + (1 | cluster)", data, frailty_formula="~ x")
    >>> zoo.table(zoo.sample(model))

    References
    ----------
    Zhou, H., Hanson, T., Jara, A. and Zhang, J. Modelling county level breast cancer survival data using a
    covariate-adjusted frailty proportional hazards model, and its supplement.
    """
    if frailty not in FRAILTIES:
        raise ValueError(f"frailty must be one of {', '.join(map(repr, FRAILTIES))}, not {frailty!r}.")
    check_depth(depth)
    sample, encoder = prepare_frailty(
        formula, frailty_formula, data, missing=missing, weights=weights, resolution=resolution
    )
    (regression,) = sample.regressions
    chosen, effects = Priors(priors, Defaults(DEFAULT_SD)), frailty if regression.encoder.cluster_column else None
    _check_settings(effects, frailty, bool(encoder.coef_names), depth)
    inner, is_tree = choose_cuts(cuts, cut_rule, regression), effects in TREES
    has_default_prior = is_tree and not chosen.replaces("tree_coef")
    group = Frailty(frailty, int(depth) if is_tree else 1, encoder, frailty_formula.strip(), has_default_prior)
    (part,) = submodels(sample, [PiecewiseFrailtyFamily(tuple(inner.tolist()))], [(Linear(), *[group] * bool(effects))])
    model = build("frailty_ph", sample, [part], SingleTime(), chosen)
    warn_of_separation(part, regression.intervals, chosen)
    # Every piece's prior is for covariates of zero, so together they can hold back an uncentred covariate.
    n_intercepts = 1 if intervals_blur_pieces(regression.intervals, edges_of(inner)) else inner.size + 1
    warn_of_pull(part, rough_fits([part])[0], chosen, dict.fromkeys(["log_baseline", "beta"], DEFAULT_SD), n_intercepts)
    return model


def _check_settings(effects: str | None, frailty: str, has_covariates: bool, depth: int) -> None:
    if has_covariates and frailty != "ldtfp":
        raise ValueError(f'frailty={frailty!r} is the same in every cluster. Drop frailty_formula, or use "ldtfp".')
    if effects in TREES and depth == 1:
        raise ValueError('A tree of depth 1 is the normal distribution. Use frailty="normal", or a depth of 2 or more.')
    if not effects and frailty != "ldtfp":
        warn(f"frailty={frailty!r} does nothing without a term such as (1 | cluster).")
    if effects not in TREES and depth != DEFAULT_DEPTH:
        warn(f"depth={depth} does nothing without an LDTFP or Polya tree frailty.")
