"""An accelerated failure time model whose error is a normal mixture with an unknown number of components."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data import Regression
from aftzoo.densities.transformation_model import LogTime, TransformationModel
from aftzoo.densities.unequal_mixture import UnequalMixture
from aftzoo.distributions import SqrtInverseGamma
from aftzoo.distributions.frailties.log_gamma import LogGamma
from aftzoo.distributions.times.normal_mixture import ShiftedMixture, mixture_moments
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit, rough_fits
from aftzoo.spec import LOCATION, Description, Draw, Family, Predictor, Start, Submodel

RANGE_IN_SDS = 6.0  # Stands for the range of the errors, which censored rows do not show.
VARIANCE_SHAPE = 1.5
SCALE_SHAPE = 0.8
_MIXTURE = ("component_mean", "component_sd", "component_logweights")
_POOLED_DRAWS = 400


@dataclass(frozen=True)
class MixtureFamily(Family, kind="mixture"):
    max_components: int

    reported = ("error_sd", "n_components")

    def add_variables(self, part: Submodel, priors: Priors, predictors: Mapping[str, Predictor]) -> TensorVariable:
        logweights, means, sds = _add_components(part.regression, rough_fits([part])[0], priors, self.max_components)
        return ShiftedMixture.dist(logweights, means, sds, shift=predictors[LOCATION].by_row)

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        means, sds, log_weights = _components_in_use(draw)
        return TransformationModel(LogTime(), UnequalMixture(means - np.exp(log_weights) @ means, sds, log_weights))

    def guess_given(
        self, whole: Description, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator
    ) -> Start:
        """A few wide components on the residuals. Chains differ in their number."""
        is_sized = "n_components" in whole.fixed and "n_components" not in whole.replaced  # A copy keeps them all.
        size = int(whole.fixed["n_components"]) if is_sized else self.max_components
        return {
            "n_components": rng.integers(1, 7),
            "component_mean": coefficients[-1] + rng.choice(fit.residuals, size) + rng.normal(0, 0.1 * fit.sd, size),
            "component_sd": fit.sd * rng.uniform(0.5, 1.5, size),
            "component_logweights": rng.normal(0, 0.3, size),
            "variance_scale": fit.sd**2 * rng.uniform(0.3, 1.5),
        }

    def point_estimate(self, part: Submodel, posterior: xr.Dataset, means: Draw) -> Draw:
        """The posterior mean of the error's density, as one large mixture: labelled components have no useful mean."""
        estimate = dict(means)
        names = [name for name in (*_MIXTURE, "n_components", "beta") if name in posterior]
        arrays = {name: posterior[name].to_numpy() for name in names}
        places = list(np.ndindex(posterior.sizes["chain"], posterior.sizes["draw"]))
        centre, pooled = part.regression.design.fixed.mean(axis=0), []
        for place in places[:: 1 + len(places) // _POOLED_DRAWS]:
            draw = estimate | {name: array[place] for name, array in arrays.items()}
            centres, sds, log_weights = _components_in_use(draw)
            # Draws are lined up at the average row, where the data pin the density down best.
            shift = centre @ (draw["beta"] - estimate["beta"]) if centre.size else 0.0
            pooled.append([centres + shift, sds, log_weights])
        estimate |= dict(zip(_MIXTURE, np.hstack(pooled), strict=True))
        estimate["n_components"] = np.array(estimate["component_sd"].size)
        centres, _, log_weights = _components_in_use(estimate)
        return estimate | {"intercept": np.exp(log_weights) @ centres}


def _components_in_use(draw: Draw) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    means, sds, logweights = (draw[name][: int(draw["n_components"])] for name in _MIXTURE)
    return means, sds, logweights - np.logaddexp.reduce(logweights)


def _add_components(regression: Regression, fit: RoughFit, priors: Priors, most: int) -> list[TensorVariable]:
    """Richardson and Green's prior. Returns the log-weights, means and sds, with the unused components switched off."""
    count = priors.count("n_components", pm.Poisson.dist(3), most)
    size = int(priors.fixed.get("n_components", most))
    pm.modelcontext(None).add_coord("component", np.arange(1, size + 1))
    concentration = priors.variable("weight_concentration", 1.0, positive=True)
    # Normalised over any number of them, independent Gamma variables are Dirichlet.
    logweights = LogGamma("component_logweights", concentration, dims="component")
    means = _add_means(regression, fit, priors)
    shape = priors.variable("variance_shape", VARIANCE_SHAPE, positive=True)
    typical_variance = (RANGE_IN_SDS * fit.sd / 10) ** 2
    default = pm.Gamma.dist(SCALE_SHAPE, SCALE_SHAPE / (VARIANCE_SHAPE * typical_variance))
    scale = priors.variable("variance_scale", default, positive=True)
    sds = SqrtInverseGamma("component_sd", shape, scale, dims="component")
    # A count of 0 has no prior mass, but PyMC's own step proposes it.
    components = [pt.switch(np.arange(size) < pt.maximum(count, 1), logweights, -np.inf), means, sds]
    for name, moment in zip(("intercept", "error_sd"), mixture_moments(*components), strict=True):
        pm.Deterministic(name, moment)
    return components


def _add_means(regression: Regression, fit: RoughFit, priors: Priors) -> TensorVariable:
    # The means are log times where every column is zero, which is less certain the further that is from the data.
    columns = regression.design.fixed
    distance = float(np.linalg.norm(columns.mean(axis=0) / columns.std(axis=0)))
    if distance > 2 * RANGE_IN_SDS and not priors.replaces("component_mean"):
        warn(
            f"The covariates lie {distance:.0f} sds from zero, so the default prior of component_mean has to be very "
            "wide, which favours few components. Centre the columns, as in center(year).",
            PriorWarning,
        )
    default = pm.Normal.dist(fit.coefficients[-1], fit.sd * np.hypot(RANGE_IN_SDS, distance))
    means = priors.variable("component_mean", default, dims=["component"])
    if means.owner is not None and type(means.owner.op) in (pm.Flat.rv_type, pm.HalfFlat.rv_type):
        raise ValueError(
            "A component may hold no rows, so an improper prior on component_mean makes the posterior improper. "
            "Give a proper one, such as pm.Normal.dist(0, 10)."
        )
    return means
