"""What strata(g) and tve(x) share: covariates that move a baseline's parameters, and so change its shape."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from aftzoo.data import Design
from aftzoo.priors.choice import Priors
from aftzoo.priors.rough_fit import RoughFit
from aftzoo.spec import Draw, Predictor, Submodel
from aftzoo.terms.penalised import Penalised, principal_axes


class ShiftAxes(NamedTuple):
    """How a baseline can change. Standard normal coefficients on these axes change its log hazard by about 1."""

    axes: np.ndarray  # (axis, parameter)
    information: np.ndarray  # Roughly what one event says about each coefficient.


@dataclass(frozen=True)
class BaselineShift(Penalised):
    """A row's parameters are the baseline's plus ``columns(row) @ coefficients @ axes``.

    Every row's baseline keeps the same normalisation, so the ordinary coefficients give the average effect.
    """

    centre: tuple[float, ...]
    loadings: tuple[list[float], ...]  # From the centred covariates to the columns.
    axes: tuple[list[float], ...]
    information: tuple[float, ...]  # Roughly what the data say about each coefficient.

    @classmethod
    def for_data(cls, part: Submodel, key: str, prefix: str, baseline: ShiftAxes) -> Self:
        covariates, is_event = part.regression.design.extras[key].fixed, ~part.regression.intervals.right_censored
        assert part.row_weights is not None
        centre, loadings = part.mean_of(covariates), cls.standardise(part, covariates)
        loadings = loadings @ principal_axes((covariates - centre) @ loadings, part.row_weights)
        squares = max(is_event.sum(), 1) * part.mean_of(((covariates - centre) @ loadings) ** 2)
        arrays = centre, loadings, baseline.axes, np.outer(squares, baseline.information).ravel()
        return cls(*(tuple(array.tolist()) for array in arrays), key=key, prefix=prefix)

    @staticmethod
    def standardise(part: Submodel, covariates: np.ndarray) -> np.ndarray:
        """The matrix that turns the covariates into columns whose coefficients have one sd."""
        raise NotImplementedError

    def count_coefficients(self, part: Submodel) -> int:
        return len(self.information)

    def sd_scale(self, part: Submodel, fit: RoughFit) -> float:
        return 0.5

    def columns(self, design: Design) -> np.ndarray:
        centre, loadings, _ = self._arrays
        return (self.own(design).fixed - centre) @ loadings

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        coefficients = self.add_coefficients(part, priors).reshape((len(self.loadings[0]), len(self.axes)))
        return Predictor(pt.dot(self.columns(part.regression.design), pt.dot(coefficients, self._arrays[2])))

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        """As (row, parameter)."""
        coefficients = draw[part.full_name(self.name(self.variable))].reshape(-1, len(self.axes))
        return self.columns(design) @ (coefficients @ self._arrays[2])

    @cached_property
    def _arrays(self) -> list[np.ndarray]:
        return [np.array(values) for values in (self.centre, self.loadings, self.axes)]
