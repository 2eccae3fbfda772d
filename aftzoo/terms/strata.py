"""strata(g): a baseline for each level."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from aftzoo.data import limits
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import Submodel
from aftzoo.terms.baseline_shift import BaselineShift


@dataclass(frozen=True)
class Strata(BaselineShift, kind="strata"):
    """The levels' shapes vary independently about a common one. Their heights are ordinary coefficients."""

    variable, sd_name = "strata", "strata_sd"

    @staticmethod
    def standardise(part: Submodel, covariates: np.ndarray) -> np.ndarray:
        """Orthonormal contrasts, so that the reference level is like any other."""
        n_levels = covariates.shape[1] + 1
        limits.require_at_most(n_levels, limits.STRATA, "There are {} strata", "For many small ones, write (1 | g).")
        contrasts = helmert(n_levels).T
        return contrasts[1:] - contrasts[0]

    def sd_scale(self, part: Submodel, fit: RoughFit) -> float:
        return 1.0

    def facts(self) -> dict[str, str]:
        return {self.key: f"a baseline for each of {len(self.centre) + 1} levels"}
