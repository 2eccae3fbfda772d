"""A time that is infinite with some probability, in one draw."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from aftzoo.densities.transformation_model import TimeDistribution


def log_with_cure(logs: np.ndarray, log_odds: np.ndarray, is_open: np.ndarray | bool) -> np.ndarray:
    """From the log-probabilities of intervals among the susceptible. An open interval also holds the cured."""
    return np.where(is_open, np.logaddexp(logs, log_odds), logs) + log_expit(-log_odds)


@dataclass(frozen=True)
class CuredTime(TimeDistribution):
    """The last axis of a predictor holds that of the susceptible, and then the log-odds of cure."""

    susceptible: TimeDistribution

    @property
    def may_never_end(self) -> bool:
        return True

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        own, log_odds = _split(predictor)
        return self.susceptible.log_density(own, times) + log_expit(-log_odds)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        own, log_odds = _split(predictor)
        return np.minimum(log_with_cure(self.susceptible.log_survival(own, times), log_odds, True), 0)

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        own, log_odds = _split(predictor)
        return expit(log_odds) + expit(-log_odds) * self.susceptible.survival(own, times)

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.full(len(predictor), np.inf)

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        return self.susceptible.landmarks(_split(predictor)[0])


def _split(predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return predictor[..., 0] if predictor.shape[-1] == 2 else predictor[..., :-1], predictor[..., -1]
