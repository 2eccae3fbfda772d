"""An accelerated failure time model whose error is a G-spline."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.densities.transformation_model import LogTime, PlainTime, TransformationModel
from aftzoo.distributions import Basis, GSpline
from aftzoo.families.engine_family import EngineFamily, ErrorKernel
from aftzoo.priors.choice import Priors
from aftzoo.priors.gspline import add_gspline, centred_gspline, guess_gspline, mean_gspline
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import LOCATION, SCALE, Draw, Predictor, Start, Submodel
from aftzoo.terms.linear import ERROR_LOCATION, intercept_of, report_intercept


@dataclass(frozen=True)
class GSplineFamily(EngineFamily, kind="gspline"):
    basis: Basis
    log: bool = True

    reported = ("error_sd",)

    @property
    def has_positive_times(self) -> bool:
        return self.log

    @property
    def bases(self) -> dict[str, Basis]:
        return {"error": self.basis}

    @property
    def error_kernel(self) -> ErrorKernel:
        return ErrorKernel(None, scale="error_scale")

    def facts(self) -> dict[str, str]:
        return {"family": self.kind}

    def add_variables(self, part: Submodel, priors: Priors, predictors: Mapping[str, Predictor]) -> TensorVariable:
        by_row, constant = predictors[LOCATION]
        logweights, scale, mean = add_gspline("error", part, priors, priors.rule.error_scale(part))
        # The reported intercept is the mean. The papers' free one is the location, and ours is the mean too.
        intercept, location = (
            (constant + mean, constant) if intercept_of(part) == ERROR_LOCATION else (constant, constant - mean)
        )
        report_intercept(part, intercept)
        if SCALE in predictors:  # The error is stretched about its mean.
            stretch = pt.exp(predictors[SCALE].by_row)
            location, scale = intercept - stretch * mean, stretch * scale
        return GSpline.dist(logweights, location=location + by_row, scale=scale, basis=self.basis)

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        return TransformationModel(LogTime() if self.log else PlainTime(), centred_gspline("error", part, draw))

    def guess(self, part: Submodel, fit: RoughFit, rng: np.random.Generator) -> Start:
        return guess_gspline("error", self.basis, fit.sd * rng.uniform(0.7, 1.5), rng)

    def point_estimate(self, part: Submodel, posterior: xr.Dataset, means: Draw) -> Draw:
        return mean_gspline("error", part, posterior, means)
