"""One time a row, with any kind of censoring and with or without delayed entry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pytensor.tensor import TensorVariable

from aftzoo.densities.row_model import Times
from aftzoo.distributions import IntervalCensored
from aftzoo.priors.choice import Priors
from aftzoo.spec import OBSERVED, ROW, Draw, Observation, Submodel


@dataclass(frozen=True)
class SingleTime(Observation, kind="single"):
    def add_observed(self, parts: Sequence[Submodel], times: Sequence[TensorVariable], priors: Priors) -> None:
        seen, log = parts[0].regression.intervals, parts[0].family.models_log_time
        IntervalCensored(OBSERVED, times[0], seen.lower, seen.upper, log=log, entry=seen.entry, dims=ROW)

    def log_likelihood(
        self,
        parts: Sequence[Submodel],
        draw: Draw,
        times: Sequence[Times],
        rows: np.ndarray,
        predictors: Sequence[np.ndarray],
    ) -> np.ndarray:
        seen, own = parts[0].regression.intervals, times[0].at(rows)
        logs = own.log_likelihood(predictors[0], seen.lower[rows], seen.upper[rows])
        if seen.entry is None:
            return logs
        # Far out, a proportional hazard overflows in both terms. The row is then impossible.
        with np.errstate(invalid="ignore"):
            return np.where(logs > -np.inf, logs - own.log_survival(predictors[0], seen.entry[rows]), -np.inf)
