"""What scale= and cure= share: a linear predictor beside the location."""

from typing import ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.data import Design
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, NamedTerm, Submodel


class SideRegression(NamedTerm):
    coefficient_sd: ClassVar[float]  # Of the default prior, for one sd of a covariate.

    def covariates(self, part: Submodel) -> np.ndarray:
        return self.own(part.regression.design).fixed

    def centre(self, part: Submodel) -> np.ndarray:
        """The covariates at which the free intercept stands."""
        raise NotImplementedError

    def intercept_name(self, part: Submodel) -> str:
        """Of the free intercept. It is zero if the model has no such variable."""
        return self.name("intercept")

    def add_coefficients(self, part: Submodel, priors: Priors) -> TensorVariable:
        covariates = self.covariates(part)
        pm.modelcontext(None).add_coord(part.full_name(self.name("coef")), self.encoder_of(part).coef_names)
        sds = np.sqrt(part.mean_of((covariates - part.mean_of(covariates)) ** 2))
        default = pm.Normal.dist(0, self.coefficient_sd / sds)
        return priors.variable(self.name("beta"), default, part, dims=[self.name("coef")])

    def coefficients(self, part: Submodel, draw: Draw) -> np.ndarray:
        return draw[part.full_name(self.name("beta"))] if self.encoder_of(part).fixed else np.empty(0)

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        raise NotImplementedError
