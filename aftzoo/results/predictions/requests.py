"""What a prediction asks of one submodel: its rows, and what becomes of the effects of each cluster term."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from aftzoo.data import Design
from aftzoo.data.messages import listing
from aftzoo.data.tables.table import column_names
from aftzoo.densities.base import Density
from aftzoo.densities.effects import sum_of
from aftzoo.results.fitted_model import FittedModel
from aftzoo.spec import BASELINE, SCALE, Draw, Group, NamedTerm, Submodel

EffectsChoice = Literal["marginal", "zero", "fitted"] | Mapping[str, str]

_EFFECTS = ("marginal", "zero", "fitted")


class TermRequest(NamedTuple):
    cluster: np.ndarray  # -1 wherever no fitted effect is added.
    integrated: np.ndarray  # The columns of the effects that are integrated out, and otherwise zeros.
    covariates: np.ndarray


@dataclass(frozen=True)
class Request:
    part: Submodel
    design: Design
    terms: tuple[TermRequest, ...]  # One for each cluster term.
    fitted_columns: tuple[str, ...]  # Those that label the clusters whose fitted effects are asked for.

    @classmethod
    def of(cls, model: FittedModel, part: Submodel, data: Any, effects: Any) -> "Request":
        design, terms, fitted = model.design(part, data), [], list[str]()
        for group in part.groups:
            choice = effects if isinstance(effects, str) else effects.get(group.title(part), "marginal")
            columns = group.encoder_of(part).grouping if choice == "fitted" else ()
            if absent := [name for name in columns if name not in column_names(data)]:
                each = f', or choose by term, as in effects={{"{part.groups[0].title(part)}": "fitted"}}'
                raise ValueError(
                    f'effects="fitted" needs the cluster column {absent[0]!r} in the new data. Add it, or '
                    f'use effects="marginal" for a new cluster{each * (len(part.groups) > 1)}.'
                )
            terms.append(_of_term(group, group.own(design), data, choice))
            fitted += columns
        return cls(part, design, tuple(terms), tuple(fitted))

    def take(self, rows: np.ndarray) -> "Request":
        terms = tuple(TermRequest(*(array[rows] for array in term)) for term in self.terms)
        return Request(self.part, self.design.take(rows), terms, self.fitted_columns)

    @property
    def by_distribution(self) -> list[np.ndarray]:
        """Rows that agree in these differ only by their predictors and their cure fractions."""
        shaping = [term for name in (SCALE, BASELINE) for term in self.part.predictors.get(name, ())]
        own = [term.own(self.design).fixed for term in shaping if isinstance(term, NamedTerm)]
        return own + [array for term in self.terms for array in (term.integrated, term.covariates)]

    @property
    def by_row(self) -> list[np.ndarray]:
        """The rest of what a prediction reads."""
        design, named = self.design, [term for term in self.part.terms if isinstance(term, NamedTerm)]
        others = [array for term in named if not isinstance(term, Group) for array in term.own(design).arrays]
        varying = [group.own(design).varying for group in self.part.groups]
        return [design.fixed, *varying, *(term.cluster for term in self.terms), design.offset, *others]

    def predictor(self, model: FittedModel, draw: Draw) -> np.ndarray:
        predictor = model.predictor(self.part, draw, self.design)
        for group, term in zip(self.part.groups, self.terms, strict=True):
            if (fitted := term.cluster >= 0).any():
                effects = group.fitted(self.part, draw)[term.cluster]
                predictor = predictor + fitted * (group.own(self.design).varying * effects).sum(axis=1)
        return predictor

    def integrated_effect(self, draw: Draw, row: int) -> Density | None:
        """The distribution of all that is integrated out of a row's predictor."""
        effects = [
            group.effects(self.part, draw).along(term.integrated[row], term.covariates[row])
            for group, term in zip(self.part.groups, self.terms, strict=True)
            if term.integrated[row].any()
        ]
        return sum_of(effects) if effects else None


def check_effects(effects: Any, parts: Sequence[Submodel]) -> None:
    titles = list(dict.fromkeys(group.title(part) for part in parts for group in part.groups))
    for key, choice in effects.items() if isinstance(effects, Mapping) else [(None, effects)]:
        if not isinstance(choice, str) or choice not in _EFFECTS:
            raise ValueError(f"effects must be one of {', '.join(map(repr, _EFFECTS))}, not {choice!r}.")
        if isinstance(effects, Mapping) and key not in titles:
            raise ValueError(
                f"effects names {key!r}, but the cluster terms here are by {listing(titles, 30) or 'nothing'}."
            )


def _of_term(group: Group, design: Design, data: Any, choice: str) -> TermRequest:
    cluster = design.cluster if choice == "fitted" else np.full(len(design.cluster), -1)
    is_integrated = ((cluster < 0) & (choice != "zero"))[:, None]
    covariates = group.covariates(data) * is_integrated if is_integrated.any() else np.empty((len(cluster), 0))
    return TermRequest(cluster, design.varying * is_integrated, covariates)
