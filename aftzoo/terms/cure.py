"""cure=: a logistic regression for the chance of never having the event."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from aftzoo.data import Design
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import CURE, Draw, Predictor, Start, Submodel
from aftzoo.terms.side_regression import SideRegression

_INTERCEPT_SD = 1.5  # The chance itself is then nearly uniform.


@dataclass(frozen=True)
class Cure(SideRegression, kind="cure"):
    is_centred: bool  # Whether the intercept that has the prior is at the covariates' means.

    reported, coefficient_sd = ("beta", "intercept"), 1.5

    @classmethod
    def for_data(cls, part: Submodel, priors: Priors) -> Self:
        has_covariates = bool(part.regression.encoder.extras[CURE].fixed)
        return cls(has_covariates and not priors.replaces("cure_intercept", part), key=CURE, prefix=CURE)

    def centre(self, part: Submodel) -> np.ndarray:
        return part.mean_of(self.covariates(part)) * self.is_centred

    def intercept_name(self, part: Submodel) -> str:
        return self.name("centred_intercept" if self.is_centred else "intercept")

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        covariates, centre = self.covariates(part), self.centre(part)
        intercept = priors.variable(self.intercept_name(part), pm.Normal.dist(0, np.float64(_INTERCEPT_SD)), part)
        if not centre.size:
            return Predictor(intercept + np.zeros(len(covariates)))
        beta = self.add_coefficients(part, priors)
        if self.is_centred:
            pm.Deterministic(part.full_name(self.name("intercept")), intercept - pt.dot(centre, beta))
        return Predictor(intercept + pt.dot(covariates - centre, beta))

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        return self.log_odds(part, draw, self.own(design).fixed)

    def log_odds(self, part: Submodel, draw: Draw, covariates: np.ndarray) -> np.ndarray:
        return draw[part.full_name(self.name("intercept"))] + covariates @ self.coefficients(part, draw)

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        covariates, censored = self.covariates(part), part.regression.intervals.right_censored
        beta = rng.uniform(-0.5, 0.5, covariates.shape[1]) / np.ptp(covariates, axis=0)
        at_means = logit((censored.sum() + 1) / (censored.size + 2) * rng.uniform(0.3, 0.9))
        intercept = at_means - (part.mean_of(covariates) - self.centre(part)) @ beta
        return {self.intercept_name(part): intercept, self.name("beta"): beta}
