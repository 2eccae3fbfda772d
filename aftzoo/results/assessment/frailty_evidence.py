"""Bayes factors for "the frailty distribution does not depend on this covariate".

The two models differ only in the density of the frailties given the scale and the precision. The ratio of their
marginal likelihoods is therefore the posterior mean, under the larger model, of the ratio of those densities. With the
tree's coefficients integrated out, each density is a product of the marginal likelihoods of small logistic regressions.
"""

from collections.abc import Sequence
from numbers import Integral

import arviz as az
import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_t

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result
from aftzoo.data.messages import listing, suggestion
from aftzoo.numerics.tailfree import leaf_edges, leaf_turns, split_levels, whitening
from aftzoo.results.fit import Fit
from aftzoo.results.predictions.frailty_shapes import frailty_term
from aftzoo.spec import Draw
from aftzoo.terms import Frailty

_NEWTON_STEPS = 30
_POINTS = 128  # Of importance sampling, for each split of each draw.
_DEGREES_OF_FREEDOM = 8
_FEWEST_DRAWS = 50
_FEWEST_EFFECTIVE = 25


def frailty_bayes_factor(
    idata: Result, covariates: str | Sequence[str] | None = None, *, max_draws: int = 1000, progressbar: bool = True
) -> pd.DataFrame:
    """Compute the Bayes factor for the hypothesis that the frailty's distribution does not depend on a covariate.

    It needs only the larger model's fit. The factor is the posterior mean of the ratio of the two models' densities of
    the frailties, with the tree's coefficients integrated out. Strong evidence for dependence rests on few draws and
    tends to be overstated, and a warning says when.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample` for `frailty_ph` with a `frailty_formula`.
    covariates : str or list of str, optional
        A column of `frailty_formula`, or a list of them to leave out together. By default, each in turn. Every term
        that uses a column goes with it, and the main formula stays as it is.
    max_draws : int, default 1000
        The posterior is thinned to about this many draws.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataFrame
        One line for each hypothesis. `log_bayes_factor` is positive in favour of "does not depend", `error` is its
        Monte Carlo standard error, and `effective_draws` is the number of draws that it rests on.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> data = zoo.simulate.frailty("I", n_clusters=50, random_seed=1)
    >>> model = zoo.frailty_ph("Surv(time, status) ~ w1 + w2 + x + (1 | cluster)", data, frailty_formula="~ x")
    >>> zoo.frailty_bayes_factor(zoo.sample(model))

    References
    ----------
    Zhou, H., Hanson, T., Jara, A. and Zhang, J. Modelling county level breast cancer survival data using a
    covariate-adjusted frailty proportional hazards model, and its supplement.
    """
    if not isinstance(max_draws, Integral) or max_draws < _FEWEST_DRAWS:
        raise ValueError(f"max_draws must be a whole number of at least {_FEWEST_DRAWS}, not {max_draws!r}.")
    fit = Fit(idata).thinned(max_draws)
    term = frailty_term(fit)
    kept = _hypotheses(term, covariates)
    if (n_draws := fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]) < _FEWEST_DRAWS // 2:
        raise ValueError(f"A Bayes factor cannot be estimated from {n_draws} draws. Sample more.")
    designs = [term.design(fit.description.parts[0])[:, columns] for columns in (slice(None), *kept.values())]
    designs = [design @ np.linalg.inv(whitening(design)) for design in designs]
    left, right = leaf_turns(term.depth)
    turns, rng = left - right, np.random.default_rng(0)

    def log_ratios(draw: Draw) -> np.ndarray:
        signs = turns[:, np.searchsorted(leaf_edges(term.depth)[1:-1], draw["frailty"] / draw["frailty_scale"])]
        precisions = draw["frailty_precision"] * split_levels(term.depth) ** 2 / 2
        full, *reduced = (log_logistic_evidence(design, signs, precisions, rng).sum() for design in designs)
        return np.array(reduced) - full

    logs = fit.over_draws(log_ratios, {"covariates": list(kept)}, "bayes_factor", progressbar=progressbar).to_numpy()
    table = pd.DataFrame([_average(logs[..., h]) for h in range(len(kept))], index=pd.Index(kept, name="covariates"))
    if scarce := table.index[table["effective_draws"] < _FEWEST_EFFECTIVE].tolist():
        warn(
            f"The Bayes factor of {listing(scarce)} rests on few draws, as it must when the evidence for dependence is "
            "strong. It then tends to overstate that evidence, by more than `error`. Raise draws= and max_draws=.",
            AccuracyWarning,
        )
    return table


def log_logistic_evidence(
    design: np.ndarray, signs: np.ndarray, precisions: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The log marginal likelihood of one regression for each row of `signs`, under independent normal coefficients.

    A sign is 1 for a success, -1 for a failure, and 0 for an observation that the regression does not see.
    """
    n_terms, seen = design.shape[1], np.abs(signs)
    mode = np.zeros((len(signs), n_terms))
    for _ in range(_NEWTON_STEPS):
        misses = expit(-signs * (mode @ design.T))
        gradient = (signs * misses) @ design - precisions[:, None] * mode
        weighted = (seen * misses * (1 - misses))[:, None, :] * design.T
        curvature = weighted @ design + precisions[:, None, None] * np.eye(n_terms)
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        mode += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 2)
        if (gradient * step).sum(axis=1).max() < 1e-3:
            break
    # Importance sampling about the mode removes the error of Laplace's approximation.
    proposal = multivariate_t(np.zeros(n_terms), df=_DEGREES_OF_FREEDOM)
    noise = proposal.rvs(len(signs) * _POINTS // 2, random_state=rng).reshape(len(signs), -1, n_terms)
    noise, roots = np.concatenate([noise, -noise], axis=1), np.linalg.inv(np.linalg.cholesky(curvature))
    points = mode[:, None] + noise @ roots
    logs = -precisions[:, None] * (points**2).sum(axis=-1) / 2 - proposal.logpdf(noise).reshape(len(signs), -1)
    for own_logs, own_points, own_signs in zip(logs, points, signs, strict=True):
        own_logs -= np.logaddexp(0, -own_points @ (own_signs * design.T)[:, own_signs != 0]).sum(axis=1)
    constants = n_terms / 2 * np.log(precisions / (2 * np.pi)) + np.linalg.slogdet(roots)[1]
    return logsumexp(logs, axis=1) - np.log(_POINTS) + constants


def _hypotheses(term: Frailty, covariates: str | Sequence[str] | None) -> dict[str, np.ndarray]:
    """The columns of the tree's design that each hypothesis keeps."""
    encoder = term.encoder
    if not encoder.columns:
        raise ValueError('This frailty depends on no covariate. Fit it with one, as in frailty_formula="~ income".')
    if not term.has_default_tree_prior:
        raise ValueError("This Bayes factor compares two g-priors, and priors= replaced tree_coef. Fit without that.")
    chosen = [covariates] if isinstance(covariates, str) else covariates
    columns = {name: factor.expression.columns for name, factor in encoder.factors.items()}
    uses, hypotheses = [{column for name, _ in one.parts for column in columns[name]} for one in encoder.fixed], {}
    for names in [[name] for name in encoder.columns] if chosen is None else [list(chosen)]:
        unknown = [name for name in names if name not in encoder.columns]
        if unknown or not names:
            hint = suggestion(str(unknown[0]), encoder.columns) if names else ""
            raise ValueError(f"covariates must be among {listing(encoder.columns, 10)}, not {covariates!r}.{hint}")
        hypotheses[", ".join(names)] = np.array([True, *(used.isdisjoint(names) for used in uses)])
    return hypotheses


def _average(logs: np.ndarray) -> dict[str, float]:
    ratios = np.exp(logs - logs.max())
    independent = min(float(az.ess(ratios, method="mean")), ratios.size)
    return {
        "log_bayes_factor": logs.max() + np.log(ratios.mean()),
        "error": ratios.std() / ratios.mean() / np.sqrt(independent),
        "effective_draws": independent * ratios.mean() ** 2 / np.mean(ratios**2),
    }
