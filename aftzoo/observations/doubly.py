"""An onset and a later event, each seen in an interval. The second submodel is the delay between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.densities.event_time import EventTime
from aftzoo.densities.row_model import RowModel, Times
from aftzoo.distributions import DoublyCensored
from aftzoo.priors.choice import Priors
from aftzoo.spec import OBSERVED, ROW, Draw, Observation, Submodel

POSITION, TIME_OF = "onset_position", "time_of"


@dataclass(frozen=True)
class OnsetAndEvent(Observation, kind="doubly"):
    def add_observed(self, parts: Sequence[Submodel], times: Sequence[TensorVariable], priors: Priors) -> None:
        position, (first, last, lower, upper) = add_onset_position(ROW), _bounds(parts)
        DoublyCensored(OBSERVED, times[0], times[1], position, first, last, lower, upper, dims=(ROW, TIME_OF))

    def log_likelihood(
        self,
        parts: Sequence[Submodel],
        draw: Draw,
        times: Sequence[Times],
        rows: np.ndarray,
        predictors: Sequence[np.ndarray],
    ) -> np.ndarray:
        (onset, delay), arrays = times, [np.stack(predictors, axis=-1), *(bound[rows] for bound in _bounds(parts))]
        assert not isinstance(onset, RowModel)
        if isinstance(delay, RowModel):
            return delay.at(rows).log_likelihood_after(onset, *arrays)
        return EventTime(onset, delay).log_likelihood(*arrays)


def add_onset_position(*dims: str) -> TensorVariable:
    """Where each onset lies in its interval. Also adds the dimension along a row's two times."""
    pm.modelcontext(None).add_coord(TIME_OF, ["onset", "event"])
    return pm.Uniform(POSITION, 0, 1, dims=dims)


def _bounds(parts: Sequence[Submodel]) -> list[np.ndarray]:
    return [bound for part in parts for bound in (part.regression.intervals.lower, part.regression.intervals.upper)]
