"""What to write in place of the functions and operators that R's formulas have."""

import ast
import re

TIME_VARYING = "For an effect that changes with time, write tve({x}) in zoo.ph"

_CLUSTER = "Write (1 | {x}), which gives each cluster a random effect"
_REMEDIES = {
    "cluster subcluster": _CLUSTER + ". Robust standard errors have no counterpart",
    "frailty frailty.gaussian frailty.gamma frailty.t frailtyprior": _CLUSTER
    + ". frailty_ph takes its distribution as frailty=",
    "strat": "Write strata({x})",
    "tt tvc timedep": TIME_VARYING,
    "te pspline ps pb": "Write s({x}) for a penalised spline in one covariate",
    "s icar strata tve": "It is a term of its own, which is added to the others and not crossed with them or put in a "
    "call. For a smooth in each level of a factor, write s(x, by=g)",
    "rcs nsk": "Write ns({x}, df=3) for a natural cubic spline. Its df is one less than its number of knots",
    "ridge": 'Write {x} as an ordinary term, and shrink it with priors={{"beta": pm.Normal.dist(0, sd)}}',
    "factor as.factor as.character ordered as.ordered": "Write C({x}). Its options are levels= and reference=",
    "relevel": "Write C({x}, reference={last})",
    "interaction": "Write {crossed}",
    "as.numeric as.integer as.double": "Write {x} alone, or I({x}) for a comparison. For the codes of a categorical, "
    "add its .cat.codes to the data",
    "cut": "Add the bands to the data with pd.cut(values, bins), and use that column's name",
    "ifelse if_else": "Write where({all})",
    "pmin min": "Write minimum({all})",
    "pmax max": "Write maximum({all})",
    "is.na": 'Fill the gaps in the data and mark them in a column of their own, or pass missing="drop"',
    "ceiling": "Write ceil({x})",
    "mean sd": "Write center({x}) to subtract the mean, or scale({x}) to divide by the sd as well",
}
_BY_FUNCTION = {name: remedy for names, remedy in _REMEDIES.items() for name in names.split()}
_BY_OPERATOR = {
    r"%in%": "Inside a call, write x in [1, 2] for R's x %in% c(1, 2).",
    r"!(?!=)": "Write ~ or not for R's !, as in ~(x > 1).",
    r"&&|\|\|": "Write & and |, with each comparison in its own brackets.",
    r"\w\$\w": "Write a column's name alone, without the name of its frame and the $.",
    r"\w::\w": "Leave out the package and its ::, since a formula knows no packages.",
}


def function_remedy(name: str, call: ast.Call) -> str | None:
    """Our spelling of a call, with the user's own arguments."""
    if name not in _BY_FUNCTION:
        return None
    given = [ast.unparse(node) for node in (*call.args, *(item.value for item in call.keywords))] or ["x"]
    positional = given[: max(len(call.args), 1)]
    subject = positional[-1] if name == "frailtyprior" else re.sub(r"^(?:as\.)?factor\((.*)\)$", r"\1", given[0])
    return _BY_FUNCTION[name].format(x=subject, last=given[-1], all=", ".join(given), crossed=":".join(positional))


def operator_remedy(unquoted: str) -> str | None:
    """Our spelling of the first of R's operators that a text has."""
    return next((remedy for pattern, remedy in _BY_OPERATOR.items() if re.search(pattern, unquoted)), None)
