"""One observed variable for pairs of times, each of which is exact, censored or absent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.util import check_dist_not_registered
from pytensor.tensor import TensorVariable

from aftzoo.distributions.censoring.bounds import check_observed, close_intervals, read_columns, time_in_interval
from aftzoo.distributions.censoring.rows import CensoredRV, RowKinds, rows_logp, size_over_rows
from aftzoo.distributions.parameters import as_float
from aftzoo.distributions.splines.bivariate_gspline import BivariateGSplineRV, mix_pairs


def members_in_turn(**bounds: Any) -> list[np.ndarray]:
    """Each (pair, 2) array of bounds as one column, in which the two members of a pair follow each other."""
    for name, array in bounds.items():
        if np.ndim(array) != 2 or np.shape(array)[1] != 2:
            raise ValueError(f"{name} must have a row for each pair and two columns, not shape {np.shape(array)}.")
    return read_columns(**{name: np.ravel(array) for name, array in bounds.items()})


def over_pairs(dist: Any, name: str, n_pairs: int, size: Any) -> TensorVariable:
    """A checked copy of a wrapped distribution, with one value for each pair."""
    if not isinstance(getattr(getattr(dist, "owner", None), "op", None), BivariateGSplineRV):
        raise TypeError(f"{name} must be an unnamed bivariate G-spline, from BivariateGSpline.dist, not {dist!r}.")
    check_dist_not_registered(dist)
    is_batched = dist.ndim > 2 or (size is not None and len(size_over_rows(size, n_pairs)) > 1)
    if is_batched or (dist.ndim == 2 and dist.type.shape[0] not in (None, 1, n_pairs)):
        raise ValueError(
            f"{name} has shape {dist.type.shape} and the bounds have {n_pairs} pairs. "
            "Give each parameter one value, or one for each pair, and add no further axes."
        )
    return change_dist_size(dist, (n_pairs,))


def pair_logp(dist: TensorVariable, n_pairs: int, member_logp: Callable[..., TensorVariable]) -> TensorVariable:
    """Each pair's log-probability.

    `member_logp(normal, like)` gives each member's under each component, where both have shape (knot, member).
    """
    op = dist.owner.op
    logweights, *parameters = op.dist_params(dist.owner)
    location, scale = ((parameter + np.zeros((n_pairs, 2))).reshape((2 * n_pairs,)) for parameter in parameters)
    means = location + scale * op.basis.knots[:, None]
    terms = member_logp(pm.Normal.dist(means, scale * as_float(op.basis.sd)), means)
    by_pair = terms.T.reshape((n_pairs, 2, op.basis.n_knots))
    return check_parameters(mix_pairs(logweights, by_pair), scale > 0, msg="scale > 0")


class CensoredPairsRV(CensoredRV):
    """Inputs are the wrapped distribution and the two constant bounds."""

    name = "CensoredPairs"
    extended_signature = "(m),(m),(m)->(m)"
    _print_name = ("CensoredPairs", "\\operatorname{CensoredPairs}")
    log: bool

    @classmethod
    def rv_op(cls, dist: TensorVariable, *bounds: np.ndarray, log: bool, size: Any = None) -> TensorVariable:
        inputs = [over_pairs(dist, "dist", len(bounds[0]), size), *map(pt.constant, bounds)]
        inner = [variable.type() for variable in inputs]
        op = cls(inputs=inner, outputs=[pt.exp(inner[0]) if log else inner[0].copy()])
        op.log = log
        return op(*inputs)


class CensoredPairs(Distribution):
    """Pairs of times that are known only to lie in the rectangles ``(lower, upper]``.

    This is `IntervalCensored` in two dimensions. The variable has shape (pairs, 2), and one log-probability a
    pair. A member with equal bounds counts as a density, and one with no bounds is integrated out.

    Parameters
    ----------
    dist : TensorVariable
        A ``BivariateGSpline.dist``. Each parameter has one value, or one for each pair.
    lower, upper : array_like
        Arrays of shape (pairs, 2). NaN or an infinity means no bound.
    log : bool, default False
        Whether ``dist`` describes the logarithms of the times. Bounds, draws and densities are on the time scale.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     logweights = zoo.BivariateIGMRF("logweights", pm.Gamma("smoothing", 1, 0.005))
    ...     log_times = zoo.BivariateGSpline.dist(logweights, pm.Normal("location", shape=2), 0.5)
    ...     zoo.CensoredPairs("time", log_times, lower=[[0, 1], [2, 3]], upper=[[1, 1], [3, np.inf]], log=True)
    """

    rv_type = CensoredPairsRV
    rv_op = CensoredPairsRV.rv_op

    def __new__(
        cls, name: str, dist: TensorVariable, lower: Any, upper: Any, log: bool = False, **kwargs: Any
    ) -> TensorVariable:
        if kwargs.get("observed") is None:
            kwargs["observed"] = time_in_interval(*_read_intervals(lower, upper, log), positive=log)
        check_observed(kwargs["observed"])
        return super().__new__(cls, name, dist, lower, upper, log=log, **kwargs)

    @classmethod
    def dist(cls, dist: TensorVariable, lower: Any, upper: Any, log: bool = False, **kwargs: Any) -> TensorVariable:
        return super().dist([dist, *_read_intervals(lower, upper, log)], log=bool(log), **kwargs)


def _read_intervals(lower: Any, upper: Any, log: bool) -> list[np.ndarray]:
    return [bound.reshape(-1, 2) for bound in close_intervals(*members_in_turn(lower=lower, upper=upper), positive=log)]


@_logprob.register(CensoredPairsRV)
def _logp(op: CensoredPairsRV, values: Any, dist: TensorVariable, *bounds: Any, **kwargs: Any) -> TensorVariable:
    op.refuse_other_times(values[0])
    lower, upper = (bound.data.ravel() for bound in bounds)
    kinds = RowKinds(exact=lower == upper, has_lower=lower > (0 if op.log else -np.inf), has_upper=upper < np.inf)
    intervals = [pt.constant(column) for column in (lower, upper, upper - lower)]
    logp = pair_logp(dist, lower.size // 2, lambda rv, like: rows_logp(rv, kinds, *intervals, log=op.log, like=like))
    return logp - op.log_widths


@_support_point.register(CensoredPairsRV)
def _times_in_each_interval(
    op: CensoredPairsRV, rv: TensorVariable, dist: Any, lower: Any, upper: Any
) -> TensorVariable:
    return pt.constant(time_in_interval(lower.data, upper.data, positive=op.log))
