"""An unknown onset is held by its position, from 0 to 1, between the `start` and the `top` of its interval."""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.bounds import Column, functions_for
from aftzoo.distributions.censoring.rows import log_density


def onset_spans(start: Column, top: Column) -> Column:
    """The time that a position is a share of, or the odds of where the onset has no latest time."""
    xp = functions_for(start, top)
    return xp.where(xp.isinf(top), xp.where(start > 0, start, 1.0), top - start)


def place_onsets(position: TensorVariable, start: Column, top: Column) -> tuple[TensorVariable, TensorVariable]:
    """How long after `start` each onset is, and the log-Jacobian of that map."""
    xp = functions_for(start, top)
    span, rest = onset_spans(start, top), 1 - position * xp.isinf(top).astype("float64")
    divisor = pt.switch(rest > 0, rest, 1.0)
    log_jacobian = xp.log(xp.where(span > 0, span, 1.0)) - 2 * pt.log(divisor)
    return span * position / divisor, pt.switch(rest > 0, log_jacobian, -np.inf)


def check_position(logp: TensorVariable, position: TensorVariable) -> TensorVariable:
    return check_parameters(logp, position >= 0, position <= 1, msg="0 <= position <= 1")


def onset_terms(
    onset: TensorVariable, position: TensorVariable, start: Column, top: Column
) -> tuple[TensorVariable, TensorVariable]:
    """How long after `start` each onset is, and the log-density of its position."""
    elapsed, log_jacobian = place_onsets(position, start, top)
    return elapsed, check_position(log_density(onset, start + elapsed, log=True) + log_jacobian, position)
