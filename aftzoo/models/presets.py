"""The arguments that several factories share, turned into parts of a specification."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from aftzoo.cautions import warn
from aftzoo.data import Regression, Sample, prepare_doubly
from aftzoo.data.formulas.expression import QUOTED
from aftzoo.data.responses.epidemic import prepare_epidemic
from aftzoo.distributions import Basis
from aftzoo.families.gspline import GSplineFamily
from aftzoo.models.build import default_names, submodels
from aftzoo.observations import EpidemicDelays, OnsetAndEvent
from aftzoo.priors.choice import Priors
from aftzoo.spec import Group, Observation, Submodel, Term
from aftzoo.terms import CorrelatedGroup, GSplineGroup, Intercept, Linear, WishartGroup
from aftzoo.terms.linear import ERROR_LOCATION, REPORTED_INTERCEPT
from aftzoo.terms.normal_group import normal_group

Names = Sequence[str | None]


def read_doubly(
    onset: str, event: str, data: Any, settings: Mapping[str, Any], **reading: Any
) -> tuple[Sample, Observation, Names]:
    """The sample, its scheme and its submodels' names. `settings` are `growth_rate` and `observed_until`."""
    if isinstance(onset, str) and "~" not in re.sub(QUOTED, "", onset):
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
) -> tuple[Submodel, ...]:
    """As in the papers, where a lone intercept has a G-spline by default."""
    names = names or default_names(sample)
    kinds = choose_effects(effects, sample.regressions, "gspline")
    roles = [["error", "effect"] if kind == "gspline" else ["error"] for kind in kinds]
    bases = choose_bases(basis, dict(zip(names, roles, strict=True)))
    every = list(zip(sample.regressions, names, kinds, strict=True))
    # As released, a bare "effect_sd" that serves one submodel's lone effect leaves the other's slopes alone.
    is_taken = any(kind == "normal" and len(one.encoder.term_names) == 1 for one, _, kind in every)
    deciding = Priors({key: 0 for key in priors.given if not (is_taken and key == "effect_sd")})
    normal = [papers_group(one, deciding, name) for one, name, _ in every]
    groups = correlated_terms(sample, priors) if kinds[0] == "correlated" else group_terms(kinds, bases, normal)
    # The steps need both submodels to hold the same kind of intercept.
    is_reported = any(priors.replaces(REPORTED_INTERCEPT, name) for name in names)
    terms = [(*own, Linear(), Intercept(REPORTED_INTERCEPT if is_reported else ERROR_LOCATION)) for own in groups]
    return submodels(sample, [GSplineFamily(own["error"], log) for own in bases], terms, names)


def papers_group(regression: Regression, priors: Priors, part: str | None = None) -> Group:
    """Normal effects, whose covariance has a Wishart prior unless the user gives its sds or correlations theirs."""
    return normal_group(priors, part, WishartGroup()) if len(regression.encoder.term_names) > 1 else WishartGroup()


def correlated_terms(sample: Sample, priors: Priors) -> list[tuple[Term, ...]]:
    onset, event = (regression.encoder.term_names for regression in sample.regressions)
    names = (*(f"onset_{name}" for name in onset), *(f"event_{name}" for name in event))
    forms = [normal_group(priors, part, WishartGroup()) for part in default_names(sample)]
    return [(CorrelatedGroup(names, has_sds=not all(isinstance(form, WishartGroup) for form in forms)),)] * 2


def group_terms(kinds: Names, bases: Sequence[Mapping[str, Basis]], normal: Sequence[Group]) -> list[tuple[Term, ...]]:
    """The cluster term of each regression, if it has one."""
    return [
        () if kind is None else (GSplineGroup(own["effect"]) if kind == "gspline" else other,)
        for kind, own, other in zip(kinds, bases, normal, strict=True)
    ]


def choose_effects(effects: str | None, regressions: Sequence[Regression], for_intercepts: str) -> list[str | None]:
    """The distribution of each regression's effects. `for_intercepts` is the default of a lone intercept."""
    allowed = ["gspline", "normal", *["correlated"] * (len(regressions) == 2)]
    if effects is not None and effects not in allowed:
        raise ValueError(f"effects must be one of {', '.join(map(repr, allowed))}, not {effects!r}.")
    columns = {regression.encoder.cluster_column for regression in regressions}
    if effects == "correlated" and (None in columns or len(columns) > 1):
        raise ValueError('effects="correlated" needs a term such as (1 | cluster), on one column, in both formulas.')
    if effects is not None and columns == {None}:
        warn(f"effects={effects!r} does nothing without a term such as (1 | cluster).")
    kinds: list[str | None] = []
    for regression in regressions:
        terms = list(regression.encoder.term_names)
        default = for_intercepts if terms == ["Intercept"] else "normal"
        if terms and effects == "gspline" and terms != ["Intercept"]:
            raise ValueError(
                f'A G-spline effect is a lone intercept, but {regression.formula!r} has slopes. Use effects="normal".'
            )
        kinds.append((effects or default) if terms else None)
    return kinds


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
