"""A mixture of normal densities with any means and sds, whose intervals stay accurate in the tails."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.censoring.interval import Bound, register_window
from aftzoo.distributions.censoring.normal import normal_log_interval
from aftzoo.distributions.logspace import log_softmax, log_sum_exp
from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable


def mixture_moments(
    logweights: TensorVariable, means: TensorVariable, sds: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """The mean and standard deviation. Components are the last axis."""
    weights = pt.exp(log_softmax(logweights))
    mean = (weights * means).sum(axis=-1)
    return mean, pt.sqrt((weights * ((means - mean[..., None]) ** 2 + sds**2)).sum(axis=-1))


@resizable
class ShiftedMixtureRV(SymbolicRandomVariable):
    """Parameters are (logweights, means, sds, shift)."""

    name = "ShiftedMixture"
    extended_signature = "[rng],[size],(k),(k),(k),()->[rng],()"
    _print_name = ("ShiftedMixture", "\\operatorname{ShiftedMixture}")

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        logweights, means, sds, shift = inner = [parameter.type() for parameter in parameters]
        shape = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        next_rng, chosen = pm.Categorical.dist(p=pt.exp(log_softmax(logweights)), size=shape, rng=rng).owner.outputs
        is_chosen = pt.eq(chosen[..., None], pt.arange(means.shape[-1]))
        mean, sd = (pt.switch(is_chosen, values, 0.0).sum(axis=-1) for values in (means, sds))
        outputs = pm.Normal.dist(shift + mean, sd, size=shape, rng=next_rng).owner.outputs
        return cls(inputs=[rng, size, *inner], outputs=list(outputs))(rng, size, *parameters)


class ShiftedMixture(Continuous):
    r"""With :math:`w = \operatorname{softmax}(\text{logweights})`, the density

    .. math::

        f(x) = \sum_j w_j \, \operatorname{Normal}(x \mid \text{shift} + \text{means}_j, \text{sds}_j^2).

    Parameters
    ----------
    logweights, means, sds
        One for each component, on the last axis. A log-weight of ``-inf`` switches its component off.
    shift
        Moves all components together.
    """

    rv_type = ShiftedMixtureRV
    rv_op = ShiftedMixtureRV.rv_op

    @classmethod
    def dist(cls, logweights: Any, means: Any, sds: Any, shift: Any = 0.0, **kwargs: Any) -> TensorVariable:
        sds = as_positive(sds, "ShiftedMixture sds")
        return super().dist([as_float(logweights), as_float(means), sds, as_float(shift)], **kwargs)

    def support_point(rv: TensorVariable, size: Any, logweights: Any, means: Any, sds: Any, shift: Any) -> Any:
        return maybe_resize(shift + mixture_moments(logweights, means, sds)[0], size)

    def logp(value: TensorVariable, logweights: Any, means: Any, sds: Any, shift: Any) -> TensorVariable:
        standard = ((value - shift)[..., None] - means) / sds
        return _mix(-(standard**2) / 2 - pt.log(sds) - np.log(2 * np.pi) / 2, logweights, sds)


def gspline_by_components(
    knots: np.ndarray, sd: float, logweights: TensorVariable, location: TensorVariable, scale: TensorVariable
) -> TensorVariable:
    """A G-spline whose densities are sums over its knots, for where its table cannot serve."""
    stretch = scale[..., None]
    return ShiftedMixture.dist(logweights, stretch * knots, stretch * np.full(knots.size, sd), location)


def _mix(component_terms: TensorVariable, logweights: TensorVariable, sds: TensorVariable) -> TensorVariable:
    return check_parameters(log_sum_exp(log_softmax(logweights) + component_terms), sds > 0, msg="sds > 0")


@register_window(ShiftedMixtureRV)
def _log_between(op: ShiftedMixtureRV, rv: TensorVariable, *bounds: Bound) -> TensorVariable:
    logweights, means, sds, shift = op.dist_params(rv.owner)
    columns = (None if bound is None else bound[..., None] for bound in bounds)
    return _mix(normal_log_interval(shift[..., None] + means, sds, *columns), logweights, sds)
