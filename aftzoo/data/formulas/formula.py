"""A formula's text, split into its response, its covariates, its cluster terms and its special terms."""

import re
from dataclasses import dataclass, replace
from itertools import accumulate

from aftzoo.data import limits
from aftzoo.data.formulas.cluster_terms import read_cluster_term, refuse_repeats
from aftzoo.data.formulas.expression import QUOTED, called_name
from aftzoo.data.formulas.predictors import Predictors
from aftzoo.data.formulas.special_terms import SPECIALS, read_special
from aftzoo.data.formulas.terms import expand
from aftzoo.data.responses.response import NoResponse, Response, parse_response

_SUMMAND = re.compile(rf"(?:^|\+)\s*(?P<whole>(?P<call>{'|'.join(SPECIALS)})?\s*\((?P<inside>_*)\))(?=\s*(?:$|[+-]))")


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula that uses only what is allowed."""

    text: str
    response: Response
    predictors: Predictors
    takes_extras: bool = False
    """Whether its model can use `Predictors.extras`. Any other refuses them."""


def parse_formula(text: str | Formula) -> Formula:
    """Read and check a formula without evaluating any of it."""
    if isinstance(text, Formula):
        return text
    if not isinstance(text, str):
        raise TypeError(f'A formula is text such as "Surv(time, status) ~ age", not {type(text).__name__}.')
    _check_size(text)
    line = re.sub(r"[\r\n]+", " ", text)
    outline = _outline(line)
    left, _, right = outline.partition("~")
    if outline.count("~") != 1 or not right.strip():
        raise ValueError(
            f"The formula {text!r} needs a response, one ~ and a right side, as in 'Surv(time, status) ~ age'. "
            "With no covariates, write ~ 1."
        )
    response = parse_response(line[: len(left)]) if left.strip() else NoResponse(text)
    return Formula(text, response, parse_predictors(line[len(left) + 1 :]))


def parse_predictors(text: str) -> Predictors:
    """Read and check the text after the ~."""
    _check_size(text)
    fixed_text, clusters, specials = _split_terms(text)
    fixed, factors = expand(fixed_text)
    if () not in fixed:
        raise ValueError(
            f"The intercept cannot be removed from {text.strip()!r}: it is the location of the error distribution. "
            "Take out the '0 +' or '- 1'."
        )
    every = factors | {name: factor for extra in clusters.values() for name, factor in extra.factors.items()}
    offsets = tuple(name for name, factor in every.items() if called_name(factor.tree) == "offset")
    fixed = tuple(term for term in fixed if not (len(term) == 1 and term[0] in offsets))
    extras = clusters | specials
    terms = [*fixed, *(term for extra in extras.values() for term in extra.fixed + extra.varying)]
    is_subtracted = re.search(r"-[\s(]*offset\s*\(", re.sub(QUOTED, "", text))
    if is_subtracted or any(name in offsets for term in terms for name in term):
        raise ValueError(
            f"In {text.strip()!r}, an offset is subtracted, crossed with another term or put in the cluster term. "
            "Add it on its own, with any arithmetic inside it, as in x + offset(-log(size))."
        )
    plain = Predictors(factors, fixed, offsets=offsets, extras=extras)
    if len(clusters) == 1:
        (lone,) = clusters.values()
        if len(lone.grouping) == 1 and not lone.settings["is_independent"]:
            return replace(plain, factors=every, varying=lone.varying, grouping=lone.grouping, extras=specials)
    return plain


def _check_size(text: str) -> None:
    remedy = "Compute long expressions as columns beforehand."
    limits.require_at_most(len(text), limits.FORMULA_LENGTH, "The formula has {} characters", remedy)
    limits.require_at_most(_deepest_nesting(text), limits.NESTING, "The formula's brackets are nested {} deep", remedy)


def _deepest_nesting(text: str) -> int:
    steps = ((character in "([{") - (character in ")]}") for character in re.sub(QUOTED, "", text))
    return max(accumulate(steps), default=0)


def _outline(text: str) -> str:
    """The text with what is in quotes or brackets blanked, so that a search finds only its top level."""
    unquoted = re.sub(QUOTED, lambda match: "_" * len(match[0]), text)
    outline: list[str] = []
    awaited: list[str] = []
    for character in unquoted:
        if character in "`'\"" or (character in ")]}" and (not awaited or awaited.pop() != character)):
            raise ValueError(f"The formula {text!r} has an unmatched {character}. Remove it or add its partner.")
        outline.append("_" if awaited else character)
        if character in "([{":
            awaited.append(")]}"["([{".index(character)])
    if awaited:
        raise ValueError(f"The formula {text!r} has an unmatched bracket. Add the closing {awaited[-1]}.")
    return "".join(outline)


def _split_terms(text: str) -> tuple[str, dict[str, Predictors], dict[str, Predictors]]:
    """The text of the covariates, the cluster terms and the special terms."""
    rest, end, clusters, specials = "", 0, list[tuple[str, Predictors]](), {}
    for match in _SUMMAND.finditer(_outline(text)):
        inside, covariates = text[slice(*match.span("inside"))], ""
        if match["call"]:
            key, specials[key], covariates = read_special(text[slice(*match.span("whole"))])
        elif "|" in (outline := _outline(inside)):
            clusters += read_cluster_term(inside, outline).items()
        else:
            continue
        rest, end = rest + text[end : match.start()] + (covariates and f"+ {covariates}"), match.end()
    remedy = "Use fewer cluster terms, smooths and effects that change with time."
    limits.require_at_most(len(clusters) + len(specials), limits.EXTRAS, "The formula has {} special terms", remedy)
    refuse_repeats(clusters)
    return rest + text[end:], dict(clusters), specials
