"""The smoothing prior of a G-spline's log-weights."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import maybe_resize, rv_size_is_none
from pymc.distributions.transforms import ZeroSumTransform, _default_transform
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.parameters import as_positive, check_basis
from aftzoo.distributions.resizing import resizable
from aftzoo.distributions.splines.basis import Basis
from aftzoo.distributions.splines.standardising import StandardisingTransform

_DEFAULT_BASIS = Basis()
_IMPROPER = "An IGMRF with anchor=0 is improper and cannot be drawn from. Give the Basis a positive anchor."


def refuse_if_improper(noise: TensorVariable, basis: Basis) -> TensorVariable:
    """The noise of a draw, which fails when it is evaluated if the prior cannot be drawn from."""
    # The condition never holds. A constant False would fail when compiled, even if no draw were taken.
    return noise if basis.is_proper else CheckAndRaise(ValueError, _IMPROPER)(noise, pt.isnan(noise).all())


@resizable
class IGMRFRV(SymbolicRandomVariable):
    """The one parameter is the smoothing. The op holds the basis."""

    name = "IGMRF"
    extended_signature = "[rng],[size],()->[rng],(k)"
    _print_name = ("IGMRF", "\\operatorname{IGMRF}")
    basis: Basis

    @classmethod
    def rv_op(cls, smoothing: TensorVariable, *, basis: Basis, size: Any = None, rng: Any = None) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner = smoothing.type()
        batch = tuple(inner.shape if rv_size_is_none(size) else size)
        penalty = basis.penalty
        next_rng, noise = pm.Normal.dist(size=(*batch, len(penalty)), rng=rng).owner.outputs
        noise = refuse_if_improper(noise, basis)
        # The rows sum to zero, so the pseudo-inverse maps into the zero-sum subspace.
        draw = basis.prior_mean + pt.dot(noise, np.linalg.pinv(penalty).T) / pt.sqrt(inner)[..., None]
        draw = draw - draw.mean(axis=-1, keepdims=True)
        op = cls(inputs=[rng, size, inner], outputs=[next_rng, draw])
        op.basis = basis
        return op(rng, size, smoothing)

    def rebuild_rv(self, smoothing: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(smoothing, basis=self.basis, **kwargs)


class IGMRF(Continuous):
    r"""An intrinsic Gaussian Markov random field on ``basis.n_knots`` log-weights that sum to zero.

    With :math:`R` the :math:`r` rows of ``basis.penalty`` and :math:`a_0` ``basis.prior_mean``, the density is

    .. math::

        f(a) = \left(\frac{\lambda}{2\pi}\right)^{r/2} |RR'|^{1/2}
        \exp\left(-\frac{\lambda}{2} \lVert R (a - a_0) \rVert^2\right).

    It integrates to one over the zero-sum subspace if ``basis.is_proper``. Otherwise it is flat in the directions
    that the penalty leaves free, and cannot be drawn from.

    Parameters
    ----------
    smoothing : tensor_like
        The positive precision :math:`\lambda`. Larger values give smoother densities.
    basis : Basis, default Basis()
        The knots and the penalty, of order 1, 2 or 3.
    n_events : float, default 100
        For a named variable: roughly how many events, or clusters, inform the log-weights. It sets the coordinates
        that samplers see, and leaves the model as it is.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     logweights = zoo.IGMRF("logweights", pm.Gamma("smoothing", 2, 2), zoo.Basis(prior="matern"), n_events=300)

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """

    rv_type = IGMRFRV
    rv_op = IGMRFRV.rv_op

    def __new__(
        cls, name: str, smoothing: Any, basis: Basis = _DEFAULT_BASIS, *, n_events: float = 100, **kwargs: Any
    ) -> TensorVariable:
        check_basis(basis)
        if not isinstance(n_events, Real) or not 0 <= n_events < np.inf:
            raise ValueError(f"IGMRF n_events must be zero or a positive number, not {n_events!r}.")
        if "transform" not in kwargs:
            kwargs.setdefault("default_transform", StandardisingTransform(basis, n_events))
        return super().__new__(cls, name, smoothing, basis, **kwargs)

    @classmethod
    def dist(cls, smoothing: Any, basis: Basis = _DEFAULT_BASIS, **kwargs: Any) -> TensorVariable:
        check_basis(basis)
        shape = kwargs.get("shape")
        length = shape[-1] if isinstance(shape, tuple | list) and shape else shape
        if isinstance(length, Integral) and length != basis.n_knots:
            raise ValueError(
                f"The last axis of an IGMRF has one entry for each of {basis.n_knots} knots, not {length}."
            )
        return super().dist([as_positive(smoothing, "IGMRF smoothing")], basis=basis, **kwargs)


@_logprob.register(IGMRFRV)
def _logp(
    op: IGMRFRV, values: list[TensorVariable], rng: Any, size: Any, smoothing: TensorVariable, **kwargs: Any
) -> TensorVariable:
    (logweights,) = values
    penalty = op.basis.penalty
    roughness = (pt.dot(logweights - op.basis.prior_mean, penalty.T) ** 2).sum(axis=-1)
    log_volume = np.log(np.linalg.svd(penalty, compute_uv=False)).sum()
    result = log_volume + len(penalty) * pt.log(smoothing / (2 * np.pi)) / 2 - smoothing * roughness / 2
    sums_to_zero = pt.abs(logweights.sum(axis=-1)) <= 1e-8 * (1 + pt.abs(logweights).sum(axis=-1))
    result = check_parameters(pt.switch(sums_to_zero, result, -np.inf), smoothing > 0, msg="smoothing > 0")
    return maybe_resize(result, size)


@_support_point.register(IGMRFRV)
def _prior_mean(op: IGMRFRV, rv: TensorVariable, rng: Any, size: Any, smoothing: TensorVariable) -> TensorVariable:
    batch = tuple(smoothing.shape if rv_size_is_none(size) else size)
    return pt.full((*batch, op.basis.n_knots), op.basis.prior_mean)


@_default_transform.register(IGMRFRV)
def _zero_sum(op: IGMRFRV, rv: TensorVariable) -> ZeroSumTransform:
    """For a ``.dist()`` that a factory registers. Our steps standardise for themselves, and need a fixed map."""
    return ZeroSumTransform([-1])
