"""What the penalised terms share: independent normal coefficients with one sd, on a basis that holds the penalty."""

from typing import ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.priors.choice import Priors
from aftzoo.priors.defaults import spread_of
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import NamedTerm, Start, Submodel


class Penalised(NamedTerm):
    """Any rotation of the basis leaves the model as it is. Each term takes the one that samples best."""

    sd_name: ClassVar[str]

    @property
    def reported(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.sd_name,)

    def count_coefficients(self, part: Submodel) -> int:
        raise NotImplementedError

    def sd_scale(self, part: Submodel, fit: RoughFit) -> float:
        """Of the sd's half-normal default prior."""
        return spread_of(part, fit)

    def add_coefficients(self, part: Submodel, priors: Priors) -> TensorVariable:
        dim = part.full_name(self.name(f"{self.variable}_basis"))
        pm.modelcontext(None).add_coord(dim, range(self.count_coefficients(part)))
        default = pm.HalfNormal.dist(np.float64(self.sd_scale(part, priors.rough_fit(part))))
        sd = priors.variable(self.name(self.sd_name), default, part, positive=True)
        return pm.Normal(part.full_name(self.name(self.variable)), 0, sd, dims=dim)

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        sd = self.sd_scale(part, fit) * rng.uniform(0.1, 0.4)
        values = sd * rng.standard_normal(self.count_coefficients(part)) / 2
        return {self.name(self.sd_name): sd, self.name(self.variable): values}


class PenalisedLocation(Penalised):
    """It adds a design matrix times its coefficients to the location."""

    def patterns(self, part: Submodel) -> tuple[np.ndarray, np.ndarray]:
        """That matrix's distinct rows as (pattern, coefficient), and the pattern of each fitted row."""
        raise NotImplementedError


def principal_axes(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rotation that makes these columns orthogonal. The most variable comes first."""
    axes = np.linalg.eigh((columns.T * weights) @ columns)[1][:, ::-1]
    # A library may return either sign, and the coefficients of a saved result must mean the same on any machine.
    return axes * np.where(np.sin(1 + np.arange(len(columns))) @ columns @ axes < 0, -1, 1)
