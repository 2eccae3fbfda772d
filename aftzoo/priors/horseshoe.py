"""The regularised horseshoe prior of regression coefficients."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo.priors.defaults import COEFFICIENT_SD, column_sds, spread_of
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import Submodel


@dataclass(frozen=True)
class Horseshoe:
    """What `horseshoe` returns. Its scales come from the data, so only a factory can add it to a model."""

    expected_nonzero: float
    slab_scale: float | None
    slab_df: float

    def add(self, name: str, dim: str, part: Submodel, fit: RoughFit, entries: np.ndarray) -> TensorVariable:
        """As the prior of these of a submodel's coefficients."""
        if not self.expected_nonzero < entries.size:
            raise ValueError(
                f"The horseshoe of {name} has expected_nonzero={self.expected_nonzero:g}, but covers only "
                f"{entries.size} coefficient(s). Expect fewer than that, or use a normal prior."
            )
        noise = (fit.spread or 1.0) if part.family.sign > 0 else 1.0
        n_events = max(np.sum(~part.regression.intervals.right_censored), 1)
        odds = self.expected_nonzero / (entries.size - self.expected_nonzero)
        slab_scale = self.slab_scale or COEFFICIENT_SD * spread_of(part, fit)
        overall = pm.HalfCauchy(f"{name}_global", np.float64(odds * noise / math.sqrt(n_events)))
        slab = pm.InverseGamma(f"{name}_slab", *np.array([1, slab_scale**2]) * self.slab_df / 2)
        local = pm.HalfCauchy(f"{name}_local", np.float64(1), dims=dim)
        local.tag.is_latent = True
        sds = 1 / pt.sqrt(1 / (overall * local) ** 2 + 1 / slab)
        offset = pm.Normal(f"{name}_offset", dims=dim)
        return pm.Deterministic(name, offset * (sds / column_sds(part)[entries]), dims=dim)


def horseshoe(expected_nonzero: float, *, slab_scale: float | None = None, slab_df: float = 4.0) -> Horseshoe:
    r"""Make the regularised horseshoe, a prior for ``beta`` where most coefficients are expected to be near zero.

    It pulls small coefficients close to zero and leaves large ones nearly alone. Among :math:`D` columns, the
    coefficient of one sd of column :math:`j` has the prior

    .. math::

        \beta_j \sim N\left(0, \frac{c^2 \tau^2 \lambda_j^2}{c^2 + \tau^2 \lambda_j^2}\right), \quad
        \lambda_j \sim C^+(0, 1),

    .. math::

        \tau \sim C^+\left(0, \frac{p_0}{D - p_0} \frac{\sigma}{\sqrt{n}}\right), \quad
        c^2 \sim \text{InverseGamma}(\nu / 2, \nu s^2 / 2).

    Here :math:`C^+` is the half-Cauchy distribution, :math:`n` is the number of rows that are not right-censored, and
    :math:`\sigma` is the sd of the log times, or 1 for hazards and odds. In the model :math:`\tau` is ``beta_global``,
    :math:`\lambda` is ``beta_local`` and :math:`c^2` is ``beta_slab``. ``beta`` itself is on the scale of your columns.

    Parameters
    ----------
    expected_nonzero : float
        A guess at how many coefficients are far from zero, :math:`p_0`.
    slab_scale : float, optional
        The size :math:`s` of a large coefficient of one sd. By default it is the sd of the default prior of `aft`.
    slab_df : float, default 4
        The largest coefficients have about a Student t prior with these degrees of freedom, :math:`\nu`.

    Returns
    -------
    Horseshoe
        For ``priors={"beta": ...}``, or for the coefficients that a dict of names leaves over.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> formula = "Surv(time, status) ~ treat + age + female + autosomal + steroids"
    >>> beta = {"treat": pm.Normal.dist(0, 1), ...: zoo.horseshoe(expected_nonzero=1)}
    >>> model = zoo.ph(formula, zoo.datasets.load("cgd"), priors={"beta": beta})

    References
    ----------
    Piironen and Vehtari (2017), Electronic Journal of Statistics 11, 5018-5051.
    """
    settings = {"expected_nonzero": expected_nonzero, "slab_df": slab_df}
    for name, value in (settings | ({} if slab_scale is None else {"slab_scale": slab_scale})).items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
            raise ValueError(f"{name} must be a positive number, not {value!r}.")
    return Horseshoe(float(expected_nonzero), slab_scale, float(slab_df))
