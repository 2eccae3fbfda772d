"""The additions to a linear predictor."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from aftzoo.blocks.rows import Design, check_design, current_model
from aftzoo.priors.choice import Priors
from aftzoo.terms import NormalGroup
from aftzoo.terms.clusters import add_dims, column_sizes
from aftzoo.terms.linear import CENTRED_INTERCEPT, REPORTED_INTERCEPT
from aftzoo.terms.normal_group import normal_group


def linear(design: Design, *, intercept: bool = True, priors: Mapping[str, Any] | None = None) -> TensorVariable:
    r"""Add ``beta`` and ``intercept`` to the current model, and return each row's linear predictor.

    .. math::

        \text{intercept} + x'\beta + \text{offset}

    As in `aft`, the default prior of the intercept is at the covariates' means, where it is ``centred_intercept``.
    Samplers see each coefficient per sd of its covariate, so the covariates need no scaling.

    Parameters
    ----------
    design : Design
        The rows, from `design`.
    intercept : bool, default True
        False leaves it out, where the model has a location or a scale of its own.
    priors : dict, optional
        As in `aft`, with the keys ``beta`` and ``intercept``.

    Returns
    -------
    TensorVariable
        With one value for each row.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> design = zoo.blocks.design("Surv(time, status) ~ treat + age", zoo.datasets.load("cgd"))
    >>> with pm.Model():
    ...     mean = zoo.blocks.linear(design, priors={"beta": pm.Normal.dist(0, 1)})
    ...     design.observe(pm.Logistic.dist(mean, pm.HalfNormal("scale", 2)))
    """
    check_design(design)
    part, addends, at_means = design.part, [], None
    with design.priors(priors) as chosen:
        if design.coef_names:
            current_model().add_coord(part.full_name("coef"), design.coef_names)
            beta = chosen.variable("beta", chosen.rule.coefficients(part), part, dims=["coef"])
            _scale_for_samplers(beta, design.covariates.std(axis=0) / design.defaults.fits[part.name].sd)
            addends.append(pt.dot(design.data("covariates", "coef"), beta))
            at_means = pt.dot(design.covariates.mean(axis=0), beta)
        if part.regression.encoder.offsets or not addends:
            addends.append(design.data("offset"))
        if intercept:
            addends.append(_add_intercept(design, chosen, at_means))
    return sum(addends[1:], addends[0])


class ScalingTransform(Transform):
    name = "scaled"

    def __init__(self, factors: np.ndarray, ndim_supp: int) -> None:
        self.factors, self.ndim_supp = factors, ndim_supp

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value * self.factors

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value / self.factors

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        terms = pt.zeros_like(value) - np.log(self.factors)
        return terms.sum(axis=-1) if self.ndim_supp else terms


def _scale_for_samplers(beta: TensorVariable, factors: np.ndarray) -> None:
    """Samplers jitter each coordinate by up to 1. For a covariate in large units that is hopelessly far in a tail."""
    model = current_model()
    for entries, piece in getattr(beta.tag, "pieces", [(slice(None), beta)]):
        if piece in model.free_RVs and model.rvs_to_transforms[piece] is None:
            del model.values_to_rvs[model.rvs_to_values[piece]]
            transform = ScalingTransform(
                factors[entries] if piece.ndim else factors[entries][0], piece.owner.op.ndim_supp
            )
            model.create_value_var(piece, transform=transform, default_transform=None)


def _add_intercept(design: Design, priors: Priors, at_means: TensorVariable | None) -> TensorVariable:
    part, default = design.part, priors.rule.intercept(design.part)
    if at_means is None or priors.replaces(REPORTED_INTERCEPT, part):
        return priors.variable(REPORTED_INTERCEPT, default, part)
    centred = priors.variable(CENTRED_INTERCEPT, default, part)
    centred.tag.is_internal = True
    return pm.Deterministic(part.full_name(REPORTED_INTERCEPT), centred - at_means)


def cluster_effects(
    design: Design, *, centred: bool = False, priors: Mapping[str, Any] | None = None
) -> TensorVariable:
    r"""Add the normal effects of the formula's cluster term to the current model, and return each row's sum of them.

    .. math::

        z'b_\text{cluster}, \qquad b \sim \operatorname{Normal}(0, \Sigma)

    The variables are ``effect`` and ``effect_sd``, and with slopes also ``effect_corr`` and ``effect_cov``.

    Parameters
    ----------
    design : Design
        Of a formula with a term such as ``(1 | id)`` or ``(1 + x | id)``.
    centred : bool, default False
        By default ``effect`` is computed from the free ``effect_offset``, which suits NUTS: a cluster with few events
        is non-centred, and one with many is nearly centred. With True, ``effect`` itself is the free variable, as
        `WishartGibbs` needs. The model is the same.
    priors : dict, optional
        As in `aft`, with the keys ``effect_sd`` and ``effect_corr``, or ``effect_cov``.

    Returns
    -------
    TensorVariable
        With one value for each row.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> design = zoo.blocks.design("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("cgd"))
    >>> with pm.Model():
    ...     mean = zoo.blocks.linear(design) + zoo.blocks.cluster_effects(design)
    ...     design.observe(pm.Normal.dist(mean, pm.HalfNormal("sd", 2)))
    """
    check_design(design)
    part = design.part
    if not part.n_terms:
        raise ValueError(f"{design!r} has no cluster term. Add one such as (1 | id) to its formula.")
    with design.priors(priors) as chosen:
        dims, factor = add_dims(NormalGroup(), part), _add_spread(design, chosen)
    name = part.full_name("effect")
    if not centred:
        effect = _add_partly_centred(design, name, factor, dims)
    elif factor.ndim:
        effect = pm.MvNormal(name, np.zeros(part.n_terms), chol=factor, dims=dims)
    else:
        effect = pm.Normal(name, 0, factor, dims=dims)
    effect.tag.is_latent = True  # As in a factory's model, tables and warnings leave the single effects out.
    current_model().add_coord(part.full_name("term"), part.regression.encoder.term_names)
    own, columns = effect[design.data("cluster_index")], design.data("cluster_covariates", "term")
    return (own * columns).sum(axis=1) if factor.ndim else own * columns[:, 0]


def _add_spread(design: Design, priors: Priors) -> TensorVariable:
    """The sd of a lone effect, or the Cholesky factor of the covariance of several."""
    part = design.part
    if part.n_terms == 1:
        default = priors.rule.effect_sd(part, column_sizes(part.regression.design.varying)[0])
        return priors.variable("effect_sd", default, part, positive=True)
    covariance = normal_group(priors, part.name, NormalGroup(is_centred=True)).add_covariance(part, priors)
    if not priors.has_added(name := part.full_name("effect_sd")):
        pm.Deterministic(name, pt.sqrt(pt.diag(covariance)), dims=part.full_name("term"))
    return pt.linalg.cholesky(covariance)


def _add_partly_centred(design: Design, name: str, factor: TensorVariable, dims: tuple[str, ...]) -> TensorVariable:
    """Each standard normal is held over a guess at its posterior sd, which then hardly changes with the effects' sd."""
    part = design.part
    columns = part.regression.design.varying * design.has_event[:, None] / design.defaults.fits[part.name].sd
    information = np.zeros((len(design.cluster_labels), part.n_terms, part.n_terms))
    np.add.at(information, design.cluster, columns[:, :, None] * columns[:, None, :])
    if factor.ndim:
        stretch = pt.sqrt(1 + (pt.dot(information, factor) * factor).sum(axis=1))
    else:
        stretch = pt.sqrt(1 + information[:, 0, 0] * factor**2)
    standard = pm.Normal(f"{name}_offset", 0, stretch, dims=dims) / stretch
    return pm.Deterministic(name, pt.dot(standard, factor.T) if factor.ndim else standard * factor, dims=dims)
