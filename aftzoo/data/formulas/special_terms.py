"""The terms that are written as calls: s(x), icar(region), strata(g) and tve(x)."""

import ast
from dataclasses import replace
from typing import NamedTuple

from aftzoo.data import limits
from aftzoo.data.formulas.expression import called_name, dotted_name, literal, parse_tree
from aftzoo.data.formulas.predictors import SMOOTH, SPATIAL, STRATA, TVE, Predictors
from aftzoo.data.formulas.terms import expand

SPECIALS = (SMOOTH, SPATIAL, STRATA, TVE)
_DEFAULT_KNOTS = 10


class Special(NamedTuple):
    key: str
    extra: Predictors
    covariates: str  # Its part that has ordinary coefficients, as text.


def read_special(text: str) -> Special:
    call = parse_tree(text)
    assert isinstance(call, ast.Call)
    role, key, options = str(called_name(call)), ast.unparse(call), {item.arg: item.value for item in call.keywords}
    if len(call.args) != 1 or set(options) - ({"by", "k"} if role == SMOOTH else set()):
        takes = "one covariate, and optionally by= and k=" if role == SMOOTH else "one column, and nothing else"
        joint = " For the combinations of several columns, join their labels in one." * (role == STRATA)
        raise ValueError(f"In {key}, {role} takes {takes}.{joint}")
    subject = call.args[0]
    x, settings = _as_term(subject), {"role": role, "label": ast.unparse(subject)}
    if role == SPATIAL:
        if (column := dotted_name(subject)) is None:
            raise ValueError(f"In {key}, icar takes the name of the column that labels the regions.")
        return Special(key, Predictors(grouping=(column,), settings=settings), "")
    if role != SMOOTH:
        covariates = _as_factor(subject) if role == STRATA else x
        return Special(key, replace(_covariates(covariates), settings=settings), covariates)
    smooth = settings | {"k": _count_knots(key, options.get("k"))}
    if "by" not in options:
        return Special(key, replace(_covariates(x), settings=smooth), x)
    by = _as_term(options["by"])
    extra = replace(_covariates(f"{x} + {_as_factor(options['by'])}"), settings=smooth | {"by": by})
    return Special(key, extra, f"{x} + {by} + {x}:{by}")


def _covariates(text: str) -> Predictors:
    fixed, factors = expand(text)
    return Predictors(factors, fixed)


def _as_term(node: ast.expr) -> str:
    """Within a call, an operator is arithmetic."""
    return ast.unparse(node) if dotted_name(node) or isinstance(node, ast.Call) else f"I({ast.unparse(node)})"


def _as_factor(node: ast.expr) -> str:
    return ast.unparse(node) if called_name(node) == "C" else f"C({ast.unparse(node)})"


def _count_knots(key: str, node: ast.expr | None) -> int:
    count = _DEFAULT_KNOTS if node is None else literal(node)
    if not isinstance(count, int) or count < 3:
        raise ValueError(f"In {key}, k is the number of knots, which must be a whole number of at least 3.")
    limits.require_at_most(count, limits.SMOOTH_KNOTS, "A smooth has {} knots", "Ten to twenty usually serve.")
    return count
