"""Cluster terms, with the meanings that lme4 gives them: (x | a), (x || a), (1 | a:b) and (1 | a/b)."""

import re

from aftzoo.data.formulas.predictors import CLUSTER, Predictors
from aftzoo.data.formulas.terms import expand

_NAME = r"`[^`]+`|[^\W\d][\w.]*"


def read_cluster_term(text: str, outline: str) -> dict[str, Predictors]:
    """`text` is what stands in the brackets. A nesting gives one term for each of its levels."""
    bar = outline.index("|")
    is_independent = outline[bar:].startswith("||")
    effects, clusters = text[:bar].strip(), text[bar + 1 + is_independent :].strip()
    if not re.fullmatch(rf"(?:{_NAME})(?:\s*[:/]\s*(?:{_NAME}))*", clusters):
        raise ValueError(
            f"In ({text}), one column must follow the |, or several joined by : or /. Give crossed groupings a term "
            "each, as in (1 | a) + (1 | b), and put a name with spaces in backticks."
        )
    varying, factors = expand(effects)
    if not varying or not effects:
        raise ValueError(f"Nothing varies in ({text}). Write (1 | {clusters}).")
    found, names = {}, []
    for name, joint in re.findall(rf"({_NAME})\s*([:/]?)", clusters):
        names.append(name)
        if joint != ":":
            settings = {"role": CLUSTER, "is_independent": is_independent}
            grouping = tuple(dict.fromkeys(name.strip("`") for name in names))
            key = f"({effects} {'|' * (1 + is_independent)} {':'.join(names)})"
            found[key] = Predictors(factors, varying=varying, grouping=grouping, settings=settings)
    return found


def refuse_repeats(terms: list[tuple[str, Predictors]]) -> None:
    for place, (key, term) in enumerate(terms):
        for other_key, other in terms[:place]:
            if set(term.grouping) == set(other.grouping) and set(term.varying) & set(other.varying):
                raise ValueError(
                    f"{other_key} and {key} give the same clusters the same effect, so the two cannot be told apart. "
                    "Keep one of them. A slope without an intercept is written (0 + x | cluster)."
                )
