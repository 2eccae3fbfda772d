"""Shape mixtures of log-normals: times whose logarithm is a scale mixture of normals."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.compiled.forms import CompiledForm, register_compiled
from aftzoo.distributions.compiled.kernels import ParametricKernel
from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable
from aftzoo.distributions.times.smln_power import ExponentialPower
from aftzoo.numerics.smln import FAMILIES, SHAPE_NAMES, standard_error


def check_family(family: Any) -> None:
    if not isinstance(family, str) or family not in FAMILIES:
        raise ValueError(f"family must be one of {', '.join(map(repr, FAMILIES))}, not {family!r}.")


def _log_time_dist(family: str, mu: Any, sigma: Any, shape: Any = None, /, **kwargs: Any) -> TensorVariable:
    """The distribution of the logarithm of the time."""
    if family == "student_t":
        return pm.StudentT.dist(nu=shape, mu=mu, sigma=sigma, **kwargs)
    if family == "exp_power":
        return ExponentialPower.dist(mu, sigma, power=shape, **kwargs)
    return {"lognormal": pm.Normal, "laplace": pm.Laplace, "logistic": pm.Logistic}[family].dist(mu, sigma, **kwargs)


@resizable
class SMLNRV(SymbolicRandomVariable):
    """Parameters are (mu, sigma, shape). The shape is 1 in the families that have none."""

    name = "SMLN"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("SMLN", "\\operatorname{SMLN}")
    family: str

    @classmethod
    def rv_op(cls, *parameters: TensorVariable, family: str, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        mu, sigma, shape = inner = [parameter.type() for parameter in parameters]
        batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        next_rng, log_time = _log_time_dist(family, mu, sigma, shape, size=batch, rng=rng).owner.outputs
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, pt.exp(log_time)])
        op.family = family
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(*parameters, family=self.family, **kwargs)


class SMLN(Distribution):
    r"""A positive time :math:`T = \exp(\mu + \sigma Z)`, with median :math:`e^\mu`.

    ===========  ================================================================
    family       Density of :math:`Z`
    ===========  ================================================================
    "lognormal"  Standard normal
    "student_t"  Student's t with ``nu`` degrees of freedom
    "laplace"    :math:`e^{-|z|} / 2`
    "exp_power"  :math:`p \exp(-|z|^p) / (2 \Gamma(1/p))`, where p is ``power``
    "logistic"   :math:`e^{-z} / (1 + e^{-z})^2`
    ===========  ================================================================

    Parameters
    ----------
    family : str
        One of the five names.
    mu, sigma : tensor_like, default 0 and 1
        The location and the positive scale of :math:`\log T`.
    nu, power : tensor_like, optional
        The positive shape of "student_t" and of "exp_power".

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     time = zoo.SMLN.dist("student_t", pm.Normal("mu"), pm.HalfNormal("sigma"), nu=4)
    ...     zoo.IntervalCensored("time", time, lower=[1, 2, 3], upper=[1, 4, np.inf])

    References
    ----------
    Vallejos, C. A. and Steel, M. F. J. (2015). Objective Bayesian survival analysis using shape mixtures of log-normal
    distributions. Journal of the American Statistical Association 110.
    """

    rv_type = SMLNRV
    rv_op = SMLNRV.rv_op

    @classmethod
    def dist(
        cls, family: str, mu: Any = 0.0, sigma: Any = 1.0, *, nu: Any = None, power: Any = None, **kwargs: Any
    ) -> TensorVariable:
        check_family(family)
        shape = as_float(1.0)
        for name, value in {"nu": nu, "power": power}.items():
            if name == SHAPE_NAMES.get(family):
                if value is None:
                    raise ValueError(f"The family {family!r} needs its shape. Give {name}=.")
                shape = as_positive(value, name)
            elif value is not None:
                raise ValueError(f"The family {family!r} has no parameter {name}. Leave it out.")
        return super().dist([as_float(mu), as_positive(sigma, "sigma"), shape], family=family, **kwargs)


def _form(op: SMLNRV, parameters: Sequence[TensorVariable]) -> CompiledForm:
    return CompiledForm(ParametricKernel(standard_error(op.family).kind), *parameters)._replace(is_log=True)


register_compiled(SMLNRV, _form)


@_support_point.register(SMLNRV)
def _median(op: SMLNRV, rv: TensorVariable, rng: Any, size: Any, *parameters: TensorVariable) -> TensorVariable:
    median = pt.exp(pt.broadcast_arrays(*parameters)[0])
    return median if rv_size_is_none(size) else pt.full(size, median)


transforms._default_transform.register(SMLNRV, lambda op, rv: transforms.log)
