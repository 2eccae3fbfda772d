"""The prior on a scale that is a Gamma prior on its precision."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.parameters import as_positive
from aftzoo.distributions.resizing import resizable


@resizable
class SqrtInverseGammaRV(SymbolicRandomVariable):
    """Parameters are (alpha, beta), with beta a rate."""

    name = "SqrtInverseGamma"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("SqrtInverseGamma", "\\operatorname{SqrtInverseGamma}")

    @classmethod
    def rv_op(cls, alpha: TensorVariable, beta: TensorVariable, *, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner = [alpha.type(), beta.type()]
        batch = None if rv_size_is_none(size) else size
        next_rng, precision = pm.Gamma.dist(*inner, size=batch, rng=rng).owner.outputs
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, 1 / pt.sqrt(precision)])(rng, size, alpha, beta)


class SqrtInverseGamma(PositiveContinuous):
    r"""A scale :math:`s > 0` whose precision :math:`s^{-2}` is ``Gamma(alpha, rate beta)``.

    .. math::

        f(s) = \frac{2 \beta^\alpha}{\Gamma(\alpha)} s^{-2\alpha - 1} \exp(-\beta / s^2)

    Parameters
    ----------
    alpha, beta : tensor_like
        The positive shape and rate of the precision.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> pm.draw(zoo.SqrtInverseGamma.dist(alpha=2, beta=1), draws=5, random_seed=1)
    """

    rv_type = SqrtInverseGammaRV
    rv_op = SqrtInverseGammaRV.rv_op

    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> TensorVariable:
        parameters = [as_positive(alpha, "SqrtInverseGamma alpha"), as_positive(beta, "SqrtInverseGamma beta")]
        return super().dist(parameters, **kwargs)

    def support_point(rv: TensorVariable, size: Any, alpha: TensorVariable, beta: TensorVariable) -> TensorVariable:
        at_mean_precision = pt.sqrt(beta / alpha)
        return at_mean_precision if rv_size_is_none(size) else pt.full(size, at_mean_precision)

    def logp(value: TensorVariable, alpha: TensorVariable, beta: TensorVariable) -> TensorVariable:
        constant = np.log(2) + alpha * pt.log(beta) - pt.gammaln(alpha)
        result = constant - (2 * alpha + 1) * pt.log(value) - beta / value**2
        return _checked(pt.switch(pt.gt(value, 0), result, -np.inf), alpha, beta)

    def logcdf(value: TensorVariable, alpha: TensorVariable, beta: TensorVariable) -> TensorVariable:
        result = pt.log(pt.gammaincc(alpha, beta / value**2))
        return _checked(pt.switch(pt.gt(value, 0), result, -np.inf), alpha, beta)

    def logccdf(value: TensorVariable, alpha: TensorVariable, beta: TensorVariable) -> TensorVariable:
        result = pt.log(pt.gammainc(alpha, beta / value**2))
        return _checked(pt.switch(pt.gt(value, 0), result, 0.0), alpha, beta)


def _checked(result: TensorVariable, alpha: TensorVariable, beta: TensorVariable) -> TensorVariable:
    return check_parameters(result, alpha > 0, beta > 0, msg="alpha > 0, beta > 0")
