"""The G-spline: a mixture of normal densities on fixed, equally spaced knots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.logprob.abstract import _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.censoring.interval import Bound, log_window, register_window
from aftzoo.distributions.compiled.forms import gspline_form, register_form
from aftzoo.distributions.logspace import log_softmax, sharpen
from aftzoo.distributions.parameters import as_float, as_positive, check_basis
from aftzoo.distributions.resizing import resizable
from aftzoo.distributions.splines.basis import Basis
from aftzoo.distributions.times.normal_mixture import gspline_by_components

_DEFAULT_BASIS = Basis()


def gspline_moments(logweights: Any, basis: Basis = _DEFAULT_BASIS) -> tuple[TensorVariable, TensorVariable]:
    """Compute the mean and standard deviation of a `GSpline` with location 0 and scale 1.

    Parameters
    ----------
    logweights : tensor_like
        One for each knot, on the last axis.
    basis : Basis, default Basis()
        The knots and the components' standard deviation.

    Returns
    -------
    mean, sd : TensorVariable
        With the shape of `logweights`, less its last axis.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> mean, sd = zoo.distributions.gspline_moments(zoo.Basis().normal_logweights)
    >>> sd.eval()
    """
    weights = pt.special.softmax(_as_logweights(logweights, basis), axis=-1)
    mean = (weights * basis.knots).sum(axis=-1)
    spread = (weights * (basis.knots - mean[..., None]) ** 2).sum(axis=-1)
    return mean, pt.sqrt(spread + np.float64(basis.sd) ** 2)


def _as_logweights(logweights: Any, basis: Basis) -> TensorVariable:
    check_basis(basis)
    logweights = as_float(logweights)
    if logweights.ndim == 0 or logweights.type.shape[-1] not in (None, basis.n_knots):
        raise ValueError(
            f"logweights has shape {logweights.type.shape}, but its last axis must match the {basis.n_knots} knots. "
            "Pass the Basis that the log-weights belong to."
        )
    return logweights


@resizable
class GSplineRV(SymbolicRandomVariable):
    """Parameters are (logweights, location, scale). The op holds the basis."""

    name = "GSpline"
    extended_signature = "[rng],[size],(k),(),()->[rng],()"
    _print_name = ("GSpline", "\\operatorname{GSpline}")
    basis: Basis

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, basis: Basis, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        logweights, location, scale = inner = [parameter.type() for parameter in parameters]
        shape = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        weights = pt.exp(log_softmax(logweights))
        next_rng, component = pm.Categorical.dist(p=weights, size=shape, rng=rng).owner.outputs
        knot = pt.constant(basis.knots)[component]
        next_rng, standard = pm.Normal.dist(knot, as_float(basis.sd), size=shape, rng=next_rng).owner.outputs
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, location + scale * standard])
        op.basis = basis
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(*parameters, basis=self.basis, **kwargs)


class GSpline(Continuous):
    r"""A G-spline, or penalised Gaussian mixture, on the real line.

    With knots :math:`\mu_j` and standard deviation :math:`s` from the basis, and
    :math:`w = \operatorname{softmax}(\text{logweights})`, the density is

    .. math::

        f(x) = \sum_j w_j \, \operatorname{Normal}(x \mid \text{location} + \text{scale} \, \mu_j,
        (\text{scale} \, s)^2).

    Parameters
    ----------
    logweights : tensor_like
        One for each knot, on the last axis. Adding a constant to all of them changes nothing.
    location, scale : tensor_like, default 0 and 1
        A shift and a positive stretch. They are not the mean and sd: see `gspline_moments`.
    basis : Basis, default Basis()
        The knots and the components' standard deviation.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     logweights = zoo.IGMRF("logweights", pm.Gamma("smoothing", 1, 0.005))
    ...     zoo.GSpline("y", logweights, pm.Normal("location"), pm.HalfNormal("scale"), observed=[-0.3, 0.1, 1.4])

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """

    rv_type = GSplineRV
    rv_op = GSplineRV.rv_op

    @classmethod
    def dist(
        cls, logweights: Any, location: Any = 0.0, scale: Any = 1.0, basis: Basis = _DEFAULT_BASIS, **kwargs: Any
    ) -> TensorVariable:
        parameters = [_as_logweights(logweights, basis), as_float(location), as_positive(scale, "GSpline scale")]
        return super().dist(parameters, basis=basis, **kwargs)


register_form(GSplineRV, lambda op, rv: gspline_form(op.basis, *op.dist_params(rv.owner)))


def _by_components(basis: Basis, parameters: Sequence[TensorVariable]) -> TensorVariable:
    return gspline_by_components(basis.knots, basis.sd, *parameters)


def _tails(basis: Basis, parameters: tuple[TensorVariable, ...], value: Any) -> tuple[TensorVariable, TensorVariable]:
    value = as_float(value)
    if (form := gspline_form(basis, *parameters)) is not None:
        below, above = form.log_below(value), form.log_above(value)
    else:
        mixture = _by_components(basis, parameters)
        below = pt.switch(pt.isneginf(value), -np.inf, log_window(mixture, None, value))
        above = pt.switch(pt.isposinf(value), -np.inf, log_window(mixture, value, None))
    return sharpen(below, above), sharpen(above, below)


@_logprob.register(GSplineRV)
def _logp(
    op: GSplineRV, values: list[TensorVariable], rng: Any, size: Any, *parameters: TensorVariable, **kwargs: Any
) -> TensorVariable:
    form = gspline_form(op.basis, *parameters)
    logs = pm.logp(_by_components(op.basis, parameters), values[0]) if form is None else form.log_density(values[0])
    return maybe_resize(logs, size)


@_logcdf.register(GSplineRV)
def _log_below(
    op: GSplineRV, value: TensorVariable, rng: Any, size: Any, *parameters: TensorVariable, **kwargs: Any
) -> TensorVariable:
    return maybe_resize(_tails(op.basis, parameters, value)[0], size)


@_logccdf.register(GSplineRV)
def _log_above(
    op: GSplineRV, value: TensorVariable, rng: Any, size: Any, *parameters: TensorVariable, **kwargs: Any
) -> TensorVariable:
    return maybe_resize(_tails(op.basis, parameters, value)[1], size)


@register_window(GSplineRV)
def _log_between(op: GSplineRV, rv: TensorVariable, lower: Bound, upper: Bound, width: Bound) -> TensorVariable:
    return log_window(_by_components(op.basis, op.dist_params(rv.owner)), lower, upper, width)


@_support_point.register(GSplineRV)
def _mean(op: GSplineRV, rv: TensorVariable, rng: Any, size: Any, *parameters: TensorVariable) -> TensorVariable:
    logweights, location, scale = parameters
    mean = location + scale * gspline_moments(logweights, op.basis)[0]
    return mean if rv_size_is_none(size) else pt.full(size, mean)
