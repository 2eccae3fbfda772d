"""The inverse Wishart distribution, and the transform that lets gradient samplers move on it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.parameters import as_float
from aftzoo.distributions.resizing import resizable


class LogCholeskyTransform(Transform):
    """Packs a covariance matrix as the lower triangle of its Cholesky factor, row by row, with the diagonal logged."""

    name = "logcholesky"
    ndim_supp = 2

    def __init__(self, order: int) -> None:
        self.order = order
        self.rows, self.columns = np.tril_indices(order)
        self.diagonal = np.flatnonzero(self.rows == self.columns)

    def forward(self, value: Any, *inputs: Any) -> TensorVariable:
        packed = pt.linalg.cholesky(as_float(value))[..., self.rows, self.columns]
        return packed[..., self.diagonal].set(pt.log(packed[..., self.diagonal]))

    def backward(self, value: Any, *inputs: Any) -> TensorVariable:
        value = as_float(value)
        packed = value[..., self.diagonal].set(pt.exp(value[..., self.diagonal]))
        factor = pt.zeros((*tuple(value.shape)[:-1], self.order, self.order))[..., self.rows, self.columns].set(packed)
        return factor @ factor.mT

    def log_jac_det(self, value: Any, *inputs: Any) -> TensorVariable:
        # From L to LL' the i-th diagonal entry has power order - i, counting from 0. The logarithm adds one.
        powers = self.order + 1.0 - np.arange(self.order)
        return self.order * np.log(2) + (as_float(value)[..., self.diagonal] * powers).sum(axis=-1)


@resizable
class InverseWishartRV(SymbolicRandomVariable):
    """Parameters are (nu, scale)."""

    name = "InverseWishart"
    extended_signature = "[rng],[size],(),(q,q)->[rng],(q,q)"
    _print_name = ("InverseWishart", "\\operatorname{InverseWishart}")

    @classmethod
    def rv_op(cls, nu: TensorVariable, scale: TensorVariable, *, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        order = scale.type.shape[-1]
        inner_nu, inner_scale = inner = [nu.type(), scale.type()]
        batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        # Bartlett's factor A has AA' ~ Wishart(nu, I). With scale = LL', the draw is L (AA')^-1 L'.
        shapes = (inner_nu[..., None] - np.arange(order)) / 2
        next_rng, squares = pm.Gamma.dist(shapes, 0.5, size=(*batch, order), rng=rng).owner.outputs
        next_rng, noise = pm.Normal.dist(size=(*batch, order, order), rng=next_rng).owner.outputs
        bartlett = noise * np.tri(order, k=-1) + pt.sqrt(squares)[..., None] * np.eye(order)
        root = pt.linalg.solve_triangular(bartlett, pt.linalg.cholesky(inner_scale).mT, lower=True, b_ndim=2)
        draw = pt.specify_shape(root.mT @ root, (*noise.type.shape[:-2], order, order))
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draw])(rng, size, nu, scale)


class InverseWishart(Continuous):
    r"""The inverse Wishart distribution on symmetric positive definite :math:`q \times q` matrices.

    As in SciPy, with :math:`\Psi` the scale,

    .. math::

        f(X) = \frac{|\Psi|^{\nu/2}}{2^{\nu q/2} \Gamma_q(\nu/2)} |X|^{-(\nu + q + 1)/2}
        \exp\left(-\tfrac12 \operatorname{tr}(\Psi X^{-1})\right).

    Parameters
    ----------
    nu : tensor_like, optional
        Degrees of freedom, above ``q - 1``. The default is ``q - 0.5``. The mean exists only above ``q + 1``.
    scale : tensor_like
        A symmetric positive definite matrix.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     covariance = zoo.InverseWishart("covariance", nu=4, scale=np.eye(2))
    ...     pm.MvNormal("effects", np.zeros(2), covariance, shape=(10, 2))
    """

    rv_type = InverseWishartRV
    rv_op = InverseWishartRV.rv_op

    @classmethod
    def dist(cls, nu: Any = None, scale: Any = None, **kwargs: Any) -> TensorVariable:
        scale = _as_scale(scale)
        order = scale.type.shape[-1]
        nu = as_float(order - 0.5 if nu is None else nu)
        if isinstance(nu, Constant) and not np.all((nu.data > order - 1) & np.isfinite(nu.data)):
            raise ValueError(
                f"InverseWishart nu must be above {order - 1} for a scale of order {order}, not {nu.data}."
            )
        return super().dist([nu, scale], **kwargs)

    def support_point(rv: TensorVariable, size: Any, nu: TensorVariable, scale: TensorVariable) -> TensorVariable:
        order = scale.type.shape[-1]
        mode = scale / (nu[..., None, None] + order + 1)
        return mode if rv_size_is_none(size) else pt.full((*size, order, order), mode)

    def logp(value: TensorVariable, nu: TensorVariable, scale: TensorVariable) -> TensorVariable:
        order = scale.type.shape[-1]
        value_factor, in_support = _cholesky(value, order)
        scale_factor, scale_is_valid = _cholesky(scale, order)
        ratio = pt.linalg.solve_triangular(value_factor, scale_factor, lower=True, b_ndim=2)
        log_gamma = pt.gammaln((nu[..., None] - np.arange(order)) / 2).sum(axis=-1)
        result = (
            nu * (_log_determinant(scale_factor) - order * np.log(2) / 2)
            - (nu + order + 1) * _log_determinant(value_factor)
            - (ratio**2).sum(axis=(-2, -1)) / 2
            - log_gamma
            - order * (order - 1) / 4 * np.log(np.pi)
        )
        return check_parameters(
            pt.switch(in_support, result, -np.inf),
            nu > order - 1,
            scale_is_valid,
            msg="nu > q - 1, scale is symmetric positive definite",
        )


@_default_transform.register(InverseWishartRV)
def _log_cholesky(op: InverseWishartRV, rv: TensorVariable) -> LogCholeskyTransform:
    return LogCholeskyTransform(rv.type.shape[-1])


def _as_scale(scale: Any) -> TensorVariable:
    if scale is None:
        raise TypeError("InverseWishart needs a scale matrix, such as scale=0.01 * np.eye(2).")
    scale = as_float(scale)
    shape = scale.type.shape
    if scale.ndim >= 2 and None in shape[-2:]:
        raise ValueError("The order of InverseWishart's scale is unknown. Fix it with pt.specify_shape(scale, (q, q)).")
    if scale.ndim < 2 or shape[-1] != shape[-2]:
        raise ValueError(
            f"InverseWishart scale must be a square matrix, such as 0.01 * np.eye(2), not of shape {shape}."
        )
    if isinstance(scale, Constant):
        matrix = scale.data
        is_symmetric = np.isfinite(matrix).all() and np.abs(matrix - matrix.mT).max() <= 1e-9 * np.abs(matrix).max()
        if not (is_symmetric and np.all(np.linalg.eigvalsh(matrix) > 0)):
            raise ValueError(f"InverseWishart scale must be symmetric positive definite, not {matrix.tolist()}.")
    return scale


def _cholesky(matrix: TensorVariable, order: int) -> tuple[TensorVariable, TensorVariable]:
    """The lower factor, or the identity where there is none, and whether there is one."""
    factor = pt.linalg.cholesky(matrix)
    core = (-2, -1)
    is_symmetric = pt.abs(matrix - matrix.mT).max(axis=core) <= 1e-9 * pt.abs(matrix).max(axis=core)
    is_valid = is_symmetric & (pt.diagonal(factor, axis1=-2, axis2=-1) > 0).all(axis=-1)
    return pt.switch(is_valid[..., None, None], factor, np.eye(order)), is_valid


def _log_determinant(factor: TensorVariable) -> TensorVariable:
    return pt.log(pt.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)
