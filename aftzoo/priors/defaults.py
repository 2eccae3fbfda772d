"""The default priors of the variables that many models share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.distributions import SqrtInverseGamma
from aftzoo.priors.rough_fit import RoughFit, rough_fits
from aftzoo.spec import Submodel

PAPERS_SD = 10.0
# In units of a submodel's spread: see `EverydayDefaults`.
_INTERCEPT_SD, COEFFICIENT_SD, _SCALE_SD, _EFFECT_SD = 2.5, 1.5, 1.5, 1.0


@dataclass
class Defaults:
    """The papers' priors. They are vague on the scale of the papers' data, and do not follow a change of unit."""

    coefficient_sd: float = PAPERS_SD  # Infinity gives flat priors.

    def coefficients(self, part: Submodel) -> TensorVariable:
        return pm.Normal.dist(0, self.coefficient_sd) if self.coefficient_sd < np.inf else pm.Flat.dist()

    def intercept(self, part: Submodel) -> TensorVariable:
        return self.coefficients(part)

    def error_scale(self, part: Submodel) -> TensorVariable:
        return SqrtInverseGamma.dist(1, 0.005)

    def effect_scale(self, part: Submodel) -> TensorVariable:
        return SqrtInverseGamma.dist(1, 0.005)

    def effect_sd(self, part: Submodel, sizes: np.ndarray) -> TensorVariable:
        """`sizes` are the root mean squares of the columns that the effects multiply."""
        return SqrtInverseGamma.dist(0.25, 0.005)  # That of each sd under the default inverse Wishart.


class EverydayDefaults(Defaults):
    """Weakly informative priors that give the same model in any unit of time or of a covariate.

    They are multiples of a submodel's spread. That is 1 for hazards and odds. For log times it is their sd, but at
    least 1, because heavy censoring hides how widely the times vary.
    """

    def __init__(self, parts: Sequence[Submodel]) -> None:
        self.fits = {part.name: fit for part, fit in zip(parts, rough_fits(parts), strict=True)}

    def spread(self, part: Submodel) -> float:
        return spread_of(part, self.fits[part.name])

    def coefficients(self, part: Submodel) -> TensorVariable:
        return pm.Normal.dist(0, COEFFICIENT_SD * self.spread(part) / column_sds(part))

    def intercept(self, part: Submodel) -> TensorVariable:
        typical = part.family.typical_intercept(part, self.fits[part.name])
        return pm.Normal.dist(np.float64(typical), np.float64(_INTERCEPT_SD * self.spread(part)))

    def error_scale(self, part: Submodel) -> TensorVariable:
        return pm.HalfNormal.dist(np.float64(_SCALE_SD * self.spread(part)))

    def effect_scale(self, part: Submodel) -> TensorVariable:
        return self.effect_sd(part, np.ones(()))

    def effect_sd(self, part: Submodel, sizes: np.ndarray) -> TensorVariable:
        return pm.HalfNormal.dist(_EFFECT_SD * self.spread(part) / sizes)


def spread_of(part: Submodel, fit: RoughFit) -> float:
    return max(fit.spread, 1.0) if part.family.sign > 0 else 1.0


def column_sds(part: Submodel) -> np.ndarray:
    columns = part.regression.design.fixed
    return np.sqrt(part.mean_of((columns - part.mean_of(columns)) ** 2))
