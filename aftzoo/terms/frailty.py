"""The shared frailty of `frailty_ph`, on the log scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.data import Encoder
from aftzoo.data.formulas.cluster_covariates import with_intercept
from aftzoo.densities.frailties import GammaFrailty, StableFrailty, TreeFrailty
from aftzoo.distributions import LDTFP, SqrtInverseGamma
from aftzoo.distributions.frailties.log_gamma import LogGamma, LogitBeta
from aftzoo.distributions.frailties.log_stable import LogStable
from aftzoo.distributions.frailties.tree_prior import TreeGPrior
from aftzoo.numerics.tailfree import split_levels, split_names
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import Draw, Group, Predictor, Start, Submodel

TREES = ("ldtfp", "polya_tree")
FRAILTIES = (*TREES, "normal", "gamma", "positive_stable")


@dataclass(frozen=True)
class Frailty(Group, kind="frailty"):
    distribution: str  # One of `FRAILTIES`.
    depth: int  # A normal frailty is a tree of depth 1.
    encoder: Encoder  # Of the covariates that change the tree's shape, as is the next.
    formula: str
    has_default_tree_prior: bool

    variable = "frailty"
    reported = ("frailty_scale", "frailty_precision")

    @property
    def distribution_name(self) -> str:
        return self.distribution

    def facts(self) -> dict[str, str]:
        return {"tree": f"depth {self.depth}, {self.formula}"} if self.distribution in TREES else {}

    def design(self, part: Submodel) -> np.ndarray:
        """The covariates of each fitted cluster, after a one."""
        return self.covariates(part.frame.iloc[np.unique(part.regression.design.cluster, return_index=True)[1]])

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        return Predictor(self._add_frailty(part, priors)[part.regression.design.cluster])

    def _add_frailty(self, part: Submodel, priors: Priors) -> TensorVariable:
        model, design = pm.modelcontext(None), self.design(part)
        model.add_coord("cluster", part.regression.encoder.cluster_labels)
        scale = priors.variable("frailty_scale", SqrtInverseGamma.dist(2, 1), positive=True)
        if self.distribution == "normal":
            return pm.Normal("frailty", 0, scale, dims="cluster")
        if self.distribution == "gamma":
            return LogGamma("frailty", scale**-2, dims="cluster")
        if self.distribution == "positive_stable":
            return LogStable("frailty", scale, dims="cluster")
        model.add_coords({"split": split_names(self.depth), "tree_term": ["Intercept", *self.encoder.coef_names]})
        # The precision belongs to the default prior, and has nothing to act on once that is replaced.
        precision = 1.0
        if self.has_default_tree_prior:
            precision = priors.variable("frailty_precision", pm.Gamma.dist(1, 1), positive=True)
        if self.distribution == "polya_tree":
            default = LogitBeta.dist(precision * split_levels(self.depth)[:, None] ** 2)
        else:
            default = TreeGPrior.dist(precision, design, self.depth)
        coef = priors.variable("tree_coef", default, dims=["split", "tree_term"])
        return LDTFP("frailty", coef, design, scale=scale, depth=self.depth, dims="cluster")

    def effects(self, part: Submodel, draw: Draw) -> GammaFrailty | StableFrailty | TreeFrailty:
        scale = float(draw["frailty_scale"])
        if self.distribution == "gamma":
            return GammaFrailty(scale)
        if self.distribution == "positive_stable":
            return StableFrailty(scale)
        return TreeFrailty(self.depth, draw["tree_coef"] if self.depth > 1 else np.empty((0, 1)), scale)

    def covariates(self, frame: Any) -> np.ndarray:
        return with_intercept(self.encoder, frame)

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        scale, precision = np.exp(rng.uniform(np.log(0.5), np.log([2, 3])))
        return {"frailty_scale": scale, "frailty_precision": precision}
