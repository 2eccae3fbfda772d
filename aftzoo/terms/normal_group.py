"""Normal cluster effects, with any number of slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo.densities.effects import NormalEffects
from aftzoo.distributions import InverseWishart
from aftzoo.distributions.priors.partial_correlation import correlation_factor
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import Draw, Group, Predictor, Start, Submodel
from aftzoo.terms.clusters import add_dims, by_row, column_sizes, guess_effects, guess_sds


@dataclass(frozen=True)
class NormalGroup(Group, kind="normal"):
    """The sds have their own priors, and the correlations an LKJ prior.

    With `is_centred`, those are for the effects at the covariates' means, so a covariate's origin does not matter.
    With `is_independent`, which (x || cluster) asks for, the correlations are zero.
    """

    is_centred: bool = False
    is_independent: bool = False

    reported = ("effect_sd", "effect_corr")

    @property
    def distribution_name(self) -> str:
        return "normal, uncorrelated" if self.is_independent else "normal"

    def centring(self, part: Submodel) -> np.ndarray:
        """The upper triangular matrix that turns a cluster's effects into those that have the priors."""
        grouping = self.grouping(part)
        matrix = np.eye(len(grouping.term_names))
        if self.is_centred and grouping.term_names[0] == "Intercept":
            matrix[0, 1:] = part.mean_of(grouping.varying[:, 1:])
        return matrix

    def free_names(self, part: Submodel) -> tuple[str, str]:
        """Of the sds and the partial correlations that have the priors."""
        n_terms = len(self.grouping(part).term_names)
        is_centred = not np.array_equal(self.centring(part), np.eye(n_terms))
        names = "effect_sd", "effect_corr" if n_terms == 2 else "effect_partial_corr"
        sd, correlation = (self.name("centred_" * is_centred + name) for name in names)
        return sd, correlation

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        grouping, dims = self.grouping(part), add_dims(self, part)
        if len(grouping.term_names) == 1:
            default = priors.rule.effect_sd(part, column_sizes(grouping.varying, part.row_weights)[0])
            sd = priors.variable(self.name("effect_sd"), default, part, positive=True)
            return Predictor(by_row(grouping, pm.Normal(part.full_name(self.name("effect")), 0, sd, dims=dims)))
        covariance = self.add_covariance(part, priors)
        _report_sd(part.full_name(self.name("")), covariance, priors)
        factor, name = pt.linalg.cholesky(covariance), part.full_name(self.name("effect"))
        return Predictor(
            by_row(grouping, pm.MvNormal(name, np.zeros(len(grouping.term_names)), chol=factor, dims=dims))
        )

    def add_covariance(self, part: Submodel, priors: Priors) -> TensorVariable:
        grouping, prefix = self.grouping(part), part.full_name(self.name(""))
        uncentre = np.linalg.inv(self.centring(part))
        (sd_name, corr_name), order = self.free_names(part), len(grouping.term_names)
        _add_coords(prefix, grouping.term_names)
        default = priors.rule.effect_sd(part, column_sizes(grouping.varying @ uncentre, part.row_weights))
        sds = priors.bounded(sd_name, default, part, 0, np.inf, [self.name("term")])
        if self.is_independent:
            priors.fixed[part.full_name(corr_name)] = np.zeros(order * (order - 1) // 2).squeeze()
            return pm.Deterministic(
                f"{prefix}effect_cov", pt.diag(sds**2), dims=(f"{prefix}term", f"{prefix}other_term")
            )
        key = corr_name.replace("effect_partial_corr", "effect_corr")
        partial = priors.correlations(key, corr_name, order, part, self.name("term_pair"))
        return _report_covariance(prefix, sds, partial, uncentre, priors)

    def effects(self, part: Submodel, draw: Draw) -> NormalEffects:
        if len(self.grouping(part).term_names) == 1:
            return NormalEffects(draw[part.full_name(self.name("effect_sd"))] ** 2)
        return NormalEffects(draw[part.full_name(self.name("effect_cov"))])

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        uncentre = np.linalg.inv(self.centring(part))
        sds = guess_sds(self.grouping(part).varying @ uncentre, fit, rng)
        guess = guess_effects(self, part, sds, rng)
        if sds.size == 1:
            return guess | {self.name("effect_sd"): sds[0]}
        guess[self.name("effect")] = guess[self.name("effect")] @ uncentre.T
        return guess | {self.free_names(part)[0]: sds, self.name("effect_cov"): np.diag(sds**2)}


@dataclass(frozen=True)
class WishartGroup(NormalGroup, kind="wishart"):
    """As in the papers, the covariance matrix itself has the prior."""

    def add_covariance(self, part: Submodel, priors: Priors) -> TensorVariable:
        return _add_wishart(self, self.grouping(part).term_names, part, priors)


@dataclass(frozen=True)
class CorrelatedGroup(Group, kind="correlated"):
    """The effects of the onset and of the delay are one normal vector, of which this submodel has some entries."""

    term_names: tuple[str, ...] = field(default=(), compare=False)  # Of the whole vector.
    has_sds: bool = False  # Whether the sds and correlations have the priors, and not the covariance matrix.

    reported = NormalGroup.reported

    @property
    def correlation_name(self) -> str:
        """Of the partial correlations."""
        return "effect_corr" if len(self.term_names) == 2 else "effect_partial_corr"

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        """The onset's effects, and then the delay's given those."""
        dims, own = add_dims(self, part), _own_entries(part)
        n = 0 if part.name == "onset" else len(self.term_names) - part.n_terms
        covariance = priors.added("effect_cov") if n else self._add_covariance(priors)
        _report_sd(part.full_name(""), covariance[own, own], priors, part.n_terms)
        factor, mean = pt.linalg.cholesky(covariance), pt.zeros(part.n_terms)
        if n:
            regression = pt.linalg.solve_triangular(factor[:n, :n].T, factor[n:, :n].T, lower=False)
            mean = pt.dot(priors.added("onset_effect").reshape((-1, n)), regression)
        if part.n_terms == 1:
            effect = pm.Normal(part.full_name("effect"), mean[..., 0], factor[n, n], dims=dims)
        else:
            effect = pm.MvNormal(part.full_name("effect"), mean, chol=factor[own, own], dims=dims)
        return Predictor(by_row(self.grouping(part), effect))

    def effects(self, part: Submodel, draw: Draw) -> NormalEffects:
        return NormalEffects(draw["effect_cov"][_own_entries(part), _own_entries(part)])

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        sds = guess_sds(self.grouping(part).varying, fit, rng)
        return guess_effects(self, part, sds, rng) | {"effect_sd": sds.squeeze()}

    def guess_shared(self, guess: Start) -> Start:
        return {"effect_cov": np.diag(np.append(guess["onset_effect_sd"], guess["event_effect_sd"]) ** 2)}

    def _add_covariance(self, priors: Priors) -> TensorVariable:
        if not self.has_sds:
            return _add_wishart(self, self.term_names, None, priors)
        _add_coords("", self.term_names)
        sds = []
        for part in priors.parts:
            add_dims(self, part)
            default = priors.rule.effect_sd(part, column_sizes(self.grouping(part).varying, part.row_weights))
            sds.append(priors.bounded("effect_sd", default, part, 0, np.inf, ["term"] * (part.n_terms > 1)))
        partial = priors.correlations("effect_corr", self.correlation_name, len(self.term_names), None, "term_pair")
        return _report_covariance(
            "", pt.concatenate(list(map(pt.atleast_1d, sds))), partial, np.eye(len(self.term_names)), priors
        )


def normal_group(priors: Priors, part: str | None, default: NormalGroup) -> NormalGroup:
    """The form that has the keys which the user gave. A prior on a reported variable is on the user's own scale."""
    if default.is_independent:
        return default
    if priors.replaces(default.name("effect_cov"), part):
        return WishartGroup(key=default.key, prefix=default.prefix)
    keys = map(default.name, ("effect_sd", "effect_corr", "effect_partial_corr"))
    is_separate = any(priors.replaces(key, part) for key in keys)
    return NormalGroup(key=default.key, prefix=default.prefix) if is_separate else default


def _own_entries(part: Submodel) -> slice:
    return slice(part.n_terms) if part.name == "onset" else slice(-part.n_terms, None)


def _add_coords(prefix: str, terms: Sequence[str]) -> None:
    model = pm.modelcontext(None)
    model.add_coords({f"{prefix}term": terms, f"{prefix}other_term": terms})
    if len(terms) > 2:
        model.add_coord(f"{prefix}term_pair", [", ".join(pair) for pair in combinations(terms, 2)])


def _add_wishart(group: Group, terms: Sequence[str], part: Submodel | None, priors: Priors) -> TensorVariable:
    prefix, dims = part.full_name(group.name("")) if part else "", [group.name("term"), group.name("other_term")]
    _add_coords(prefix, terms)
    default = InverseWishart.dist(nu=len(terms) - 0.5, scale=0.01 * np.eye(len(terms)))
    covariance = priors.variable(group.name("effect_cov"), default, part, dims=dims, positive=True)
    _report_correlation(prefix, covariance, len(terms), priors)
    return covariance


def _report_covariance(
    prefix: str, sds: TensorVariable, partial: TensorVariable, uncentre: np.ndarray, priors: Priors
) -> TensorVariable:
    factor = pt.dot(uncentre, sds[:, None] * correlation_factor(pt.atleast_1d(partial), len(uncentre)))
    covariance = pm.Deterministic(
        f"{prefix}effect_cov", factor @ factor.T, dims=(f"{prefix}term", f"{prefix}other_term")
    )
    _report_correlation(prefix, covariance, len(uncentre), priors)
    return covariance


def _report_correlation(prefix: str, covariance: TensorVariable, order: int, priors: Priors) -> None:
    if priors.has_added(name := f"{prefix}effect_corr"):
        return
    first, second = np.triu_indices(order, 1)
    correlation = covariance[first, second] / pt.sqrt(covariance[first, first] * covariance[second, second])
    pm.Deterministic(
        name, correlation if order > 2 else correlation[0], dims=f"{prefix}term_pair" if order > 2 else None
    )


def _report_sd(prefix: str, covariance: TensorVariable, priors: Priors, n_terms: int | None = None) -> None:
    if priors.has_added(name := f"{prefix}effect_sd"):
        return
    if n_terms == 1:
        pm.Deterministic(name, pt.sqrt(covariance[0, 0]))
    else:
        pm.Deterministic(name, pt.sqrt(pt.diag(covariance)), dims=f"{prefix}term")
