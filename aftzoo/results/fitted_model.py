"""A specification evaluated in one draw: the distributions, predictors and likelihoods that results are made of."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aftzoo.data import Design
from aftzoo.data.formulas.predictors import SUBJECT
from aftzoo.densities.base import Density
from aftzoo.densities.effects import NormalEffects
from aftzoo.densities.event_time import EventTime
from aftzoo.densities.row_model import RowModel, Times
from aftzoo.densities.transformation_model import TimeDistribution, TransformationModel
from aftzoo.spec import BASELINE, CURE, LOCATION, ROW, SCALE, Description, Draw, Group, NamedTerm, Submodel
from aftzoo.terms import Spatial
from aftzoo.terms.side_regression import SideRegression

_OWNERS = {"coef": SideRegression, "cluster": Group, "region": Spatial}  # Of the dimensions that have labels.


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
        if SUBJECT in description.parts[-1].regression.encoder.extras:
            self.default_level = SUBJECT

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        """Of a time, given its predictor with the effects included. It leaves out what `times` adds."""
        return part.family.distribution(part, draw)

    def times(self, part: Submodel, draw: Draw, design: Design | None = None) -> Times:
        """That distribution with each row's own scale, cure and baseline. By default the rows are the fitted ones."""
        common, design = self.distribution(part, draw), design or part.regression.design
        if len(part.predictors) == 1:
            return common
        log_stretch, cure, shifts = (
            np.asarray(sum(term.fixed_values(part, draw, design) for term in terms)) if terms else None
            for terms in map(part.predictors.get, (SCALE, CURE, BASELINE))
        )
        return RowModel(common, log_stretch, cure, shifts, partial(part.family.shifted, draw))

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
            for term in (term for term in part.terms if isinstance(term, NamedTerm)):
                own = term.encoder_of(part)
                for dim, labels in (
                    ("coef", own.coef_names),
                    ("cluster", own.cluster_labels),
                    ("region", own.cluster_labels),
                ):
                    if isinstance(term, _OWNERS[dim]):
                        require_labels(posterior, part.full_name(term.name(dim)), labels)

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

    def joint_effects(self, draw: Draw) -> NormalEffects | None:
        """The onset's effects and then the delay's, or None if they are independent."""
        return NormalEffects(draw["effect_cov"]) if self.description.parts[0].effects == "correlated" else None

    def log_likelihood(
        self, draw: Draw, times: Sequence[Times], rows: np.ndarray, predictors: Sequence[np.ndarray]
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
