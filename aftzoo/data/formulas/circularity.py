"""A covariate that is part of the response explains the outcome by itself."""

import ast
from collections.abc import Collection

from aftzoo.cautions import warn
from aftzoo.data.formulas.expression import CONSTANTS, dotted_name, value_columns, value_operands
from aftzoo.data.formulas.other_spellings import TIME_VARYING
from aftzoo.data.messages import listing
from aftzoo.data.responses.response import CodedInterval, Response, Surv


def require_known_at_start(covariates: Collection[str], response: Response, known: Collection[str] = ()) -> None:
    """Refuse covariates that give away the response, and warn of those that may. `known` columns are exempt.

    The entry time is a valid covariate, and so is an origin that is subtracted, as in Surv(exit - start, status).
    """
    entry = () if response.entry is None else response.entry.columns
    start = {*known, *entry} if response.entry and dotted_name(response.entry.tree) else {*known}
    times = [_outcome_columns(time.tree) - start for time in response.times]
    outcomes = [columns - set(entry) or columns for columns in times]
    if isinstance(response, Surv | CodedInterval):
        outcomes.append(_outcome_columns(response.status.tree) - start - times[0])
    for columns in outcomes:
        if columns and columns <= set(covariates):
            raise ValueError(
                f"The right side uses {listing(sorted(columns))}, which is part of the response {response.text}. It is "
                "not known at the start of follow-up, so its effect would be spurious: take it out. "
                f"{TIME_VARYING.format(x='treat')}."
            )
    steering = set(response.columns) - set().union(*(value_columns(time.tree) for time in response.times))
    if doubtful := (steering.union(*outcomes) - start - set(entry)) & set(covariates):
        warn(
            f"The right side uses {listing(sorted(doubtful))}, from which the response {response.text} is computed. "
            "Unless it was known at the start of follow-up, its effect is spurious. If it was, compute the response "
            "as columns beforehand."
        )


def _outcome_columns(node: ast.expr) -> set[str]:
    """As `value_columns`, without what another column is measured from or divided by."""
    if (name := dotted_name(node)) is not None:
        return {name} - CONSTANTS.keys()
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub | ast.Div | ast.FloorDiv):
        return _outcome_columns(node.left) or _outcome_columns(node.right)
    return set().union(*map(_outcome_columns, value_operands(node)))
