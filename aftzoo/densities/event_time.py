"""An onset and the event that follows it after a delay, in one draw."""

from dataclasses import dataclass

import numpy as np

from aftzoo.densities.any_event_time import log_joint_by_quadrature
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.transformation_model import LogTime, TimeDistribution, TransformationModel
from aftzoo.numerics.doubly import log_joint_intervals
from aftzoo.numerics.quadrature import log_integrals

# These bound the error of a 7-point rule, and the 15-point rule that is reported does far better.
_LIKELIHOOD_TOLERANCE = 2e-3
_PREDICTION_TOLERANCE = 1e-5
_SHARED_EDGES = np.array([-4.0, 0.0, 4.0])


@dataclass(frozen=True)
class OnsetPlusDelay(TimeDistribution):
    """The distribution of their sum. Predictors hold the onset's and the delay's along their last axis."""

    onset: TimeDistribution
    delay: TimeDistribution

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return self.onset.mean(predictor[:, 0]) + self.delay.mean(predictor[:, 1])

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        onsets, delays = self.onset.landmarks(predictor[:, 0]), self.delay.landmarks(predictor[:, 1])
        return np.geomspace(onsets.min(axis=1) + delays.min(axis=1), onsets.max(axis=1) + delays.max(axis=1), 5).T


@dataclass(frozen=True)
class EventTime(OnsetPlusDelay):
    """The sum by quadrature over the onset, where each follows an accelerated failure time model."""

    onset: TransformationModel
    delay: TransformationModel

    def log_likelihood(self, predictor: np.ndarray, *bounds: np.ndarray) -> np.ndarray:
        """The joint log-probability of the onset's lower and upper bound, and then the event's."""
        return self._log_joint(predictor, bounds, _LIKELIHOOD_TOLERANCE, tails=True)

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._log_joint(predictor, (0.0, np.inf, times, times), _PREDICTION_TOLERANCE, tails=True)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        logs = self._log_joint(predictor, (0.0, np.inf, times, np.inf), _PREDICTION_TOLERANCE, tails=True)
        return np.minimum(logs, 0)

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        logs = self._log_joint(predictor, (0.0, np.inf, times, np.inf), _PREDICTION_TOLERANCE, tails=False)
        return np.exp(np.minimum(logs, 0))

    def _log_joint(self, predictor: np.ndarray, bounds: tuple, tolerance: float, *, tails: bool) -> np.ndarray:
        rows = np.stack(np.broadcast_arrays(*bounds, predictor[..., 0], predictor[..., 1]), axis=-1)
        if not all(isinstance(one.transformation, LogTime) and one.sign > 0 for one in (self.onset, self.delay)):
            raise TypeError("An onset and a delay can only be added if each follows an accelerated failure time model.")
        onset, delay = self.onset.error, self.delay.error
        if isinstance(onset, NormalMixture) and isinstance(delay, NormalMixture):
            logs = log_joint_intervals(onset.table, delay.table, rows.reshape(-1, 6), tolerance, tails)
        else:
            logs = log_joint_by_quadrature(onset, delay, rows.reshape(-1, 6), tolerance, tails)
        return logs.reshape(rows.shape[:-1])


@dataclass(frozen=True)
class CorrelatedEventTime(TimeDistribution):
    """Onset plus delay, where one standard normal variable times `loadings` is added to both predictors."""

    given_shared: EventTime
    loadings: np.ndarray

    def log_density(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._log_average("log_density", predictor, times)

    def log_survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.minimum(self._log_average("log_survival", predictor, times), 0)

    def survival(self, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.minimum(np.exp(self._log_average("survival", predictor, times)), 1)

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return self.given_shared.mean(predictor + self.loadings**2 / 2)

    def landmarks(self, predictor: np.ndarray) -> np.ndarray:
        early, late = (self.given_shared.landmarks(predictor + sds * np.abs(self.loadings)) for sds in (-3, 3))
        return np.geomspace(early[:, 0], late[:, -1], 5).T

    def _log_average(self, quantity: str, predictor: np.ndarray, times: np.ndarray) -> np.ndarray:
        onset, delay, times = np.broadcast_arrays(predictor[..., 0], predictor[..., 1], times)
        predictors, points = np.column_stack([onset.ravel(), delay.ravel()]), times.ravel()

        def log_integrand(i: np.ndarray, shared: np.ndarray) -> np.ndarray:
            # Beyond this the weight is under exp(-5000), and shifted predictors could overflow.
            shift = np.clip(shared, -100, 100)[..., None] * self.loadings
            values = getattr(self.given_shared, quantity)(predictors[i] + shift, points[i])
            logs = LogTime().read(values) if quantity == "survival" else values
            return logs - (shared**2 + np.log(2 * np.pi)) / 2

        return log_integrals(log_integrand, np.tile(_SHARED_EDGES, (times.size, 1)), tolerance=2e-4).reshape(
            times.shape
        )
