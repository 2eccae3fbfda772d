"""A time that is infinite with some probability: the mixture cure model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point, support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.interval import Bound, log_window, register_window
from aftzoo.distributions.parameters import as_float


class CuredRV(SymbolicRandomVariable):
    """Inputs are the time of those who are not cured, the log-odds of cure, and a logistic variable that decides."""

    name = "Cured"
    extended_signature = "(),(),()->()"
    _print_name = ("Cured", "\\operatorname{Cured}")

    @classmethod
    def rv_op(cls, susceptible: TensorVariable, log_odds: TensorVariable, size: Any = None) -> TensorVariable:
        size = tuple(log_odds.shape) if size is None else size
        inputs = [change_dist_size(susceptible, size), log_odds, pm.Logistic.dist(as_float(0), as_float(1), size=size)]
        time, odds, chance = inner = [variable.type() for variable in inputs]
        return cls(inputs=inner, outputs=[pt.switch(chance < odds, np.inf, time)])(*inputs)


def with_cure(susceptible: TensorVariable, log_odds: Any) -> TensorVariable:
    """An unnamed distribution, of a time or of its logarithm. `log_odds` has one value for each row."""
    return CuredRV.rv_op(susceptible, as_float(log_odds))


@_logprob.register(CuredRV)
def _logp(op: CuredRV, values: list[Any], susceptible: Any, log_odds: Any, chance: Any, **kwargs: Any) -> Any:
    return pm.logp(susceptible, values[0]) - pt.softplus(log_odds)


@register_window(CuredRV)
def _log_between(op: CuredRV, rv: TensorVariable, lower: Bound, upper: Bound, width: Bound) -> TensorVariable:
    susceptible, log_odds, _ = rv.owner.inputs
    logs = log_window(susceptible, lower, upper, width)
    with_cured = log_odds + pt.softplus(logs - log_odds)
    return (with_cured if upper is None else pt.switch(upper < np.inf, logs, with_cured)) - pt.softplus(log_odds)


@_support_point.register(CuredRV)
def _finite_time(op: CuredRV, rv: TensorVariable, susceptible: TensorVariable, *others: Any) -> TensorVariable:
    return support_point(susceptible)


@_change_dist_size.register(CuredRV)
def _resize(op: CuredRV, rv: TensorVariable, new_size: Any, expand: bool = False) -> TensorVariable:
    susceptible, log_odds, _ = rv.owner.inputs
    return op.rv_op(susceptible, log_odds, size=(*new_size, *susceptible.shape) if expand else new_size)
