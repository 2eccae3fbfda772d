"""Smooths, spatial effects, strata, effects that change with time, scale= and cure=: where each may stand."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aftzoo.data import Regression, limits
from aftzoo.data.adjacency import Adjacency, read_adjacency
from aftzoo.data.formulas.arguments import full_formula, keys_with_role, strata_as_scales
from aftzoo.data.formulas.expression import QUOTED
from aftzoo.data.formulas.formula import Formula
from aftzoo.data.formulas.predictors import SMOOTH, SPATIAL, STRATA, TVE
from aftzoo.families.hazards.family import ProportionalFamily
from aftzoo.families.hazards.follow_up import FollowUp
from aftzoo.families.parametric import SCALE as ERROR_SCALE
from aftzoo.models.names import prefixes
from aftzoo.priors.choice import Priors
from aftzoo.spec import BASELINE, CURE, LOCATION, SCALE, Submodel, Term
from aftzoo.terms import Cure, Scale, Smooth, Spatial, Strata, TimeVarying


class Formulas(NamedTuple):
    event: Formula
    onset: Formula | str | None  # Text is an interval without a regression.
    adjacency: Adjacency | None


def read_formulas(formula: str, onset: str | None = None, *, adjacency: Any = None, **arguments: Any) -> Formulas:
    """The `arguments`, which are scale=, cure= and subject=, belong to the event."""
    borders = None if adjacency is None else read_adjacency(adjacency)
    regions, is_interval = borders and borders.regions, isinstance(onset, str) and "~" not in re.sub(QUOTED, "", onset)
    first = onset if onset is None or is_interval else full_formula(onset, regions)
    formulas = Formulas(full_formula(formula, regions, **arguments), first, borders)
    if borders and not any(keys_with_role(one, SPATIAL) for one in formulas if isinstance(one, Formula)):
        raise ValueError("adjacency= would be ignored, since no formula has a term such as icar(region). Add one.")
    if arguments.get("subject") is not None and onset is not None:
        raise ValueError("subject= joins split rows, which a model with an onset cannot have. Leave it out.")
    return formulas


def for_log_times(formulas: Formulas, family: Any = None) -> Formulas:
    """For an accelerated failure time model. `family` is that of `aft`, the one factory whose scale may vary."""
    onset = [formulas.onset] if isinstance(formulas.onset, Formula) else []
    if keys := [key for one in [*onset, formulas.event] for key in keys_with_role(one, TVE)]:
        raise ValueError(
            f"{keys[0]} lets a hazard ratio change with time, and an accelerated failure time model has none. Use "
            "zoo.ph, or let the covariate change the spread of the times, with scale= in zoo.aft."
        )
    if keys := [key for one in onset for key in keys_with_role(one, STRATA)]:
        raise ValueError(
            f"The onset has one error density, so it cannot take {keys[0]}. Add the factor as a covariate."
        )
    strata = keys_with_role(formulas.event, STRATA)
    if strata and (family is None or getattr(family, "shape_name", "free") is not None):
        label = formulas.event.predictors.extras[strata[0]].settings["label"]
        raise ValueError(
            f"{strata[0]} gives each level its own error density, but here all levels would share one shape. For "
            f'their own locations and scales, write C({label}) and scale="~ C({label})" in zoo.aft, under any family '
            "but the gamma. For their own shapes too, use zoo.ph or zoo.po."
        )
    event = strata_as_scales(formulas.event)
    if SCALE in event.predictors.extras:
        if getattr(family, "scale_name", ERROR_SCALE) is None or getattr(family, "shape_name", None) == ERROR_SCALE:
            wider = "weibull" if family.scale_name is None else "gengamma"
            raise ValueError(
                f"family={family.kind!r} has no scale that could vary apart from its shape, as "
                f"{strata[0] if strata else 'scale='} asks. Use family={wider!r}, which includes it."
            )
        if not event.predictors.extras[SCALE].factors:
            raise ValueError("scale= has no covariates, and one scale for all rows is the default. Leave it out.")
    return formulas._replace(event=event)


def with_further_terms(part: Submodel, priors: Priors, adjacency: Adjacency | None, has_onset: bool) -> Submodel:
    """They come after the covariates and the cluster terms."""
    extras, location = part.regression.encoder.extras, list(part.predictors[LOCATION])
    location += [Smooth.for_data(part, *names) for names in _keys_and_prefixes(part.regression, SMOOTH)]
    if adjacency:
        location += [
            Spatial.for_data(part, *names, adjacency) for names in _keys_and_prefixes(part.regression, SPATIAL)
        ]
    predictors: dict[str, tuple[Term, ...]] = {LOCATION: tuple(location)}
    if shifts := _baseline_shifts(part):
        predictors[BASELINE] = shifts
    if SCALE in extras:
        predictors[SCALE] = (Scale.for_data(part),)
        if has_onset:
            what = "The covariates of scale= have {} combinations in doubly censored data"
            limits.require_at_most(_count_patterns(part, [SCALE]), limits.DOUBLY_SCALES, what, "Round them.")
    if CURE in extras:
        if not part.family.has_positive_times:
            raise ValueError("cure= is for times, some of which never end. Leave out log=False, or leave out cure=.")
        predictors[CURE] = (Cure.for_data(part, priors),)
    return replace(part, predictors=predictors)


def _keys_and_prefixes(regression: Regression, role: str) -> list[tuple[str, str]]:
    """Where two smooths are of one covariate, that with `by` also has the factor's name."""
    settings = {key: one.settings for key, one in regression.encoder.extras.items() if one.role == role}
    labels = [one["label"] for one in settings.values()]
    if len({(one["label"], one.get("by")) for one in settings.values()}) < len(settings):
        raise ValueError(f"{' and '.join(settings)} repeat a term. Keep one smooth of each covariate.")
    names = [f"{one['label']} {one.get('by', '') * (labels.count(one['label']) > 1)}" for one in settings.values()]
    return list(zip(settings, prefixes(names), strict=True))


def _baseline_shifts(part: Submodel) -> tuple[Term, ...]:
    strata, varying = (_keys_and_prefixes(part.regression, role) for role in (STRATA, TVE))
    if not (strata or varying):
        return ()
    baseline = ProportionalFamily.of(part).baseline
    if varying and baseline.kernel.shape:
        raise ValueError(
            f"{varying[0][0]} needs a baseline of flexible shape, and {baseline.kind!r} has one shape parameter. "
            'Use baseline="spline" or "piecewise". For a factor, strata(g) gives each level its own shape.'
        )
    n_patterns = _count_patterns(part, [key for key, _ in strata + varying])
    what, remedy = "The covariates of strata and tve have {} combinations", "Round them, as in tve(floor(age))."
    limits.require_at_most(n_patterns, limits.BASELINES, what, remedy)
    axes = baseline.shift_axes(FollowUp.of(part.regression))
    kinds: Any = ((Strata, strata), (TimeVarying, varying))
    return tuple(kind.for_data(part, *names, axes) for kind, every in kinds for names in every)


def _count_patterns(part: Submodel, keys: list[str]) -> int:
    return len(np.unique(np.hstack([part.regression.design.extras[key].fixed for key in keys]), axis=0))
