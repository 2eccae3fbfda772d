"""The marginal likelihood of a shape mixture of log-normals, and Bayes factors between two of them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.pytensorf import inputvars
from pytensor.graph.replace import graph_replace
from scipy import stats
from scipy.special import logsumexp

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result
from aftzoo.distributions.priors.smln_priors import JeffreysScaleRV
from aftzoo.families.smln import SMLNFamily
from aftzoo.priors.named import variable_of_each
from aftzoo.results.assessment.cluster_likelihood import Clusters
from aftzoo.results.assessment.levels import members_of
from aftzoo.results.assessment.row_likelihood import rows_in_draw
from aftzoo.results.fit import Fit
from aftzoo.results.storage import read_description
from aftzoo.spec import OBSERVED, Description, Draw, description_of

_DEGREES = 7
_GUIDING_DRAWS = 2000
_FEWEST_DRAWS = 100
_PARAMETERS = ("intercept", "beta", "sigma", "nu", "power", "effect_sd", "effect_cov")


@dataclass(frozen=True)
class MarginalLikelihood:
    """`log` is the log marginal likelihood, and `error` its Monte Carlo standard error."""

    log: float
    error: float
    _data: str
    _improper: tuple[str, ...]

    def __repr__(self) -> str:
        return _rounded(self)


class BayesFactor(NamedTuple):
    """`log` is the log Bayes factor, and `error` its Monte Carlo standard error."""

    log: float
    error: float

    def __repr__(self) -> str:
        return _rounded(self)


def _rounded(estimate: MarginalLikelihood | BayesFactor) -> str:
    return f"{type(estimate).__name__}(log={estimate.log:.3f}, error={estimate.error:.2g})"


def marginal_likelihood(
    model: pm.Model, idata: Result, *, draws: int = 4000, random_seed: Any = None
) -> MarginalLikelihood:
    r"""Estimate the marginal likelihood of an `smln_aft` model by importance sampling.

    .. math:: p(y) = \int p(y \mid \theta) \, p(\theta) \, d\theta

    The proposal is a multivariate t distribution fitted to the posterior, and cluster effects are integrated out. An
    improper prior enters as written, with density 1 for a coefficient and ``(sigma^2)^-p`` for the variance. So only
    models that share their improper priors can be compared, which `bayes_factor` checks.

    Parameters
    ----------
    model : pm.Model
        A model from `smln_aft`.
    idata : InferenceData or DataTree
        Its result, which only guides the proposal.
    draws : int, default 4000
        The number of importance draws. The error falls with its square root.
    random_seed : int or Generator, optional
        For a repeatable estimate.

    Returns
    -------
    MarginalLikelihood
        Its attribute `log` is the log marginal likelihood, and `error` is the Monte Carlo standard error of that.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.smln_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"), family="logistic")
    >>> zoo.marginal_likelihood(model, zoo.sample(model), draws=1000, random_seed=1)
    """
    description = description_of(model)
    if not isinstance(description.parts[0].family, SMLNFamily):
        raise ValueError(
            f"Marginal likelihoods are for smln_aft, not {description.factory}. Compare with zoo.criteria."
        )
    if _identity(description) != _identity(read_description(idata)):
        raise ValueError("This result is from another model or other data. Pass the result of zoo.sample(model).")
    if not isinstance(draws, int | np.integer) or draws < _FEWEST_DRAWS:
        raise ValueError(f"draws must be a whole number of at least {_FEWEST_DRAWS}, not {draws!r}.")
    fit, (unconstrain, evaluate) = Fit(idata, description), _compile_prior(model)
    guiding = fit.thinned(_GUIDING_DRAWS)
    size = unconstrain({str(name): values[0, 0].to_numpy() for name, values in guiding.posterior.items()}).size
    positions = guiding.over_draws(unconstrain, {"place": range(size)}, "position").to_numpy().reshape(-1, size)
    rng = np.random.default_rng(random_seed)
    proposed, log_proposal = _propose(positions, draws, rng)
    log_likelihood, log_weights = _likelihood(fit, rng), np.full(draws, -np.inf)
    for i, position in enumerate(proposed):
        log_prior, values = evaluate(position)
        if log_prior > -np.inf:
            log_weights[i] = log_prior + log_likelihood({**description.fixed, **values}) - log_proposal[i]
    log_mean = float(logsumexp(log_weights) - np.log(draws))
    variance = float(np.var(np.exp(log_weights - log_mean), ddof=1))
    if not (effective := draws / (1 + variance)) >= max(_FEWEST_DRAWS / 2, draws / 50):
        warn(
            f"The {draws} importance draws are worth only {effective:.0f}, so the marginal likelihood may be further "
            "off than its error says. Check that the chains have converged, and raise draws= there and here.",
            AccuracyWarning,
        )
    return MarginalLikelihood(log_mean, (variance / draws) ** 0.5, _data_of(description), _improper_priors(model))


def bayes_factor(first: MarginalLikelihood, second: MarginalLikelihood) -> BayesFactor:
    """Compute the Bayes factor of one `smln_aft` model against another.

    .. math:: B_{12} = p_1(y) / p_2(y)

    It refuses models that differ in their data or their improper priors. So it compares families under the default
    priors, but covariates only under a proper prior on ``beta``.

    Parameters
    ----------
    first, second : MarginalLikelihood
        Two results of `marginal_likelihood`.

    Returns
    -------
    BayesFactor
        Its attribute `log` is the log Bayes factor, which is positive in favour of the first model. `error` is the
        Monte Carlo standard error of that.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> def evidence(family):
    ...     model = zoo.smln_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"), family=family)
    ...     return zoo.marginal_likelihood(model, zoo.sample(model), draws=1000)
    >>> zoo.bayes_factor(evidence("logistic"), evidence("lognormal"))
    """
    if not (isinstance(first, MarginalLikelihood) and isinstance(second, MarginalLikelihood)):
        raise TypeError("bayes_factor takes two results of zoo.marginal_likelihood(model, idata).")
    if first._data != second._data:
        raise ValueError("The two models describe different data. Give both the same rows and the same resolution=.")
    if differing := sorted(set(first._improper) ^ set(second._improper)):
        raise ValueError(
            f"The Bayes factor is not defined, since only one model has the improper prior of {', '.join(differing)}, "
            "whose constant is arbitrary. Give those variables proper priors, or compare with zoo.criteria."
        )
    return BayesFactor(first.log - second.log, float(np.hypot(first.error, second.error)))


def _compile_prior(model: pm.Model) -> tuple[Callable[[Draw], np.ndarray], Callable[[np.ndarray], tuple]]:
    """The map from a draw to one unconstrained vector, and from that to the log-prior and the draw, without effects."""
    free = [variable for variable in model.free_RVs if variable.name != "effect"]
    terms = [*free, *model.potentials, *(variable for variable in model.observed_RVs if variable.name != OBSERVED)]
    value_variables = [model.rvs_to_values[variable] for variable in free]
    log_prior = model.logp(terms) if free else None
    if log_prior is None or model.discrete_value_vars or not set(inputvars(log_prior)) <= set(value_variables):
        raise ValueError(
            "A marginal likelihood needs a free parameter, continuous priors, and no added term on the cluster "
            "effects. Compare this model with zoo.criteria."
        )
    wanted = [model[name] for name in _PARAMETERS if name in model.named_vars]
    forward = pm.compile(value_variables, [log_prior, *model.replace_rvs_by_values(wanted)])
    natural = {variable: variable.type() for variable in free}
    transforms = model.rvs_to_transforms
    pieces = [transforms[rv].forward(rv, *rv.owner.inputs) if transforms[rv] else rv for rv in free]
    vector = graph_replace(pt.concatenate([piece.ravel() for piece in pieces]), natural)
    backward = pytensor.function(list(natural.values()), vector)
    start = model.initial_point(0)
    shapes = [start[value.name].shape for value in value_variables]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]

    def evaluate(position: np.ndarray) -> tuple[float, dict[str, np.ndarray]]:
        with np.errstate(all="ignore"):
            total, *values = forward(*map(np.reshape, np.split(position, ends), shapes))
        return float(total), {variable.name: value for variable, value in zip(wanted, values, strict=True)}

    return lambda draw: backward(*(draw[variable.name] for variable in free)), evaluate


def _propose(positions: np.ndarray, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draws from a multivariate t around the positions, and its log-density at each."""
    size, mean = positions.shape[1], positions.mean(axis=0)
    if len(np.unique(positions, axis=0)) < 5 * (size + 1):
        raise ValueError(f"The result has too few distinct draws to locate {size} parameters. Sample more.")
    root = np.linalg.qr(positions - mean, mode="r") / np.sqrt(len(positions))
    standard = stats.multivariate_t(np.zeros(size), df=max(_DEGREES, size // 2), seed=rng)
    white = standard.rvs(draws).reshape(draws, size)
    return mean + white @ root, standard.logpdf(white) - np.log(np.abs(np.diag(root))).sum()


def _likelihood(fit: Fit, rng: np.random.Generator) -> Callable[[Draw], float]:
    if not fit.description.parts[0].effects:
        return lambda draw: rows_in_draw(fit.model, draw).sum()
    clusters = Clusters(fit, members_of(fit.description.parts))
    sds = np.sqrt(np.diagonal(clusters.covariance, axis1=1, axis2=2))
    # A draw's effects seed the points of an integral over several of them. With the same points in every draw,
    # that integral's error would neither average out nor show in the standard error.
    return lambda draw: clusters.log_likelihood({**draw, "effect": rng.normal(clusters.mean, sds)}).sum()


def _data_of(description: Description) -> str:
    """The same for the same intervals in any order."""
    intervals = description.parts[0].regression.intervals
    bounds = np.array(
        [intervals.upper, intervals.lower, 0 * intervals.lower if intervals.entry is None else intervals.entry]
    )
    return hashlib.sha256(bounds[:, np.lexsort(bounds)].tobytes()).hexdigest()


def _identity(description: Description) -> tuple:
    fixed = {name: value.tolist() for name, value in description.fixed.items()}
    return description.parts[0].regression.formula, description.parts[0].family, fixed, _data_of(description)


def _improper_priors(model: pm.Model) -> tuple[str, ...]:
    """A label for each improper factor. A flat coefficient's depends on its column's units too."""
    regression, labels = description_of(model).parts[0].regression, []
    of_beta = variable_of_each(model, "beta", description_of(model).fixed, len(regression.encoder.coef_names))
    for variable in model.free_RVs:
        op = variable.owner.op
        if isinstance(op, JeffreysScaleRV):
            labels.append(f"{variable.name} (p = {float(variable.owner.inputs[-1].data):g})")
        elif isinstance(op, FlatRV | HalfFlatRV) and any(variable is one for one in of_beta):
            columns = zip(regression.encoder.coef_names, regression.design.fixed.T, of_beta, strict=True)
            labels += [f"beta[{name}] (column sd {x.std():.6g})" for name, x, one in columns if one is variable]
        elif isinstance(op, FlatRV | HalfFlatRV):
            labels.append(variable.name)
    return tuple(labels)
