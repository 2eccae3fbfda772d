"""Proportional hazards and proportional odds: log H(T) = -predictor + error, for any baseline H."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.data import Regression
from aftzoo.densities.base import Error
from aftzoo.densities.proportional_hazards import ExtremeValue, HazardModel, Logistic
from aftzoo.densities.transformation_model import TimeTransformation
from aftzoo.distributions.times.proportional import ProportionalTime
from aftzoo.families import loglogistic, weibull
from aftzoo.families.engine_family import BaselineKernel, EngineFamily, ErrorKernel
from aftzoo.families.hazards.baseline import Baseline
from aftzoo.families.hazards.clusters import frailty_likelihood
from aftzoo.families.hazards.follow_up import FollowUp, row_shares
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import BASELINE, LOCATION, Draw, Predictor, Start, Submodel
from aftzoo.terms.linear import report_intercept


@dataclass(frozen=True)
class ProportionalFamily(EngineFamily):
    baseline: Baseline

    sign = -1
    is_odds: ClassVar[bool]
    error: ClassVar[Error]

    @classmethod
    def follow_up(cls, regression: Regression) -> FollowUp:
        """What the baseline is normalised on. Once most have had the event, the data say little about the odds."""
        whole = FollowUp.of(regression)
        return whole.first_half() if cls.is_odds else whole

    @property
    def reported(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.baseline.reported

    @property
    def models_log_time(self) -> bool:
        return False

    @property
    def baseline_kernel(self) -> BaselineKernel:
        return self.baseline.kernel

    def facts(self) -> dict[str, str]:
        meaning = "log of the odds' growth per unit of time" if self.is_odds else "log of the hazard"
        return {
            "baseline": self.baseline.kind,
            **self.baseline.facts(),
            "intercept": f"{meaning} {self.baseline.normalisation}",
        }

    def add_variables(self, part: Submodel, priors: Priors, predictors: Mapping[str, Predictor]) -> TensorVariable:
        by_row, constant = predictors[LOCATION]
        report_intercept(part, constant)
        parameters = self.baseline.add_variables(part, priors, FollowUp.of(part.regression), constant)
        if BASELINE in predictors:
            parameters = self.baseline.shift_parameters(parameters, predictors[BASELINE].by_row)
        return ProportionalTime.dist(parameters, constant + by_row, self.baseline, self.is_odds)

    def distribution(self, part: Submodel, draw: Draw) -> HazardModel:
        return HazardModel(self.baseline.transformation(draw), self.error, self.sign)

    def shifted(self, draw: Draw, shifts: np.ndarray) -> TimeTransformation:
        if shifts.ndim == 1:
            return self.baseline.transformation(self.baseline.shift_draw(draw, shifts))
        return self.baseline.transformations(draw, shifts)

    def row_weights(self, part: Submodel) -> np.ndarray:
        return row_shares(part.regression.intervals)

    def typical_intercept(self, part: Submodel, fit: RoughFit) -> float:
        """The log of the observed over the expected number of events."""
        follow_up = self.follow_up(part.regression)
        hazard = self.baseline.transformation(self.baseline.rough(follow_up))
        return np.log(max(len(follow_up.events), 0.5)) - follow_up.log_expected(hazard.read)

    def guess(self, part: Submodel, fit: RoughFit, rng: np.random.Generator) -> Start:
        return self.baseline.guess(self.follow_up(part.regression), rng)

    def point_estimate(self, part: Submodel, posterior: xr.Dataset, means: Draw) -> Draw:
        return self.baseline.point_estimate(posterior)


@dataclass(frozen=True)
class ProportionalHazards(ProportionalFamily, kind="ph"):
    ratio_name, is_odds, error = "Hazard ratio", False, ExtremeValue()

    @property
    def error_kernel(self) -> ErrorKernel:
        return ErrorKernel(weibull.log_probabilities)

    def cluster_likelihood(
        self, part: Submodel, draw: Draw, predictor: np.ndarray
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
        return frailty_likelihood(part.regression, self.baseline.transformation(draw), predictor)


@dataclass(frozen=True)
class ProportionalOdds(ProportionalFamily, kind="po"):
    ratio_name, is_odds, error = "Odds ratio", True, Logistic()

    @property
    def error_kernel(self) -> ErrorKernel:
        return ErrorKernel(loglogistic.log_probabilities)
