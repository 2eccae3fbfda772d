"""Predictions given survival to some time: the argument `given`, and the distribution that follows from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aftzoo.cautions import warn
from aftzoo.data import Regression
from aftzoo.data.messages import listing, suggestion
from aftzoo.data.tables.table import column_names
from aftzoo.densities.transformation_model import TimeDistribution, TransformationModel
from aftzoo.numerics.quadrature import log_integrals
from aftzoo.results.predictions.labels import read_numbers

GIVEN = "given"
_MEAN_WAITS = np.array([0.05, 1.0, 5.0])  # Landmarks after the given time, in units of one over the hazard there.
_LARGEST_LOG = 700.0
_LOG_IN_BULK = -10.0
_LOG_LIKELY = -3.0  # Dividing by a smaller chance would magnify the absolute error of the quick survival.


def read_given(given: Any, data: Any, regression: Regression) -> np.ndarray:
    """One time for all rows, with no dimensions, or one for each row of the frame."""
    name = GIVEN
    if isinstance(given, str):
        if given not in (columns := column_names(data)):
            raise ValueError(
                f"given={given!r} is not among the columns {listing(columns, 10)}."
                f"{suggestion(given, map(str, columns))} Pass newdata with that column, or give a number."
            )
        name, given = f"The column {given!r} of given=", data[given].to_list()
    elif isinstance(given, pd.Series) and isinstance(data, pd.DataFrame) and not given.index.equals(data.index):
        if not (given.index.is_unique and data.index.isin(given.index).all()):
            raise ValueError("given has other row labels than the data. Pass newdata, and name one of its columns.")
        given = given.loc[data.index]
    times = read_numbers(name, given, regression.time_unit)
    if times.ndim and len(times) != len(data):
        raise ValueError(
            f"given must be one time, or one for each of the {len(data):,} rows, not {len(times):,}. "
            "For several times, repeat the rows with a column of them."
        )
    if regression.intervals.positive and times.min() < 0:
        raise ValueError(f"given includes {times.min():g}, but this model's times are positive. 0 means the start.")
    return times


def warn_if_all_before(name: str, times: np.ndarray, given: np.ndarray | None) -> None:
    if given is not None and times.max() < given.min():
        warn(
            f"{name} ends at {times.max():g}, before given={given.min():g}, so no event can have happened by then. "
            f"Both count from time 0: for {times.max():g} more, pass {name}={given.min() + times.max():g}."
        )


@dataclass(frozen=True)
class ConditionalTime(TimeDistribution):
    """T given T > s. The last axis of a predictor holds that of T, then s and log P(T > s)."""

    distribution: TimeDistribution

    @property
    def may_never_end(self) -> bool:
        return self.distribution.may_never_end

    def predictors(self, predictor: np.ndarray, given: np.ndarray) -> np.ndarray:
        """For one predictor of the distribution and one time a row."""
        log_reached = self.distribution.log_survival(predictor, given)
        if not np.isfinite(log_reached).all():
            raise ValueError(
                f"In some draws survival to given={given[~np.isfinite(log_reached)][0]:g} is impossible. "
                "Check that it is in the unit of the fit."
            )
        return np.column_stack([predictor, given, log_reached])

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        own, given, log_reached = _split(predictor)
        return np.where(times >= given, self.distribution.log_density(own, times) - log_reached, -np.inf)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        own, given, log_reached = _split(predictor)
        return np.where(times > given, np.minimum(self.distribution.log_survival(own, times) - log_reached, 0), 0.0)

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        own, given, log_reached = _split(predictor)
        if log_reached.min() < _LOG_LIKELY:
            return np.exp(self.log_survival(predictor, times))
        return np.where(times > given, np.minimum(self.distribution.survival(own, times) / np.exp(log_reached), 1), 1.0)

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        own, given, log_reached = _split(predictor)
        # Whether a mean exists does not depend on the predictor, unless the rows have distributions of their own.
        changes, means = log_reached < 0, np.zeros(len(own))
        asked = ~changes | (np.arange(len(own)) == 0) | (not isinstance(self.distribution, TransformationModel))
        means[asked] = self.distribution.mean(own[asked])
        means[~asked] = means[0]
        changes &= np.isfinite(means)
        if not changes.any():
            return means
        predictor, given = predictor[changes], given[changes]
        quick = ConditionalTime(self.distribution.bulk) if log_reached.min() > _LOG_IN_BULK else self

        def log_integrand(row: np.ndarray, log_wait: np.ndarray) -> np.ndarray:
            logs = quick.log_survival(predictor[row], given[row] + np.exp(np.minimum(log_wait, _LARGEST_LOG)))
            return np.where(log_wait < _LARGEST_LOG, logs + log_wait, -np.inf)

        means[changes] = given + np.exp(log_integrals(log_integrand, np.log(quick._waits(predictor))))
        return means

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        _, given, log_reached = _split(predictor)
        later = given[:, None] + self._waits(predictor)
        return np.column_stack([np.where(log_reached < 0, given, later[:, 0]), later])

    def _waits(self, predictor: np.ndarray) -> np.ndarray:
        """How long after s the landmarks are. Beyond the distribution's own, the hazard at s sets the scale."""
        own, given, log_reached = _split(predictor)
        landmarks = self.distribution.landmarks(own)
        waits = landmarks - given[:, None]
        longest = np.maximum(np.ptp(landmarks, axis=1), np.abs(given))
        # Where nothing has been ruled out yet, s may be 0, at which there is no density.
        log_hazard = self.distribution.log_density(own, np.where(log_reached < 0, given, landmarks[:, 0])) - log_reached
        typical = np.exp(np.minimum(-log_hazard, np.log(longest)))[:, None]
        return np.column_stack([np.where(waits > 0, waits, typical), typical * _MEAN_WAITS])


def _split(predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    own = predictor[..., 0] if predictor.shape[-1] == 3 else predictor[..., :-2]
    return own, predictor[..., -2], predictor[..., -1]
