"""The specification of a model, from which its PyMC graph, its sampler's target and its predictions are all built.

A model has one submodel, or two if it is doubly censored, and an observation scheme. A submodel has a family, and a
list of terms for each of the family's predictors.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from aftzoo.components import Component
from aftzoo.copies import description_of_copy

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from pytensor.tensor import TensorVariable

    from aftzoo.data import Design, Encoder, Regression, Sample
    from aftzoo.densities.effects import Effects
    from aftzoo.densities.row_model import Times
    from aftzoo.densities.transformation_model import TimeTransformation, TransformationModel
    from aftzoo.distributions import Basis
    from aftzoo.priors.choice import Priors
    from aftzoo.priors.rough_fit import RoughFit

# The name of every model's one observed variable, and of the dimension along its rows.
OBSERVED = "time"
ROW = "row"
LOCATION = "location"  # The predictor that every family has.
# The others are the log of a factor on the error, the log-odds of cure, and a change in the baseline's parameters.
SCALE, CURE, BASELINE = "scale", "cure", "baseline"

Draw = Mapping[str, np.ndarray]
"""One value of every variable under its full name, those held fixed included."""
Start = dict[str, Any]
"""Values from which a chain may begin. Names that the model lacks are ignored."""


class Predictor(NamedTuple):
    """A predictor in the PyMC graph, or one term's addition to it."""

    by_row: TensorVariable | float = 0.0
    constant: TensorVariable | float = 0.0  # What counts towards the reported intercept.


class Family(Component):
    """The distribution of a time T given its predictor: g(T) = sign * predictor + error, for an increasing g."""

    ratio_name: ClassVar[str] = "Time ratio"  # What exp(beta) is.
    sign: ClassVar[int] = 1

    @classmethod
    def of(cls, part: Submodel) -> Self:
        """The submodel's family, for a caller that knows its kind."""
        assert isinstance(part.family, cls)
        return part.family

    @property
    def has_positive_times(self) -> bool:
        return True

    @property
    def models_log_time(self) -> bool:
        """Whether the distribution that `add_variables` returns is that of log T, and not of T."""
        return self.has_positive_times

    def add_variables(self, part: Submodel, priors: Priors, predictors: Mapping[str, Predictor]) -> TensorVariable:
        """Add the family's parameters to the current PyMC model, and return the distribution of the rows."""
        raise NotImplementedError

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        """In one draw, for a predictor that includes the reported intercept and the effects."""
        raise NotImplementedError

    def shifted(self, draw: Draw, shifts: np.ndarray) -> TimeTransformation:
        """g for rows whose baseline's parameters are shifted by the last axis of this array."""
        raise NotImplementedError

    def row_weights(self, part: Submodel) -> np.ndarray | None:
        """How much each row counts in the covariates' means and sds, which default priors use. None is equally."""
        return None

    def typical_intercept(self, part: Submodel, fit: RoughFit) -> float:
        """At the mean covariates and a zero offset. It must follow a change in the unit of time."""
        return fit.typical

    def guess(self, part: Submodel, fit: RoughFit, rng: np.random.Generator) -> Start:
        """Random values of the family's parameters, under their bare names."""
        return {}

    def guess_given(
        self, whole: Description, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator
    ) -> Start:
        """Those that must suit the terms' `coefficients`, as where the family holds the intercept. They come last."""
        return {}

    def cluster_likelihood(
        self, part: Submodel, draw: Draw, predictor: np.ndarray
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
        """A cluster's log-likelihood as a function of its number and its effects, where that beats a sum over rows."""
        return None

    def point_estimate(self, part: Submodel, posterior: xr.Dataset, means: Draw) -> Draw:
        """The variables for which DIC should not use the posterior mean."""
        return {}


class Term(Component):
    """One addition to a predictor."""

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        """Add the term's parameters to the current PyMC model."""
        raise NotImplementedError

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray | float:
        """Its addition for any rows, apart from the reported intercept and from cluster effects."""
        return 0.0

    def guess(self, part: Submodel, fit: RoughFit, coefficients: np.ndarray, rng: np.random.Generator) -> Start:
        """Random values under bare names. `coefficients` are a draw near the rough fit, with the intercept last."""
        return {}

    def guess_shared(self, guess: Start) -> Start:
        """The variables that belong to no one submodel, from all the submodels' guesses under their full names."""
        return {}

    def point_estimate(self, part: Submodel, posterior: xr.Dataset, means: Draw) -> Draw:
        return {}


@dataclass(frozen=True, kw_only=True)
class NamedTerm(Term):
    """A kind of term of which a submodel may have several."""

    key: str = ""  # Of its rows among the encoder's extras. It is empty for a lone cluster term, which is no extra.
    prefix: str = ""

    variable: ClassVar[str] = ""  # The bare name of its effects or penalised coefficients, if it has any.

    def name(self, bare: str) -> str:
        """Of a variable or dimension of this term, without the prefix of its submodel."""
        return f"{self.prefix}_{bare}" if self.prefix else bare

    def encoder_of(self, part: Submodel) -> Encoder:
        encoder = part.regression.encoder
        return encoder.extras[self.key] if self.key else encoder

    def own(self, design: Design) -> Design:
        """Its share of the design of any rows."""
        return design.extras[self.key] if self.key else design


class Grouping(NamedTuple):
    varying: np.ndarray  # (row, term)
    cluster: np.ndarray  # For each row, a position among the labels.
    term_names: Sequence[str]
    labels: Sequence[Any]


class Group(NamedTerm):
    """Effects that the rows of a cluster share."""

    variable = "effect"

    @classmethod
    def of(cls, part: Submodel) -> Self:
        """The submodel's cluster term, for a caller that knows its kind."""
        assert isinstance(part.group, cls)
        return part.group

    @property
    def distribution_name(self) -> str:
        """As the factories' arguments spell it."""
        return self.kind

    def grouping(self, part: Submodel) -> Grouping:
        design, encoder = self.own(part.regression.design), self.encoder_of(part)
        return Grouping(design.varying, design.cluster, encoder.term_names, encoder.cluster_labels)

    def title(self, part: Submodel) -> str:
        """What stands after the bar, such as "school:child"."""
        return str(self.encoder_of(part).cluster_column)

    def fitted(self, part: Submodel, draw: Draw) -> np.ndarray:
        """The effects in one draw, as a (cluster, term) array."""
        effects = draw[part.full_name(self.name(self.variable))]
        return effects.reshape(len(effects), -1)

    def effects(self, part: Submodel, draw: Draw) -> Effects:
        """The distribution of one cluster's effects."""
        raise NotImplementedError

    def covariates(self, frame: Any) -> np.ndarray:
        """For each row of a frame, the numbers on which that distribution depends."""
        return np.empty((len(frame), 0))


class Observation(Component):
    """How the submodels' times were seen."""

    @classmethod
    def of(cls, description: Description) -> Self:
        """The description's scheme, for a caller that knows its kind."""
        assert isinstance(description.observation, cls)
        return description.observation

    def add_coords(self) -> None:
        """Add any dimensions that the submodels need to the current PyMC model."""

    def arrange(self, by_row: TensorVariable) -> TensorVariable:
        """A predictor in the shape of the observed variable."""
        return by_row

    def add_observed(self, parts: Sequence[Submodel], times: Sequence[TensorVariable], priors: Priors) -> None:
        """Add the observed variable to the current PyMC model, given each submodel's distribution."""
        raise NotImplementedError

    def log_likelihood(
        self,
        parts: Sequence[Submodel],
        draw: Draw,
        times: Sequence[Times],
        rows: np.ndarray,
        predictors: Sequence[np.ndarray],
    ) -> np.ndarray:
        """Of the fitted rows at these positions, which broadcast against each submodel's predictor."""
        raise NotImplementedError

    def log_widths(self, parts: Sequence[Submodel]) -> np.ndarray:
        """For each row, or each pair: what turns the log-probability of its rounded times into a log-density."""
        return np.sum([part.regression.intervals.log_widths for part in parts], axis=0)

    def has_rounded_times(self, parts: Sequence[Submodel]) -> bool:
        return any(part.regression.intervals.is_rounded.any() for part in parts)

    def has_plain_intervals(self, parts: Sequence[Submodel]) -> bool:
        """Whether each row's likelihood is that of one interval, given the latent variables."""
        return not parts[0].regression.intervals.truncated.any()

    def guess(self, description: Description, rng: np.random.Generator) -> Start:
        """Random values under full names."""
        return {name: rng.uniform(0.3, 0.7, len(description.sample.rows)) for name in description.latent}


@dataclass(frozen=True)
class Submodel:
    """One regression. A doubly censored model has two, named "onset" and "event", which `part=` chooses between."""

    name: str | None
    regression: Regression
    frame: pd.DataFrame  # The fitted rows' covariate and cluster columns.
    family: Family
    predictors: Mapping[str, tuple[Term, ...]]

    def full_name(self, name: str) -> str:
        """The model's name for this submodel's variable or dimension."""
        return name if self.name is None else f"{self.name}_{name}"

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(term for terms in self.predictors.values() for term in terms)

    @cached_property
    def row_weights(self) -> np.ndarray | None:
        return self.family.row_weights(self)

    def mean_of(self, columns: np.ndarray) -> np.ndarray:
        """Over the fitted rows, as the family weights them."""
        return np.average(columns, axis=0, weights=self.row_weights) if columns.size else columns.sum(axis=0)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return tuple(term for term in self.terms if isinstance(term, Group))

    @property
    def group(self) -> Group:
        """For a model that takes one cluster term at most."""
        (group,) = self.groups
        return group

    @property
    def effects(self) -> str | None:
        """The distribution of the first cluster term's effects, if there is one."""
        return self.groups[0].distribution_name if self.groups else None

    @property
    def effect_names(self) -> list[str]:
        """In full, of the variables that hold its cluster effects and its penalised coefficients."""
        terms = [term for term in self.terms if isinstance(term, NamedTerm) and term.variable]
        return [self.full_name(term.name(term.variable)) for term in terms]

    @property
    def is_plain(self) -> bool:
        """Whether it has only what the papers' models have: covariates, and at most one cluster term."""
        return not any(isinstance(term, NamedTerm) and term.key for term in self.terms)

    @property
    def bases(self) -> dict[str, Basis]:
        """Of the G-splines, under "error" and the names of the effects."""
        return {role: basis for one in (self.family, *self.terms) for role, basis in one.bases.items()}

    @property
    def n_terms(self) -> int:
        """The number of effects that each cluster of a lone cluster term has."""
        return self.regression.design.varying.shape[1]


@dataclass(frozen=True)
class Description:
    """What a factory built, apart from PyMC and the priors."""

    factory: str  # For messages. Nothing is decided by it.
    sample: Sample
    parts: tuple[Submodel, ...]
    observation: Observation
    reported: tuple[str, ...]  # The variables whose convergence matters to a reader.
    fixed: Mapping[str, np.ndarray]  # The variables that `priors` held at a number.
    latent: tuple[str, ...] = ()  # Free variables with a value a row, which results leave out.
    defaults: tuple[str, ...] = ()  # The variables whose prior is the factory's default. Results do not keep this.
    # Of a copy, and not kept either: the variables that are no longer free, and those among them that the steps need.
    replaced: tuple[str, ...] = ()
    held_layers: tuple[str, ...] = ()

    @property
    def log(self) -> bool:
        """False where the regression is on the values themselves, which may be negative."""
        return self.parts[0].family.has_positive_times

    @cached_property
    def log_widths(self) -> np.ndarray:
        return self.observation.log_widths(self.parts)

    @property
    def has_rounded_times(self) -> bool:
        return self.observation.has_rounded_times(self.parts)

    @property
    def has_plain_intervals(self) -> bool:
        return self.observation.has_plain_intervals(self.parts)


def factory_description(model: Any) -> Description | None:
    """The description that a factory left on its model, or on the model of which this is a copy."""
    return getattr(model, "aftzoo_description", None) or description_of_copy(model)


def description_of(model: Any) -> Description:
    """As `factory_description`, for a caller that serves no other model."""
    if (description := factory_description(model)) is None:
        raise TypeError(
            f"Expected a model from an aftzoo factory such as zoo.aft, not this {type(model).__name__}. A copy counts "
            "as one only if pm.do or pm.observe did no more than give values to its free variables."
        )
    return description
