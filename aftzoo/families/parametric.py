"""What the parametric families share. Each is log T = intercept + x'beta + error_scale * Z."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo import spec
from aftzoo.densities.parametric import ParametricError
from aftzoo.densities.transformation_model import LogTime, TransformationModel
from aftzoo.distributions.times.location_scale import LocationScale
from aftzoo.families.engine_family import EngineFamily, ErrorKernel
from aftzoo.numerics.standard_error import StandardDistribution
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import LOCATION, Draw, Predictor, Start, Submodel
from aftzoo.terms.linear import report_intercept

SCALE = "error_scale"


@dataclass(frozen=True)
class ParametricFamily(EngineFamily, StandardDistribution):
    """A subclass gives what `StandardDistribution` asks for, and for any shape its name, its prior and a guess at it.

    Its kernel's body is `aftzoo.numerics.intervals.fill_intervals`. The PyMC graph, the engine and the predictions all
    call that one kernel.
    """

    scale_name: ClassVar[str | None] = SCALE  # None holds the scale at 1.
    shape_name: ClassVar[str | None] = None
    # If the family's usual shape is a power of the scale, that power. It is reported as "shape".
    shape_exponent: ClassVar[float | None] = None

    reported = (SCALE, "shape")

    def __init_subclass__(cls, kind: str | None = None) -> None:
        super().__init_subclass__(kind)
        if kind is not None:
            cls.by_kind[kind] = cls

    def shape_prior(self) -> TensorVariable:
        raise NotImplementedError

    def guess_shape(self, rng: np.random.Generator) -> float:
        raise NotImplementedError

    @property
    def error_kernel(self) -> ErrorKernel:
        return ErrorKernel(self.log_probabilities, self.scale_name, self.shape_name)

    def facts(self) -> dict[str, str]:
        return {"family": self.kind}

    def add_variables(self, part: Submodel, priors: Priors, predictors: Mapping[str, Predictor]) -> TensorVariable:
        (by_row, intercept), values = predictors[LOCATION], dict[str | None, TensorVariable | float]({None: 1.0})
        if self.shape_exponent is not None and priors.replaces("shape", part):
            raise ValueError(
                f"Under family={self.kind!r}, shape is {SCALE} ** {self.shape_exponent:g}. Give the prior to {SCALE}."
            )
        if self.scale_name:
            values[SCALE] = priors.variable(SCALE, priors.rule.error_scale(part), part, positive=True)
        if name := self._free_shape:
            values[name] = priors.variable(name, self.shape_prior(), part, positive=not self.has_signed_shape)
        if self.shape_exponent is not None:
            pm.Deterministic(part.full_name("shape"), values[SCALE] ** self.shape_exponent)
        report_intercept(part, intercept)
        scale = values[self.scale_name]
        if spec.SCALE in predictors:
            scale = scale * pt.exp(predictors[spec.SCALE].by_row)
        return LocationScale.dist(self, intercept + by_row, scale, values[self.shape_name])

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        scale, shape = (float(draw[part.full_name(name)]) if name else 1.0 for name in self.error_kernel[1:])
        return TransformationModel(LogTime(), ParametricError(self, scale, shape))

    def guess(self, part: Submodel, fit: RoughFit, rng: np.random.Generator) -> Start:
        # A scale that starts too small would leave some rows far out in a light tail.
        start = {SCALE: fit.sd * rng.uniform(0.8, 1.5)}
        return start | ({self._free_shape: self.guess_shape(rng)} if self._free_shape else {})

    @property
    def _free_shape(self) -> str | None:
        return None if self.shape_name == SCALE else self.shape_name
