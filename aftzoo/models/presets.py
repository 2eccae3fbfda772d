"""The arguments that several factories share, turned into parts of a specification."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from aftzoo.data import Regression, Sample, prepare_doubly
from aftzoo.data.adjacency import Adjacency
from aftzoo.data.responses.epidemic import prepare_epidemic
from aftzoo.distributions import Basis
from aftzoo.families.gspline import GSplineFamily
from aftzoo.models.build import default_names, submodels
from aftzoo.models.cluster_terms import choose_effects, group_terms, papers_group
from aftzoo.models.further_terms import Formulas, with_further_terms
from aftzoo.observations import EpidemicDelays, OnsetAndEvent
from aftzoo.priors.choice import Priors
from aftzoo.spec import CURE, Group, Observation, Submodel, Term
from aftzoo.terms import CorrelatedGroup, Intercept, Linear, NormalGroup, WishartGroup
from aftzoo.terms.linear import ERROR_LOCATION, REPORTED_INTERCEPT
from aftzoo.terms.normal_group import normal_group

Names = Sequence[str | None]


def read_doubly(
    formulas: Formulas, data: Any, settings: Mapping[str, Any], **reading: Any
) -> tuple[Sample, Observation, Names]:
    """The sample, its scheme and its submodels' names. `settings` are `growth_rate` and `observed_until`."""
    onset: Any = formulas.onset
    event: Any = formulas.event
    if isinstance(onset, str):
        if CURE in event.predictors.extras and settings["observed_until"] is not None:
            raise ValueError(
                "Under observed_until= a row is in the data only because its event came, so the data say nothing of "
                "those who never have it. Leave out cure=."
            )
        sample, epidemic = prepare_epidemic(onset, event, data, settings, **reading)
        return sample, EpidemicDelays(epidemic), ["event"]
    refuse_epidemic_settings(settings)
    return prepare_doubly(onset, event, data, **reading), OnsetAndEvent(), ["onset", "event"]


def refuse_epidemic_settings(settings: Mapping[str, Any]) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(
            f"{given[0]} is for an onset without a regression. Give its interval alone, as in onset='Interval(lo, hi)'."
        )


def gspline_submodels(
    sample: Sample,
    effects: str | None,
    basis: Basis | Mapping[str, Basis],
    priors: Priors,
    *,
    log: bool = True,
    names: Names = (),
    adjacency: Adjacency | None = None,
) -> tuple[Submodel, ...]:
    """As in the papers, where a lone intercept has a G-spline by default."""
    names = names or default_names(sample)
    kinds = choose_effects(effects, sample.regressions, "gspline")
    roles = [["error", "effect"] if "gspline" in own.values() else ["error"] for own in kinds]
    bases = choose_bases(basis, dict(zip(names, roles, strict=True)))
    every = list(zip(sample.regressions, names, kinds, bases, strict=True))
    # As released, a bare "effect_sd" that serves one submodel's lone effect leaves the other's slopes alone.
    is_taken = any(own.get("") == "normal" and len(one.encoder.term_names) == 1 for one, _, own, _ in every)
    deciding = Priors({key: 0 for key in priors.given if not (is_taken and key == "effect_sd")})
    groups: Sequence[tuple[Term, ...]]
    if effects == "correlated":
        groups = correlated_terms(sample, priors)
    else:
        groups = [
            group_terms(one, own, basis, partial(papers_group, deciding, name)) for one, name, own, basis in every
        ]
    # The steps need both submodels to hold the same kind of intercept.
    is_reported = any(priors.replaces(REPORTED_INTERCEPT, name) for name in names)
    terms = [(*own, Linear(), Intercept(REPORTED_INTERCEPT if is_reported else ERROR_LOCATION)) for own in groups]
    parts = submodels(sample, [GSplineFamily(own["error"], log) for own in bases], terms, names)
    return tuple(with_further_terms(part, priors, adjacency, len(parts) == 2) for part in parts)


def lone_group(regression: Regression, priors: Priors) -> tuple[Group, ...]:
    """The normal effects of a model that takes one cluster term at most, if it has one."""
    return (papers_group(priors, None, NormalGroup(), regression.encoder),) if regression.encoder.varying else ()


def correlated_terms(sample: Sample, priors: Priors) -> list[tuple[Term, ...]]:
    onset, event = (regression.encoder.term_names for regression in sample.regressions)
    names = (*(f"onset_{name}" for name in onset), *(f"event_{name}" for name in event))
    forms = [normal_group(priors, part, WishartGroup()) for part in default_names(sample)]
    return [(CorrelatedGroup(names, has_sds=not all(isinstance(form, WishartGroup) for form in forms)),)] * 2


def choose_bases(basis: Basis | Mapping[str, Basis], roles: Mapping[str | None, list[str]]) -> list[dict[str, Basis]]:
    """The basis of each G-spline of each part. A mapping is read like `priors`: a bare key sets both parts."""
    given = basis if isinstance(basis, Mapping) else {role: basis for names in roles.values() for role in names}
    unused, known, chosen = set(given), [], []
    for part, names in roles.items():
        bases = {}
        for role in names:
            known.append(role if part is None else f"{part}_{role}")
            key = known[-1] if known[-1] in given else role
            bases[role] = given.get(key, Basis())
            unused.discard(key)
            if not isinstance(bases[role], Basis):
                raise TypeError(f"basis must be a zoo.Basis, or a dict of them, not {bases[role]!r}.")
        chosen.append(bases)
    if unused:
        raise ValueError(f"basis[{min(unused)!r}] matches no G-spline of this model. The keys are: {', '.join(known)}.")
    return chosen
