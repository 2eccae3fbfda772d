"""tve(x): an effect that changes with time, as in the non-proportional hazards model of Jackson (2023)."""

from dataclasses import dataclass

import numpy as np

from aftzoo.spec import Submodel
from aftzoo.terms.baseline_shift import BaselineShift


@dataclass(frozen=True)
class TimeVarying(BaselineShift, kind="tve"):
    """Each log-weight of the baseline has its own slope in x, and those follow a random walk.

    The sd is how far the log ratio for one sd of x strays from its average. At zero the effect is constant.
    """

    variable, sd_name = "tve", "tve_sd"

    @staticmethod
    def standardise(part: Submodel, covariates: np.ndarray) -> np.ndarray:
        return np.diag(part.mean_of((covariates - part.mean_of(covariates)) ** 2) ** -0.5)

    def facts(self) -> dict[str, str]:
        return {self.key: "changes with time, about the average effect in beta"}
