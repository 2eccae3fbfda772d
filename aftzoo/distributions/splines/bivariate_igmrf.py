"""The smoothing prior of a bivariate G-spline's log-weights."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.parameters import as_float, as_positive, check_basis
from aftzoo.distributions.resizing import resizable
from aftzoo.distributions.splines.basis import Basis
from aftzoo.distributions.splines.grid_penalty import count_smoothing, grid_penalty, has_anchor_corr
from aftzoo.distributions.splines.igmrf import refuse_if_improper


class WhiteningTransform(Transform):
    """To the penalty's independent terms, each over its prior sd.

    The sds differ by a factor of thousands, so a gradient sampler could not move the log-weights themselves.
    """

    name = "whitened"
    ndim_supp = 2

    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        penalty, (smoothing, correlation) = grid_penalty(self.basis), inputs[-2:]
        vectors = pt.constant(penalty.vectors)
        terms = vectors.T @ (value - penalty.mean(correlation[..., None, None])) @ vectors
        flat = terms.reshape((*tuple(terms.shape)[:-2], penalty.vectors.size))
        return flat[..., 1:] * pt.sqrt(penalty.precision(smoothing))

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        penalty, (smoothing, correlation) = grid_penalty(self.basis), inputs[-2:]
        vectors, terms = pt.constant(penalty.vectors), value / pt.sqrt(penalty.precision(smoothing))
        padded = pt.concatenate([pt.zeros_like(terms[..., :1]), terms], axis=-1)
        square = padded.reshape((*tuple(terms.shape)[:-1], *penalty.vectors.shape))
        return penalty.mean(correlation[..., None, None]) + vectors @ square @ vectors.T

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        log_precision = pt.log(grid_penalty(self.basis).precision(inputs[-2]))
        return (pt.zeros_like(value) - log_precision / 2).sum(axis=-1)


@resizable
class BivariateIGMRFRV(SymbolicRandomVariable):
    """Parameters are (smoothing, correlation). The op holds the basis."""

    name = "BivariateIGMRF"
    extended_signature = "[rng],[size],(s),()->[rng],(k,k)"
    _print_name = ("BivariateIGMRF", "\\operatorname{BivariateIGMRF}")
    basis: Basis

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, basis: Basis, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner = [parameter.type() for parameter in parameters]
        batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        next_rng, noise = pm.Normal.dist(size=(*tuple(batch), basis.n_knots**2 - 1), rng=rng).owner.outputs
        draw = WhiteningTransform(basis).backward(refuse_if_improper(noise, basis), *inner)
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, draw])
        op.basis = basis
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(*parameters, basis=self.basis, **kwargs)


class BivariateIGMRF(Continuous):
    r"""A Gaussian Markov random field on a square grid of log-weights that sum to zero.

    With :math:`D` the differences of ``basis.order``, and :math:`e` the eigenvalues of :math:`D'D`, the density is

    .. math::

        f(a) = \prod_{ij} \left(\frac{\lambda_1 e_i + \lambda_2 e_j}{2\pi}\right)^{1/2}
        \exp\left(-\frac{\lambda_1}{2} \lVert D a \rVert^2 - \frac{\lambda_2}{2} \lVert a D' \rVert^2\right)

    with the product over the positive terms, times the anchor's normal density for the surfaces that the
    differences leave free. ``Basis(neighbourhood="eight")`` has the mixed first differences instead.

    Parameters
    ----------
    smoothing : tensor_like
        The positive precision :math:`\lambda`: one number, or one for each margin on the last axis.
    correlation : tensor_like, default 0
        With third differences, the anchor is centred on a standard bivariate normal density with this correlation.
    basis : Basis, default Basis()
        The knots of each margin, and the penalty.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     smoothing = pm.Gamma("smoothing", 1, 0.005)
    ...     logweights = zoo.BivariateIGMRF("logweights", smoothing, correlation=pm.Uniform("corr", -0.9, 0.9))
    """

    rv_type = BivariateIGMRFRV
    rv_op = BivariateIGMRFRV.rv_op

    @classmethod
    def dist(cls, smoothing: Any, correlation: Any = 0.0, basis: Basis = Basis(), **kwargs: Any) -> TensorVariable:
        check_basis(basis)
        smoothing, correlation = as_positive(smoothing, "BivariateIGMRF smoothing"), as_float(correlation)
        smoothing = smoothing if smoothing.ndim else smoothing[None]
        is_single = count_smoothing(basis) == 1
        if smoothing.type.shape[-1] not in ((None, 1) if is_single else (None, 1, 2)):
            wanted = "one value" if is_single else "one value, or one for each margin"
            raise ValueError(f"With {basis}, smoothing has {wanted}, not {smoothing.type.shape[-1]}.")
        if isinstance(correlation, Constant) and not np.all(np.abs(correlation.data) < 1):
            raise ValueError(f"BivariateIGMRF correlation must be between -1 and 1, not {correlation.data}.")
        if not has_anchor_corr(basis) and not (isinstance(correlation, Constant) and np.all(correlation.data == 0)):
            raise ValueError("Only anchored third differences along the margins take a correlation. Leave it out.")
        return super().dist([smoothing, correlation], basis=basis, **kwargs)


@_logprob.register(BivariateIGMRFRV)
def _logp(
    op: BivariateIGMRFRV, values: list[TensorVariable], rng: Any, size: Any, *parameters: TensorVariable, **kwargs: Any
) -> TensorVariable:
    (logweights,), (smoothing, correlation), penalty = values, parameters, grid_penalty(op.basis)
    whitened = WhiteningTransform(op.basis).forward(logweights, *parameters)
    terms = (pt.log(penalty.precision(smoothing) / (2 * np.pi)) - whitened**2) / 2
    sums_to_zero = pt.abs(logweights.sum(axis=(-2, -1))) <= 1e-8 * (1 + pt.abs(logweights).sum(axis=(-2, -1)))
    result = pt.switch(sums_to_zero, (terms * (1.0 - penalty.is_flat)).sum(axis=-1), -np.inf)
    result = check_parameters(result, smoothing > 0, pt.abs(correlation) < 1, msg="smoothing > 0, |correlation| < 1")
    return maybe_resize(result, size)


@_support_point.register(BivariateIGMRFRV)
def _prior_mean(op: BivariateIGMRFRV, rv: TensorVariable, rng: Any, size: Any, *parameters: Any) -> TensorVariable:
    batch = implicit_size_from_params(*parameters, ndims_params=op.ndims_params) if rv_size_is_none(size) else size
    mean = grid_penalty(op.basis).mean(parameters[1][..., None, None])
    return pt.full((*tuple(batch), op.basis.n_knots, op.basis.n_knots), mean)


@_default_transform.register(BivariateIGMRFRV)
def _whitening(op: BivariateIGMRFRV, rv: TensorVariable) -> WhiteningTransform:
    return WhiteningTransform(op.basis)
