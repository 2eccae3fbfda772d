"""An event that follows an onset without a regression, such as an exposure. The one submodel is the delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.data.responses.interval_sums import IntervalSums
from aftzoo.densities.row_model import RowModel, Times
from aftzoo.distributions.censoring.epidemic_delay import EpidemicDelay, typical_times
from aftzoo.observations.doubly import TIME_OF
from aftzoo.priors.choice import Priors
from aftzoo.spec import OBSERVED, ROW, Description, Draw, Observation, Submodel


@dataclass(frozen=True)
class EpidemicDelays(Observation, kind="epidemic"):
    epidemic: Epidemic

    def facts(self) -> dict[str, str]:
        return self.epidemic.facts()

    def add_observed(self, parts: Sequence[Submodel], times: Sequence[TensorVariable], priors: Priors) -> None:
        pm.modelcontext(None).add_coord(TIME_OF, ["onset", "event"])
        EpidemicDelay(OBSERVED, times[0], self.epidemic, observed=typical_times(self.epidemic), dims=(ROW, TIME_OF))

    def log_likelihood(
        self,
        parts: Sequence[Submodel],
        draw: Draw,
        times: Sequence[Times],
        rows: np.ndarray,
        predictors: Sequence[np.ndarray],
    ) -> np.ndarray:
        seen, observable = (log_sums(times[0], sums, rows, predictors[0]) for sums in self.epidemic.interval_sums)
        return seen - observable

    def log_widths(self, parts: Sequence[Submodel]) -> np.ndarray:
        return super().log_widths(parts) if self.epidemic.log_widths is None else self.epidemic.log_widths

    def has_rounded_times(self, parts: Sequence[Submodel]) -> bool:
        return self.epidemic.log_widths is not None

    def has_plain_intervals(self, parts: Sequence[Submodel]) -> bool:
        return False


def epidemic_of(description: Description) -> Epidemic | None:
    return description.observation.epidemic if isinstance(description.observation, EpidemicDelays) else None


def log_sums(distribution: Times, sums: IntervalSums, rows: np.ndarray, predictor: np.ndarray) -> np.ndarray:
    """For these rows, which broadcast against the predictor. Daily counts repeat often, and are computed once."""
    shape = np.broadcast_shapes(rows.shape, predictor.shape)
    rows, predictor = (np.broadcast_to(array, shape).ravel() for array in (rows, predictor))
    kinds = rows if isinstance(distribution, RowModel) else sums.kind[rows]
    _, first, inverse = np.unique(kinds + 1j * predictor, return_index=True, return_inverse=True)
    (owner, term), result = sums.terms_of(rows[first]), np.zeros(first.size)
    if owner.size:
        logs = (
            distribution.at(rows[first][owner]).log_likelihood(
                predictor[first][owner], sums.lower[term], sums.upper[term]
            )
            + sums.log_factor[term]
        )
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        result[owner[starts]] = np.logaddexp.reduceat(logs, starts)
    return result[inverse].reshape(shape)
