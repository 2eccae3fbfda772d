"""The bivariate G-spline: a mixture of uncorrelated normal densities on a square grid of knots."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.logspace import log_softmax, log_sum_exp
from aftzoo.distributions.parameters import as_float, as_positive, check_basis
from aftzoo.distributions.resizing import resizable
from aftzoo.distributions.splines.basis import Basis


def bivariate_gspline_moments(logweights: Any, basis: Basis = Basis()) -> tuple[TensorVariable, ...]:
    """Compute the moments of a `BivariateGSpline` with location 0 and scale 1.

    Parameters
    ----------
    logweights : tensor_like
        A square grid on the last two axes.
    basis : Basis, default Basis()
        The knots and the components' standard deviation.

    Returns
    -------
    mean, sd : TensorVariable
        With the two margins on the last axis.
    correlation : TensorVariable
        The correlation between the margins.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> knots = zoo.Basis().knots
    >>> logweights = -(knots[:, None] ** 2 - knots[:, None] * knots + knots**2)
    >>> mean, sd, correlation = zoo.distributions.bivariate_gspline_moments(logweights)
    >>> correlation.eval()
    """
    weights = pt.exp(log_softmax(_flatten(_as_grid(logweights, basis))))[..., None, :]
    centres = _centres(basis).T
    mean = (weights * centres).sum(axis=-1)
    deviations = centres - mean[..., None]
    sd = pt.sqrt((weights * deviations**2).sum(axis=-1) + np.float64(basis.sd) ** 2)
    covariance = (weights[..., 0, :] * deviations[..., 0, :] * deviations[..., 1, :]).sum(axis=-1)
    return mean, sd, covariance / (sd[..., 0] * sd[..., 1])


def mix_pairs(logweights: TensorVariable, terms: TensorVariable) -> TensorVariable:
    """A pair's log-probability, from each member's under each component. `terms` ends in (margin, knot)."""
    joint = _flatten(terms[..., 0, :, None] + terms[..., 1, None, :])
    return log_sum_exp(log_softmax(_flatten(logweights)) + joint)


def _flatten(grid: TensorVariable) -> TensorVariable:
    # Reshaping by symbolic lengths would forget which batch axes broadcast.
    batch = [known or grid.shape[axis] for axis, known in enumerate(grid.type.shape[:-2])]
    return grid.reshape((*batch, grid.shape[-2] * grid.shape[-1]))


def _centres(basis: Basis) -> np.ndarray:
    """The (component, margin) means, in the order of the flattened grid."""
    return np.column_stack([np.repeat(basis.knots, basis.n_knots), np.tile(basis.knots, basis.n_knots)])


def _as_grid(logweights: Any, basis: Basis) -> TensorVariable:
    check_basis(basis)
    logweights = as_float(logweights)
    if logweights.ndim < 2 or not set(logweights.type.shape[-2:]) <= {None, basis.n_knots}:
        raise ValueError(
            f"logweights has shape {logweights.type.shape}, but each of its last two axes must match the "
            f"{basis.n_knots} knots. Pass the Basis that the log-weights belong to."
        )
    return logweights


def _by_margin(parameter: TensorVariable, name: str) -> TensorVariable:
    length = parameter.type.shape[-1] if parameter.ndim else 1
    if length not in (None, 1, 2):
        raise ValueError(f"{name} has shape {parameter.type.shape}, but its last axis must hold the two margins.")
    return parameter * np.ones(2) if length == 1 else parameter


@resizable
class BivariateGSplineRV(SymbolicRandomVariable):
    """Parameters are (logweights, location, scale). The op holds the basis."""

    name = "BivariateGSpline"
    extended_signature = "[rng],[size],(k,k),(m),(m)->[rng],(m)"
    _print_name = ("BivariateGSpline", "\\operatorname{BivariateGSpline}")
    basis: Basis

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, basis: Basis, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        logweights, location, scale = inner = [parameter.type() for parameter in parameters]
        batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        weights = pt.exp(log_softmax(_flatten(logweights)))
        next_rng, cell = pm.Categorical.dist(p=weights, size=batch, rng=rng).owner.outputs
        next_rng, noise = pm.Normal.dist(0, as_float(basis.sd), size=(*tuple(batch), 2), rng=next_rng).owner.outputs
        draw = location + scale * (pt.constant(_centres(basis))[cell] + noise)
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, draw])
        op.basis = basis
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(*parameters, basis=self.basis, **kwargs)


class BivariateGSpline(Continuous):
    r"""A G-spline on the plane. The last axis of a value holds the two margins.

    With :math:`w` the softmax of all the log-weights, and :math:`v = (x - \text{location}) / \text{scale}`,

    .. math::

        f(x) = \sum_{jk} w_{jk} \, \operatorname{Normal}(v_1 \mid \mu_j, s^2) \,
        \operatorname{Normal}(v_2 \mid \mu_k, s^2) / (\text{scale}_1 \, \text{scale}_2).

    Parameters
    ----------
    logweights : tensor_like
        A square grid on the last two axes, with the first margin's knots down its rows.
    location, scale : tensor_like, default 0 and 1
        A shift and a positive stretch, with one value or one for each margin on the last axis.
    basis : Basis, default Basis()
        The knots :math:`\mu` and the components' standard deviation :math:`s`, for both margins.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> knots = zoo.Basis().knots
    >>> logweights = -(knots[:, None] ** 2 - knots[:, None] * knots + knots**2)  # Positively correlated.
    >>> pm.draw(zoo.BivariateGSpline.dist(logweights, location=[0, 1]), draws=5, random_seed=1)

    References
    ----------
    Komárek, A. (2024). The manual of the R package bayesSurv, version 3.8.
    """

    rv_type = BivariateGSplineRV
    rv_op = BivariateGSplineRV.rv_op

    @classmethod
    def dist(
        cls, logweights: Any, location: Any = 0.0, scale: Any = 1.0, basis: Basis = Basis(), **kwargs: Any
    ) -> TensorVariable:
        location = _by_margin(as_float(location), "location")
        scale = _by_margin(as_positive(scale, "BivariateGSpline scale"), "scale")
        return super().dist([_as_grid(logweights, basis), location, scale], basis=basis, **kwargs)


@_logprob.register(BivariateGSplineRV)
def _logp(
    op: BivariateGSplineRV, values: list[TensorVariable], rng: Any, size: Any, *parameters: Any, **kwargs: Any
) -> TensorVariable:
    logweights, location, scale = parameters
    distances = (((values[0] - location) / scale)[..., None] - op.basis.knots) / as_float(op.basis.sd)
    terms = -(distances**2) / 2 - pt.log(scale[..., None] * np.sqrt(2 * np.pi * op.basis.sd**2))
    return maybe_resize(check_parameters(mix_pairs(logweights, terms), scale > 0, msg="scale > 0"), size)


@_support_point.register(BivariateGSplineRV)
def _mean(op: BivariateGSplineRV, rv: TensorVariable, rng: Any, size: Any, *parameters: Any) -> TensorVariable:
    logweights, location, scale = parameters
    mean = location + scale * bivariate_gspline_moments(logweights, op.basis)[0]
    return mean if rv_size_is_none(size) else pt.full((*tuple(size), 2), mean)
