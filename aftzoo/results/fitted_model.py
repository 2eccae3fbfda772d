"""A specification evaluated in one draw: the distributions, predictors and likelihoods that results are made of."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aftzoo.data import Design
from aftzoo.densities.base import Density
from aftzoo.densities.effects import Effects, NormalEffects
from aftzoo.densities.event_time import EventTime
from aftzoo.densities.transformation_model import TimeDistribution, TransformationModel
from aftzoo.spec import LOCATION, ROW, Description, Draw, Submodel


class Units(NamedTuple):
    """What is left out one at a time, for a model whose likelihood is no product over rows."""

    dim: str
    labels: Any
    log_likelihood: Callable[[Draw], np.ndarray]


class FittedModel:
    default_level: str = ROW  # Of the log-likelihood.
    stratum_column: str | None = None  # A column whose values each have their own distribution.

    def __init__(self, description: Description) -> None:
        self.description = description

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        """Of a time, given its predictor with the effects included."""
        return part.family.distribution(part, draw)

    def error(self, part: Submodel, draw: Draw, standardize: bool) -> Density:
        """With `standardize`, only its shape is wanted."""
        return self.distribution(part, draw).error

    def event_time(self, onset: Any, delay: Any) -> TimeDistribution:
        """The distribution of the sum of two independent times."""
        return EventTime(onset, delay)

    def design(self, part: Submodel, data: Any) -> Design:
        return part.regression.encoder.encode(data)

    def columns(self, part: Submodel) -> Sequence[str]:
        """The covariates of a submodel, which label its predictions."""
        return part.regression.encoder.columns

    def by_row(self, values: Any) -> Any:
        """A user's value for each row, ready to be matched with the rows by its index, if it has one."""
        return values

    def check_labels(self, posterior: xr.Dataset) -> None:
        for part in self.description.parts:
            encoder = part.regression.encoder
            require_labels(posterior, part.full_name("coef"), encoder.coef_names)
            require_labels(posterior, part.full_name("cluster"), encoder.cluster_labels)

    def predictor(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        """The linear predictor of each row, without effects."""
        values = (term.fixed_values(part, draw, design) for term in part.predictors[LOCATION])
        return np.asarray(sum(values, draw.get(part.full_name("intercept"), 0.0)))

    def strata(self, frame: Any) -> np.ndarray:
        """The number of each row's stratum, from `stratum_column`."""
        return np.zeros(len(frame), dtype=int)

    def in_stratum(self, stratum: int) -> "FittedModel":
        """The model whose `distribution` and `predictor` are those of one stratum."""
        return self

    def effects(self, part: Submodel, draw: Draw) -> Effects:
        """The distribution of a cluster's effects."""
        return part.group.effects(part, draw)

    def joint_effects(self, draw: Draw) -> NormalEffects | None:
        """The onset's effects and then the delay's, or None if they are independent."""
        return NormalEffects(draw["effect_cov"]) if self.description.parts[0].effects == "correlated" else None

    def fitted_effects(self, part: Submodel, draw: Draw) -> np.ndarray:
        """As a (cluster, term) array."""
        return draw[part.full_name(part.group.variable)].reshape(-1, part.n_terms)

    def log_likelihood(
        self, draw: Draw, times: Sequence[TransformationModel], rows: np.ndarray, predictors: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Of the fitted rows at these positions, which broadcast against each submodel's predictor."""
        return self.description.observation.log_likelihood(self.description.parts, draw, times, rows, predictors)

    def units(self, level: str) -> Units | None:
        """The model's own log-likelihood at the level "row" or "cluster", in place of the shared calculation."""
        return None

    def point_estimate(self, posterior: xr.Dataset) -> Draw:
        """Where DIC evaluates the deviance."""
        means = {str(name): values.mean(["chain", "draw"]).to_numpy() for name, values in posterior.items()}
        estimate = {**self.description.fixed, **means}
        for part in self.description.parts:
            estimate |= part.family.point_estimate(part, posterior, estimate)
            for term in part.terms:
                estimate |= term.point_estimate(part, posterior, estimate)
        return estimate


def has_labels(posterior: xr.Dataset, dim: str, labels: Sequence[Any]) -> bool:
    found = np.atleast_1d(posterior[dim]) if dim in posterior.coords else None
    return found is None or list(map(str, found)) == list(map(str, np.array(labels)))


def require_labels(posterior: xr.Dataset, dim: str, labels: Sequence[Any]) -> None:
    if not has_labels(posterior, dim, labels):
        raise ValueError(
            f"The posterior's {dim!r} labels are not those of the model. Use the whole result of this model, "
            "and select only chains and draws from it."
        )
