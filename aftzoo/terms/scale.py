"""scale=: a regression for the log of the error's scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor.tensor as pt

from aftzoo.data import Design
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import SCALE, Draw, Predictor, Start, Submodel
from aftzoo.terms.side_regression import SideRegression


@dataclass(frozen=True)
class Scale(SideRegression, kind="scale"):
    """A row's error is the family's times ``exp((z - means) @ scale_beta)``."""

    means: tuple[float, ...]

    reported, coefficient_sd = ("beta",), 0.5

    @classmethod
    def for_data(cls, part: Submodel) -> Self:
        means = part.mean_of(part.regression.design.extras[SCALE].fixed)
        return cls(tuple(means.tolist()), key=SCALE, prefix=SCALE)

    def centre(self, part: Submodel) -> np.ndarray:
        return np.array(self.means)

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        return Predictor(pt.dot(self.covariates(part) - self.centre(part), self.add_coefficients(part, priors)))

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        return (self.own(design).fixed - self.centre(part)) @ self.coefficients(part, draw)

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        return {self.name("beta"): rng.uniform(-0.2, 0.2, len(self.means)) / np.ptp(self.covariates(part), axis=0)}
