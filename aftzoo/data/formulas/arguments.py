"""The arguments that add to a formula: scale=, cure=, subject= and the regions of adjacency=."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from aftzoo.data.formulas.formula import Formula, parse_formula, parse_predictors
from aftzoo.data.formulas.levels import Level
from aftzoo.data.formulas.predictors import CURE, SCALE, SPATIAL, STRATA, SUBJECT, Predictors


def full_formula(
    text: str, regions: Sequence[Level] | None, *, scale: Any = None, cure: Any = None, subject: Any = None
) -> Formula:
    """For a model that takes every kind of term."""
    formula = parse_formula(text)
    extras = dict(formula.predictors.extras)
    for key, extra in extras.items():
        if extra.settings["role"] == SPATIAL:
            if regions is None:
                raise ValueError(f"{key} needs adjacency=, a frame whose first two columns name neighbouring regions.")
            extras[key] = replace(extra, settings={**extra.settings, "regions": list(regions)})
    extras |= {role: _side(role, given) for role, given in ((SCALE, scale), (CURE, cure)) if given is not None}
    if subject is not None:
        if not isinstance(subject, str):
            raise TypeError(f'subject is the name of a column, such as "id", not {type(subject).__name__}.')
        extras[SUBJECT] = Predictors(grouping=(subject,), settings={"role": SUBJECT})
    return replace(formula, predictors=replace(formula.predictors, extras=extras), takes_extras=True)


def keys_with_role(formula: Formula, *roles: str) -> list[str]:
    return [key for key, extra in formula.predictors.extras.items() if extra.settings["role"] in roles]


def strata_as_scales(formula: Formula) -> Formula:
    """The levels of a stratum already have their own locations. This gives them their own scales."""
    extras = dict(formula.predictors.extras)
    for key in keys_with_role(formula, STRATA):
        strata, scale = extras.pop(key), extras.get(SCALE) or _side(SCALE, "~ 1")
        fixed = tuple(dict.fromkeys(scale.fixed + strata.fixed))
        extras[SCALE] = replace(scale, factors=scale.factors | strata.factors, fixed=fixed)
    return replace(formula, predictors=replace(formula.predictors, extras=extras))


def parse_right_side(argument: str, text: Any) -> Predictors:
    """Of a second formula, which has covariates alone."""
    if not isinstance(text, str):
        raise TypeError(f'{argument} is text such as "~ age", not {type(text).__name__}.')
    left, _, right = " ".join(text.splitlines()).partition("~")
    if left.strip() or not right.strip():
        raise ValueError(f"{argument} must start with ~ and have no response, as in '~ age' or '~ 1', not {text!r}.")
    predictors = parse_predictors(right)
    if predictors.grouping or predictors.offsets or predictors.extras:
        raise ValueError(
            f"{argument}={text!r} has a cluster term or an offset, or a term such as s(x), and takes only covariates. "
            "Move that to the main formula. For a curve here, write ns(x, df=3)."
        )
    return predictors


def _side(role: str, text: Any) -> Predictors:
    return replace(parse_right_side(role, text), settings={"role": role})
