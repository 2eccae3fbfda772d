"""Proportional hazards with a piecewise-constant baseline and a shared frailty."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data.cluster_covariates import cluster_design, prepare_frailty
from aftzoo.data.pieces import choose_cuts, edges_of, piece_names
from aftzoo.description import OBSERVED, ROW, Description, Part
from aftzoo.distributions import IntervalCensored, SqrtInverseGamma
from aftzoo.distributions.ldtfp import LDTFP
from aftzoo.distributions.log_gamma import LogGamma, LogitBeta
from aftzoo.distributions.piecewise_exponential import PiecewiseExponential
from aftzoo.distributions.tree_prior import TreeGPrior
from aftzoo.models.finish import finish, new_model
from aftzoo.models.priors import Priors
from aftzoo.models.regression import add_linear_predictor
from aftzoo.models.rough_fit import RoughFit, rough_fits
from aftzoo.numerics.tailfree import check_depth, split_levels, split_names

DEFAULT_SD = 100.0
DEFAULT_DEPTH = 4
TREES = ("ldtfp", "polya_tree")
FRAILTIES = (*TREES, "normal", "gamma")
REPORTED = ("beta", "log_baseline", "frailty_scale", "frailty_precision")
_GUMBEL_SD = np.pi / np.sqrt(6)
_TOLERABLE_PULL = 0.2  # In standard errors.


def frailty_ph(
    formula: str,
    data: Any,
    *,
    frailty: Literal["ldtfp", "polya_tree", "normal", "gamma"] = "ldtfp",
    frailty_formula: str = "~ 1",
    cuts: int | Sequence[float] = 10,
    cut_rule: Literal["events", "times"] = "events",
    depth: int = DEFAULT_DEPTH,
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> pm.Model:
    """Build ``hazard(t) = exp(log_baseline[piece of t] + x'beta + frailty)``.

    Parameters
    ----------
    formula
        Such as ``"Surv(time, status) ~ age + income + (1 | county)"``. With no cluster term there is no frailty.
    data
        A pandas or Polars frame with one row an event time.
    frailty
        The distribution of the frailty, which is on the log scale. "ldtfp" and "polya_tree" learn its shape.
        Under "gamma", ``exp(frailty)`` has mean 1 and sd ``frailty_scale``.
    frailty_formula
        For "ldtfp": covariates with one value a cluster, such as ``"~ income"``, that change the frailty's shape.
        Its median stays 0, so put them in `formula` too if they may shift it.
    cuts
        The number of pieces of the baseline hazard, or the cut points between them.
    cut_rule
        For a number of pieces: "events" puts equal numbers of events in them, and "times" equal numbers of
        observed times, censored or not.
    depth
        The number of levels of the tree, from 2 to 8.
    priors
        Maps a variable's name to an unnamed distribution, a number at which to hold it, or an
        object with ``create_variable(name)``. `describe` lists the names and defaults.
    missing
        What to do with rows that lack a covariate or a cluster label.
    weights
        A column of whole numbers. Each row counts as that many identical rows.
    """
    if frailty not in FRAILTIES:
        raise ValueError(f"frailty must be one of {', '.join(map(repr, FRAILTIES))}, not {frailty!r}.")
    check_depth(depth)
    sample, encoder = prepare_frailty(formula, frailty_formula, data, missing=missing, weights=weights)
    (regression,) = sample.regressions
    part = Part(None, regression, frailty if regression.encoder.cluster_column else None)
    _check_settings(part, frailty, bool(encoder.coef_names), depth)
    inner = choose_cuts(cuts, cut_rule, regression)
    chosen, edges, windows = Priors(priors), edges_of(inner), regression.windows
    depth = int(depth) if part.effects in TREES else 1
    with new_model(sample) as model:
        model.add_coord("piece", piece_names(edges))
        predictor = add_linear_predictor(part, chosen, pm.Normal.dist(0, DEFAULT_SD))
        log_baseline = chosen.variable("log_baseline", pm.Normal.dist(0, DEFAULT_SD), dims=["piece"])
        if part.effects:
            effect = _add_frailty(part, chosen, cluster_design(encoder, sample), encoder.coef_names, depth)
            predictor = predictor + effect[regression.design.cluster]
        distribution = PiecewiseExponential.dist(log_baseline, predictor, edges)
        IntervalCensored(OBSERVED, distribution, windows.lower, windows.upper, entry=windows.entry, dims=ROW)
    options = {
        "cuts": inner.tolist(),
        "depth": depth,
        "pieces": ", ".join(piece_names(edges)),
        "frailty_encoder": encoder.to_dict(),
        "has_default_tree_prior": part.effects in TREES and not chosen.replaces("tree_coef"),
    }
    if part.effects in TREES:
        options["tree"] = f"depth {depth}, {frailty_formula.strip()}"
    _warn_if_defaults_pull(finish(model, "frailty_ph", sample, [part], chosen, REPORTED, options=options), chosen)
    return model


def _check_settings(part: Part, frailty: str, has_covariates: bool, depth: int) -> None:
    if has_covariates and frailty != "ldtfp":
        raise ValueError(f'frailty={frailty!r} is the same in every cluster. Drop frailty_formula, or use "ldtfp".')
    if part.effects in TREES and depth == 1:
        raise ValueError('A tree of depth 1 is the normal distribution. Use frailty="normal", or a depth of 2 or more.')
    if not part.effects and frailty != "ldtfp":
        warn(f"frailty={frailty!r} does nothing without a term such as (1 | cluster).")
    if part.effects not in TREES and depth != DEFAULT_DEPTH:
        warn(f"depth={depth} does nothing without an LDTFP or Polya tree frailty.")


def _add_frailty(part: Part, priors: Priors, design: np.ndarray, names: Sequence[str], depth: int) -> TensorVariable:
    model = pm.modelcontext(None)
    model.add_coord("cluster", part.regression.encoder.cluster_labels)
    scale = priors.variable("frailty_scale", SqrtInverseGamma.dist(2, 1), positive=True)
    if part.effects == "normal":
        return pm.Normal("frailty", 0, scale, dims="cluster")
    if part.effects == "gamma":
        return LogGamma("frailty", scale**-2, dims="cluster")
    model.add_coords({"split": split_names(depth), "tree_term": ["Intercept", *names]})
    # The precision belongs to the default prior, and has nothing to act on once that is replaced.
    precision = 1.0
    if not priors.replaces("tree_coef"):
        precision = priors.variable("frailty_precision", pm.Gamma.dist(1, 1), positive=True)
    if part.effects == "polya_tree":
        default = LogitBeta.dist(precision * split_levels(depth)[:, None] ** 2)
    else:
        default = TreeGPrior.dist(precision, design, depth)
    coef = priors.variable("tree_coef", default, dims=["split", "tree_term"])
    return LDTFP("frailty", coef, design, scale=scale, depth=depth, dims="cluster")


def rough_hazard_fit(description: Description) -> RoughFit:
    """The least-squares fit to log times, read as a Weibull model, so that its coefficients are log hazard ratios."""
    (fit,) = rough_fits(description)
    shape = _GUMBEL_SD / fit.sd
    return RoughFit(-shape * fit.coefficients, shape**2 * fit.covariance, _GUMBEL_SD, shape * fit.residuals)


def _warn_if_defaults_pull(description: Description, priors: Priors) -> None:
    """Every piece's prior is for covariates of zero, so together they can hold back an uncentred covariate."""
    fit, centre = rough_hazard_fit(description), description.parts[0].regression.design.fixed.mean(axis=0)
    beta, covariance = fit.coefficients[:-1], fit.covariance[:-1, :-1]
    errors, shift_error = np.sqrt(np.diag(covariance)), np.sqrt(abs(centre @ covariance @ centre))
    pulls = {
        "beta": (errors * (np.abs(beta) + errors)).max(initial=0),
        "log_baseline": (len(description.options["cuts"]) + 1) * shift_error * (abs(centre @ beta) + shift_error),
    }
    for name, pull in pulls.items():
        if pull > _TOLERABLE_PULL * DEFAULT_SD**2 and not priors.replaces(name) and "beta" not in priors.fixed:
            warn(
                f"The default prior Normal(0, {DEFAULT_SD:g}) of {name} is not vague for these covariates, and will "
                "pull their coefficients towards zero. Centre or rescale the columns, or pass a wider prior.",
                PriorWarning,
            )
