"""What `aft`, `ph` and `po` share: their terms, and default priors that follow the data's units."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pymc as pm

from aftzoo.data import Regression, Sample
from aftzoo.data.adjacency import Adjacency
from aftzoo.distributions import Basis
from aftzoo.models.build import build, default_names, submodels
from aftzoo.models.cluster_terms import choose_effects, everyday_group, group_terms
from aftzoo.models.coefficient_checks import own_intervals, warn_of_separation
from aftzoo.models.further_terms import with_further_terms
from aftzoo.models.plateau import warn_if_no_plateau
from aftzoo.models.presets import Names, choose_bases
from aftzoo.priors.choice import Priors
from aftzoo.priors.defaults import EverydayDefaults
from aftzoo.spec import Family, Observation, description_of
from aftzoo.terms import Intercept, Linear
from aftzoo.terms.linear import CENTRED_INTERCEPT, REPORTED_INTERCEPT


def everyday_model(
    factory: str,
    sample: Sample,
    observation: Observation,
    family_of: Callable[[Regression, Mapping[str, Basis]], Family],
    *,
    effects: str | None,
    priors: Mapping[str, Any] | None,
    basis: Basis | Mapping[str, Basis] | None = None,
    has_gspline_error: bool = False,
    names: Names = (),
    adjacency: Adjacency | None = None,
) -> pm.Model:
    """`family_of` is given each regression, and the bases of its G-splines."""
    if effects == "correlated":
        raise ValueError('effects="correlated" is a model of zoo.doubly_aft. Here use "normal" or "gspline".')
    names, chosen = names or default_names(sample), Priors(priors)
    kinds = choose_effects(effects, sample.regressions, "normal")
    roles = [["error"] * has_gspline_error + ["effect"] * ("gspline" in own.values()) for own in kinds]
    if basis is not None and not any(roles):
        raise ValueError("basis= would be ignored, since this model has no G-spline. Leave it out.")
    given = choose_bases({} if basis is None else basis, dict(zip(names, roles, strict=True)))
    bases = [{role: one.stationary_by_default() for role, one in own.items()} for own in given]
    intercepts = [
        Intercept(
            CENTRED_INTERCEPT
            if one.encoder.coef_names and not chosen.replaces("intercept", name)
            else REPORTED_INTERCEPT
        )
        for name, one in zip(names, sample.regressions, strict=True)
    ]
    normal = [partial(everyday_group, chosen, name) for name in names]
    groups = map(group_terms, sample.regressions, kinds, bases, normal)
    terms = [(Linear(), intercept, *own) for intercept, own in zip(intercepts, groups, strict=True)]
    parts = submodels(sample, list(map(family_of, sample.regressions, bases)), terms, names)
    parts = tuple(with_further_terms(part, chosen, adjacency, len(parts) == 2) for part in parts)
    chosen.rule = EverydayDefaults(parts)
    model = build(factory, sample, parts, observation, chosen)
    for part, intervals in zip(parts, own_intervals(description_of(model)), strict=True):
        warn_of_separation(part, intervals, chosen)
    warn_if_no_plateau(description_of(model))
    return model
