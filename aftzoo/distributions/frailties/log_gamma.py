"""Gamma and beta variables on the log and logit scales, where small shapes cannot round them to 0 or 1."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable


class OneParameterRV(SymbolicRandomVariable):
    """A scalar with one parameter. A subclass says how to draw it."""

    extended_signature = "[rng],[size],()->[rng],()"

    @classmethod
    def rv_op(cls, parameter: TensorVariable, *, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size, inner = normalize_rng_param(rng), normalize_size_param(size), parameter.type()
        outputs = cls.draw(inner, inner.shape if rv_size_is_none(size) else size, rng)
        return cls(inputs=[rng, size, inner], outputs=list(outputs))(rng, size, parameter)

    @staticmethod
    def draw(parameter: TensorVariable, size: Any, rng: Any) -> tuple[Any, TensorVariable]:
        """The next generator, and the variable."""
        raise NotImplementedError


@resizable
class LogGammaRV(OneParameterRV):
    name = "LogGamma"
    _print_name = ("LogGamma", "\\operatorname{LogGamma}")

    @staticmethod
    def draw(alpha: TensorVariable, size: Any, rng: Any) -> tuple[Any, TensorVariable]:
        rng, larger = pm.Gamma.dist(alpha + 1, alpha, size=size, rng=rng).owner.outputs
        rng, exponential = pm.Exponential.dist(as_float(1), size=size, rng=rng).owner.outputs
        return rng, pt.log(larger) - exponential / alpha


@resizable
class LogitBetaRV(OneParameterRV):
    name = "LogitBeta"
    _print_name = ("LogitBeta", "\\operatorname{LogitBeta}")

    @staticmethod
    def draw(alpha: TensorVariable, size: Any, rng: Any) -> tuple[Any, TensorVariable]:
        rng, first = LogGammaRV.draw(alpha, size, rng)
        rng, second = LogGammaRV.draw(alpha, size, rng)
        return rng, first - second


class LogGamma(Continuous):
    """The log of a Gamma(alpha, rate alpha) variable, which has mean 1 and variance 1 / alpha."""

    rv_type = LogGammaRV
    rv_op = LogGammaRV.rv_op

    @classmethod
    def dist(cls, alpha: Any, **kwargs: Any) -> TensorVariable:
        return super().dist([as_positive(alpha, "LogGamma alpha")], **kwargs)

    def support_point(rv: TensorVariable, size: Any, alpha: TensorVariable) -> TensorVariable:
        return zeros_of_size(size, alpha)

    def logp(value: TensorVariable, alpha: TensorVariable) -> TensorVariable:
        result = alpha * (pt.log(alpha) - 1 + value - pt.expm1(value)) - pt.gammaln(alpha)
        return check_parameters(result, alpha > 0, msg="alpha > 0")


class LogitBeta(Continuous):
    """The logit of a Beta(alpha, alpha) variable."""

    rv_type = LogitBetaRV
    rv_op = LogitBetaRV.rv_op

    @classmethod
    def dist(cls, alpha: Any, **kwargs: Any) -> TensorVariable:
        return super().dist([as_positive(alpha, "LogitBeta alpha")], **kwargs)

    def support_point(rv: TensorVariable, size: Any, alpha: TensorVariable) -> TensorVariable:
        return zeros_of_size(size, alpha)

    def logp(value: TensorVariable, alpha: TensorVariable) -> TensorVariable:
        result = pt.gammaln(2 * alpha) - 2 * pt.gammaln(alpha) - alpha * (pt.softplus(value) + pt.softplus(-value))
        return check_parameters(result, alpha > 0, msg="alpha > 0")


def zeros_of_size(size: Any, parameter: TensorVariable) -> TensorVariable:
    return pt.zeros_like(parameter) if rv_size_is_none(size) else pt.zeros(size)
