"""The linear dependent tailfree process: a normal density, reweighted on a tree of sets by logistic regressions."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import get_underlying_scalar_constant_value
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.frailties.tailfree import Tailfree, log_normal_density
from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable
from aftzoo.numerics.tailfree import check_depth


@resizable
class LDTFPRV(SymbolicRandomVariable):
    """Parameters are (coef, covariates, location, scale). The op holds the depth."""

    name = "LDTFP"
    extended_signature = "[rng],[size],(s,k),(k),(),()->[rng],()"
    _print_name = ("LDTFP", "\\operatorname{LDTFP}")
    depth: int

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, depth: int, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner = [parameter.type() for parameter in parameters]
        shape = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        next_rng, score = pm.Normal.dist(as_float(0), as_float(1), size=shape, rng=rng).owner.outputs
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, Tailfree(depth, *inner).from_score(score)])
        op.depth = depth
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(*parameters, depth=self.depth, **kwargs)


class LDTFP(Continuous):
    r"""A linear dependent tailfree distribution on the real line, given its coefficients.

    The quantiles of :math:`\operatorname{Normal}(\text{location}, \text{scale}^2)` halve the line, then halve each
    half, and so on, :math:`J` = ``depth`` times. The first split has probability one half, so the median is
    ``location``. Split :math:`s` of the others goes left with probability
    :math:`Y_s = \operatorname{expit}(\text{covariates} \cdot \text{coef}_s)`. The density is

    .. math::

        f(x) = 2^{J - 1} \operatorname{Normal}(x \mid \text{location}, \text{scale}^2)
        \prod_{s \text{ on the path to } x} (Y_s \text{ or } 1 - Y_s).

    It jumps at the edges of the sets. As a free variable it is therefore sampled through its normal score,
    :math:`\Phi^{-1}(F(x))`, in which NUTS meets no jumps.

    Parameters
    ----------
    coef : tensor_like
        Of shape ``(2**depth - 2, terms)``: the splits level by level, from left to right. Zeros give the normal.
    covariates : tensor_like, optional
        Terms along the last axis, with a column of ones for an intercept. By default, only that.
    location, scale : tensor_like, default 0 and 1
        The median, and the positive sd of the centring normal.
    depth : int, default 4
        From 1 to 8.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     coef = pm.Normal("coef", 0, 0.5, shape=(6, 2))
    ...     zoo.LDTFP("effect", coef, covariates=[[1, -0.5], [1, 0.2], [1, 0.9]], depth=3)

    References
    ----------
    Zhou, H., Hanson, T., Jara, A. and Zhang, J. Modelling county level breast cancer survival data using a
    covariate-adjusted frailty proportional hazards model, and its supplement.
    """

    rv_type = LDTFPRV
    rv_op = LDTFPRV.rv_op

    @classmethod
    def dist(
        cls, coef: Any, covariates: Any = (1.0,), location: Any = 0.0, scale: Any = 1.0, depth: int = 4, **kwargs: Any
    ) -> TensorVariable:
        check_depth(depth)
        coef, covariates, n_splits = as_float(coef), as_float(covariates), 2**depth - 2
        if coef.ndim < 2 or coef.type.shape[-2] not in (None, n_splits):
            raise ValueError(
                f"coef has shape {coef.type.shape}, but depth={depth} needs ({n_splits}, terms): one row a split. "
                "Change the shape, or pass the depth that it belongs to."
            )
        if covariates.ndim == 0 or len({coef.type.shape[-1], covariates.type.shape[-1]} - {None}) > 1:
            raise ValueError(
                f"coef has shape {coef.type.shape} and covariates has {covariates.type.shape}, but both must end "
                "with the number of terms. For an intercept, add a column of ones to covariates."
            )
        parameters = [coef, covariates, as_float(location), as_positive(scale, "LDTFP scale")]
        return super().dist(parameters, depth=int(depth), **kwargs)


class NormalScoreTransform(Transform):
    """From an LDTFP value to the standard normal value that has the same quantile."""

    name = "score"
    ndim_supp = 0

    def __init__(self, depth: int) -> None:
        self.depth = depth

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        # Chains start at the median, and PyMC compiles this graph once for each of them.
        constants = [get_underlying_scalar_constant_value(x, raise_not_constant=False) for x in (value, inputs[4])]
        if not any(isinstance(x, TensorVariable) for x in constants) and constants[0] == constants[1]:
            return pt.zeros_like(value)
        return Tailfree(self.depth, *inputs[2:]).to_score(value)

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return Tailfree(self.depth, *inputs[2:]).from_score(value)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        tree = Tailfree(self.depth, *inputs[2:])
        return log_normal_density(value) - tree.log_density(tree.from_score(value))


@_default_transform.register(LDTFPRV)
def _transform(op: LDTFPRV, rv: TensorVariable) -> NormalScoreTransform:
    return NormalScoreTransform(op.depth)


def _checked(result: TensorVariable, tree: Tailfree, size: Any) -> TensorVariable:
    return maybe_resize(check_parameters(result, tree.scale > 0, msg="scale > 0"), size)


@_logprob.register(LDTFPRV)
def _logp(op: LDTFPRV, values: list[TensorVariable], rng: Any, size: Any, *parameters: Any, **kwargs: Any) -> Any:
    tree = Tailfree(op.depth, *parameters)
    return _checked(tree.log_density(values[0]), tree, size)


@_logcdf.register(LDTFPRV)
def _log_below(op: LDTFPRV, value: TensorVariable, rng: Any, size: Any, *parameters: Any, **kwargs: Any) -> Any:
    tree = Tailfree(op.depth, *parameters)
    return _checked(tree.log_tails(as_float(value))[0], tree, size)


@_logccdf.register(LDTFPRV)
def _log_above(op: LDTFPRV, value: TensorVariable, rng: Any, size: Any, *parameters: Any, **kwargs: Any) -> Any:
    tree = Tailfree(op.depth, *parameters)
    return _checked(tree.log_tails(as_float(value))[1], tree, size)


@_icdf.register(LDTFPRV)
def _quantile(op: LDTFPRV, value: TensorVariable, rng: Any, size: Any, *parameters: Any, **kwargs: Any) -> Any:
    tree, share = Tailfree(op.depth, *parameters), as_float(value)
    result = check_icdf_value(tree.from_tail(pt.minimum(share, 1 - share), share > np.float64(0.5)), share)
    return maybe_resize(check_icdf_parameters(result, tree.scale > 0, msg="scale > 0"), size)


@_support_point.register(LDTFPRV)
def _median(op: LDTFPRV, rv: TensorVariable, rng: Any, size: Any, *parameters: TensorVariable) -> TensorVariable:
    shape = implicit_size_from_params(*parameters, ndims_params=op.ndims_params) if rv_size_is_none(size) else size
    return pt.full(shape, parameters[2])
