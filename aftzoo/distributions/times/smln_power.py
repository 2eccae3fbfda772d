"""The exponential power distribution, the one error of the shape mixtures that PyMC lacks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.censoring.tails import Tails, checked_tails, magnitude, symmetric_tails
from aftzoo.distributions.compiled.forms import CompiledForm, register_form
from aftzoo.distributions.compiled.kernels import ParametricKernel
from aftzoo.distributions.logspace import LOG_HALF
from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable

# Beyond this value of |z|^power, the incomplete gamma function gives way to its asymptotic series.
_FAR = 200.0
_FAR_TERMS = 8
_CENTRAL = 1e-8


@resizable
class ExponentialPowerRV(SymbolicRandomVariable):
    """Parameters are (mu, sigma, power)."""

    name = "ExponentialPower"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("ExponentialPower", "\\operatorname{ExponentialPower}")

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        mu, sigma, power = inner = [parameter.type() for parameter in parameters]
        batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        next_rng, mixing = pm.Gamma.dist(1 + 1 / power, 1.0, size=batch, rng=rng).owner.outputs
        next_rng, uniform = pm.Uniform.dist(-1.0, 1.0, size=batch, rng=next_rng).owner.outputs
        draws = mu + sigma * uniform * mixing ** (1 / power)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, *parameters)


class ExponentialPower(Continuous):
    r"""A symmetric distribution on the real line: the Laplace at power 1, and a normal at power 2.

    .. math::

        f(x) = \frac{p}{2 \sigma \Gamma(1/p)} \exp(-|(x - \mu) / \sigma|^p)

    Parameters
    ----------
    mu, sigma : tensor_like, default 0 and 1
        The location and the positive scale. At power 2 the sd is ``sigma / sqrt(2)``.
    power : tensor_like
        The positive exponent :math:`p`.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> pm.logp(zoo.ExponentialPower.dist(mu=0, sigma=1, power=1.5), [0.0, 2.0]).eval()
    """

    rv_type = ExponentialPowerRV
    rv_op = ExponentialPowerRV.rv_op

    @classmethod
    def dist(cls, mu: Any = 0.0, sigma: Any = 1.0, *, power: Any, **kwargs: Any) -> TensorVariable:
        return super().dist([as_float(mu), as_positive(sigma, "sigma"), as_positive(power, "power")], **kwargs)

    def support_point(rv: TensorVariable, size: Any, *parameters: TensorVariable) -> TensorVariable:
        mu = pt.broadcast_arrays(*parameters)[0]
        return mu if rv_size_is_none(size) else pt.full(size, mu)

    def logp(value: TensorVariable, mu: TensorVariable, sigma: TensorVariable, power: TensorVariable) -> TensorVariable:
        size = pt.abs((value - mu) / sigma)
        # At zero, the derivative of the power would be NaN.
        exponent = pt.switch(pt.eq(size, 0), 0.0, pt.switch(pt.eq(size, 0), 1.0, size) ** power)
        result = LOG_HALF - pt.gammaln(1 + 1 / power) - pt.log(sigma) - exponent
        return check_parameters(result, sigma > 0, power > 0, msg="sigma > 0, power > 0")

    def logcdf(value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return _tails(value, *parameters)[0]

    def logccdf(value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return _tails(value, *parameters)[1]


@register_form(ExponentialPowerRV)
def _form(op: ExponentialPowerRV, rv: TensorVariable) -> CompiledForm:
    return CompiledForm(ParametricKernel("exp_power"), *op.dist_params(rv.owner))


def _tails(value: TensorVariable, mu: TensorVariable, sigma: TensorVariable, power: TensorVariable) -> Tails:
    z, order = (value - mu) / sigma, 1 / power
    size = magnitude(z)
    # The incomplete gamma function has an infinite slope at zero, where the tail is a straight line.
    central, infinite = size**power < _CENTRAL, pt.isinf(size)
    x = pt.switch(central | infinite, 1.0, size) ** power
    far = x > _FAR * pt.maximum(order / 2, 1.0)
    distant, series = pt.switch(far, x, _FAR), 1.0
    for j in range(_FAR_TERMS, 0, -1):
        series = 1 + series * (order - j) / distant
    log_twice = pt.switch(
        far,
        (order - 1) * pt.log(distant) - distant - pt.gammaln(order) + pt.log(series),
        pt.log(pt.gammaincc(order, pt.switch(far, 1.0, x))),
    )
    log_twice = pt.switch(central, pt.log1p(-pt.switch(central, size, 0.0) / pt.gamma(1 + order)), log_twice)
    return checked_tails(symmetric_tails(z, pt.switch(infinite, -np.inf, LOG_HALF + log_twice)), sigma, power)
