"""Proportional hazards with a piecewise-constant baseline and a shared frailty."""

from typing import Any

import numpy as np

from aftzoo.data import Encoder
from aftzoo.data.cluster_covariates import with_intercept
from aftzoo.data.pieces import edges_of
from aftzoo.description import Description, Part
from aftzoo.results.densities import Density
from aftzoo.results.family import Draw, Family
from aftzoo.results.frailties import Frailty, GammaFrailty, TreeFrailty
from aftzoo.results.law import Law
from aftzoo.results.proportional_hazards import ExtremeValue, HazardLaw, PiecewiseClock


class FrailtyFamily(Family, factories=["frailty_ph"]):
    ratio_name = "Hazard ratio"
    effect_name = "frailty"

    def __init__(self, description: Description) -> None:
        super().__init__(description)
        self.edges, self.depth = edges_of(description.options["cuts"]), description.options["depth"]
        self.encoder = Encoder.from_dict(description.options["frailty_encoder"])

    def law(self, part: Part, draw: Draw) -> Law:
        return HazardLaw(PiecewiseClock(self.edges, draw["log_baseline"]), ExtremeValue(), sign=-1)

    def effects(self, part: Part, draw: Draw) -> Frailty:
        scale = float(draw["frailty_scale"])
        if part.effects == "gamma":
            return GammaFrailty(scale)
        return TreeFrailty(self.depth, draw["tree_coef"] if self.depth > 1 else np.empty((0, 1)), scale)

    def effect_covariates(self, part: Part, frame: Any) -> np.ndarray:
        return with_intercept(self.encoder, frame)
