"""The variables of a specification: where each is in a point, and which of them the engine can update."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.distributions import Basis
from aftzoo.distributions.splines.igmrf import IGMRFRV
from aftzoo.families.engine_family import BASELINE_LOGWEIGHTS, BASELINE_SD, EngineFamily
from aftzoo.observations import FallibleReports
from aftzoo.observations.epidemic import epidemic_of
from aftzoo.observations.rates import RATES
from aftzoo.priors.rough_fit import RoughFit, rough_fits
from aftzoo.spec import CURE, Group, Submodel
from aftzoo.steps.accessors import (
    ZeroSum,
    find_accessor,
)
from aftzoo.steps.parameter_map import ParameterMap
from aftzoo.terms import CorrelatedGroup, GSplineGroup, NormalGroup, WishartGroup
from aftzoo.terms.linear import ERROR_LOCATION, intercept_of
from aftzoo.terms.penalised import Penalised
from aftzoo.terms.side_regression import SideRegression


@dataclass(frozen=True)
class WeightNames:
    """Penalised log-weights: of a G-spline, which also has a scale, or of a baseline."""

    part: Submodel
    basis: Basis
    logweights: str
    smoothing: str  # Its power is the prior's precision.
    power: float = 1.0
    scale: str = ""


@dataclass(frozen=True)
class GroupNames:
    """Terms whose effects share a distribution, which one of the last three fields gives.

    Each is a `Group`, or else it is `Penalised` and alone. Its coefficients then count as one effect a cluster.
    """

    members: tuple[tuple[Submodel, Any], ...]
    spline: int | None = None
    sds: tuple[str, ...] = ()  # One for each member. With several effects a cluster, the partial correlations follow.
    covariance: str | None = None

    @property
    def effects(self) -> list[str]:
        return [part.full_name(term.name(term.variable)) for part, term in self.members]

    @property
    def is_penalised(self) -> bool:
        return isinstance(self.members[0][1], Penalised)

    @property
    def n_clusters(self) -> int:
        part, term = self.members[0]
        return term.count_coefficients(part) if self.is_penalised else len(term.grouping(part).labels)

    @property
    def sizes(self) -> list[int]:
        """The number of effects that each member gives a cluster."""
        return [1 if self.is_penalised else len(term.grouping(part).term_names) for part, term in self.members]


class Layout(ParameterMap):
    """The first log-weights are those of the G-splines, and the first G-splines are the submodels' errors, if any."""

    family, factories = EngineFamily, "aft, ph, po, gspline_aft, doubly_aft and misclassified_aft"

    def __init__(self, model: pm.Model) -> None:
        super().__init__(model)
        description, self.families = self.description, [EngineFamily.of(part) for part in self.parts]
        self.splines = [_spline_names(part, "error") for part in self.parts if "error" in part.bases]
        self.has_gspline_errors = bool(self.splines)
        self.groups = self._group_effects()
        self.weights = self.splines + [
            WeightNames(part, baseline.basis, part.full_name(BASELINE_LOGWEIGHTS), part.full_name(BASELINE_SD), -2.0)
            for part, family in zip(self.parts, self.families, strict=True)
            if (baseline := family.baseline_kernel) and baseline.basis
        ]
        self.intercepts = [part.full_name(str(intercept_of(part))) for part in self.parts]
        self.required = [*(name for group in self.groups for name in group.effects), *description.latent]
        self.covariances = [group.covariance for group in self.groups if group.covariance]
        has_reports = isinstance(description.observation, FallibleReports)
        self.rates = [self.parts[-1].full_name(name) for name in RATES if has_reports]
        # The papers' Gibbs moves hold the knots' location, and draw an exact time for each row.
        self.has_papers_location = intercept_of(self.part) == ERROR_LOCATION
        has_cure = CURE in self.parts[-1].predictors
        self.can_impute = description.has_plain_intervals and self.has_papers_location and not has_cure
        self.sides = [(part, term) for part in self.parts for term in part.terms if isinstance(term, SideRegression)]
        self.epidemic = epidemic_of(description)
        self._add_scalars()
        for name in self.required:
            self.add(name)
        for name in self.covariances:
            self.add_covariance(name)
        for own in self.weights:
            accessor = find_accessor(model, own.logweights, own.basis.normal_logweights)
            has_smoothing = own.smoothing in model.named_vars or own.smoothing in description.fixed
            is_igmrf = accessor.variable is not None and isinstance(accessor.variable.owner.op, IGMRFRV)
            self.add(own.logweights, accessor, ZeroSum, has_known_prior=is_igmrf and has_smoothing)
        for name in self.rates:  # They have a step of their own.
            self.add(name, has_known_prior=False)

    @cached_property
    def rough_fits(self) -> list[RoughFit]:
        return rough_fits(self.parts)

    @property
    def is_plain(self) -> bool:
        """Whether each submodel has only covariates and at most one cluster term."""
        return all(part.is_plain for part in self.parts)

    @property
    def may_be_spiky(self) -> bool:
        """Whether a density may have sharp peaks and empty knots, which the papers' penalty on differences allows."""
        return any(own.basis.prior != "matern" for own in self.splines)

    def family_scalars(self, s: int) -> list[str | None]:
        """The error's scale and shape, and the baseline's shape, where the submodel has them."""
        error, baseline = self.families[s].error_kernel, self.families[s].baseline_kernel
        return [
            name and self.parts[s].full_name(name)
            for name in (error.scale, error.shape, baseline.shape if baseline else None)
        ]

    def number_of(self, part: Submodel) -> int:
        return next(s for s, other in enumerate(self.parts) if other is part)

    def _group_effects(self) -> list[GroupNames]:
        """Within a submodel, the coarser come first. The effects of each then follow those before it."""
        members = [
            (part, term)
            for part in self.parts
            for term in sorted(part.groups, key=lambda term: len(term.grouping(part).labels))
        ]
        shared = tuple(member for member in members if isinstance(member[1], CorrelatedGroup))
        groups = [_correlated_names(shared)] if shared else []
        groups += [
            GroupNames(((part, term),), sds=(part.full_name(term.name(term.sd_name)),))
            for part in self.parts
            for term in part.terms
            if isinstance(term, Penalised)
        ]
        for part, term in members:
            own, n_terms = ((part, term),), len(term.grouping(part).term_names)
            if isinstance(term, GSplineGroup):
                groups.append(GroupNames(own, spline=len(self.splines)))
                self.splines.append(_spline_names(part, term.name("effect")))
            elif isinstance(term, WishartGroup) and n_terms > 1:
                groups.append(GroupNames(own, covariance=part.full_name(term.name("effect_cov"))))
            elif isinstance(term, NormalGroup):
                groups.append(GroupNames(own, sds=tuple(map(part.full_name, term.free_names(part)[:n_terms]))))
        return groups

    def _add_scalars(self) -> None:
        for part, intercept in zip(self.parts, self.intercepts, strict=True):
            self.add_scalar(part.full_name("beta"), len(part.regression.encoder.coef_names))
            self.add_scalar(intercept)
        for part, term in self.sides:
            self.add_scalar(part.full_name(term.name("beta")), term.covariates(part).shape[1])
            self.add_scalar(part.full_name(term.intercept_name(part)), default=np.zeros(1))
        for own in self.weights:
            if own.scale:
                self.add_scalar(own.scale)
            self.add_scalar(own.smoothing, default=np.ones(1))
        for name in (name for s in range(len(self.parts)) for name in self.family_scalars(s)):
            if name and name not in self.sizes:
                self.add_scalar(name)
        for group in self.groups:
            order = sum(group.sizes)
            for name, size in zip(group.sds, (*group.sizes, order * (order - 1) // 2), strict=False):
                self.add_scalar(name, size)


def _correlated_names(members: tuple[tuple[Submodel, Group], ...]) -> GroupNames:
    if not (term := CorrelatedGroup.of(members[0][0])).has_sds:
        return GroupNames(members, covariance="effect_cov")
    return GroupNames(members, sds=(*(part.full_name("effect_sd") for part, _ in members), term.correlation_name))


def _spline_names(part: Submodel, role: str) -> WeightNames:
    logweights, smoothing, scale = (part.full_name(f"{role}_{name}") for name in ("logweights", "smoothing", "scale"))
    return WeightNames(part, part.bases[role], logweights, smoothing, scale=scale)
