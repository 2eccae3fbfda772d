"""Adaptation of the Hamiltonian step: its geometry, step sizes and trajectory lengths.

Curvatures come from Stein's identity, E[gradient gradient'] = E[minus Hessian]. Gradients are many and
nearly independent along a trajectory, so this needs far fewer draws than a covariance of positions does.
"""

from dataclasses import dataclass, field

import numpy as np

from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import LOGISTIC_CURVATURE, Geometry, prior_precision, weight_axes
from aftzoo.steps.kernels.bounds import constrain
from aftzoo.steps.kernels.leapfrog import Metric, Record
from aftzoo.steps.step_size import StepSizeAdaptation

_FIRST_WINDOW = 8
_WINDOW_GROWTH = 0.2
_FEWEST_DRAWS = 4
_EXPLORING = 180  # Full trajectories, of which a default warm-up has about 275.
# The share of its evidence that the geometry keeps from one window to the next.
_MEMORY = 0.5
# A gradient counts with at most this many times the median squared length. One from a rare stiff corner
# would otherwise slow its direction for the whole run.
_LONGEST_GRADIENT = 2.0
_DURATION_A_WIDTH, _DURATIONS = 2.2, (2.0, 8.0)


@dataclass
class Accepted:
    """The accepted trajectories since the geometry last changed."""

    positions: list[np.ndarray] = field(default_factory=list)
    gradients: list[np.ndarray] = field(default_factory=list)
    scalars: list[np.ndarray] = field(default_factory=list)
    sums: list[np.ndarray] = field(default_factory=list)
    duration: float = 0.0
    influence: np.ndarray | float = 0.0
    n_proposals: int = 0


@dataclass
class Warmup:
    """It never needs to know when tuning ends: windows grow, and each refines the last."""

    geometry: Geometry
    full: StepSizeAdaptation = field(default_factory=lambda: StepSizeAdaptation(duration=_DURATIONS[1]))
    regression: StepSizeAdaptation = field(default_factory=lambda: StepSizeAdaptation(duration=2.0))
    # The error from jumps grows with the distance and not with the step, so here the step size sets the distance.
    spikes: StepSizeAdaptation = field(default_factory=lambda: StepSizeAdaptation(duration=8.0, most_steps=8))
    window_end: int = _FIRST_WINDOW
    evidence: float = 0.0  # Roughly, the number of independent gradients behind the geometry.
    window: Accepted = field(default_factory=Accepted)
    kinetic_energy: float = 0.0  # Where the last trajectory ended. Not every draw has one.

    @property
    def is_exploring(self) -> bool:
        return self.full.iteration < _EXPLORING

    def add_onset_proposals(self, log_ratios: np.ndarray) -> None:
        self.window.influence = self.window.influence - np.expm1(-np.abs(np.nan_to_num(log_ratios)))
        self.window.n_proposals += 1

    def add_trajectory(self, block: Block, metric: Metric, record: Record, row_squares: np.ndarray) -> None:
        """Take in a full trajectory that was accepted."""
        window = self.window
        window.positions.append(record.positions)
        window.gradients.append(record.gradients)
        window.scalars.append(block.space.values.copy())
        window.duration += self.full.step_size * record.stride * len(record.positions)
        # The score of merged rows is their number times that of one, and so is their curvature.
        row_squares = row_squares / np.maximum(block.space.repeats, 1)
        news = [record.squares, row_squares, block.row_scores(), *block.moving_effects()]
        window.sums = [new + old for new, old in zip(news, window.sums or [0 * new for new in news], strict=True)]
        if self.full.iteration >= self.window_end and len(window.positions) >= _FEWEST_DRAWS:
            self._update_geometry(block, metric)
            if not block.space.layout.may_be_spiky:
                self._update_duration(block, metric)
            self.window = Accepted()
            self.window_end = self.full.iteration + max(_FIRST_WINDOW, int(_WINDOW_GROWTH * self.full.iteration))

    def _update_duration(self, block: Block, metric: Metric) -> None:
        """A trajectory must be long enough to cross the coordinate that is widest for its curvature."""
        ends = np.array([path[0] for path in self.window.positions])[:, block.moving]
        widths = ends.std(axis=0) / np.linalg.norm(metric.dense[block.moving], axis=1)
        self.full.duration = float(np.clip(_DURATION_A_WIDTH * widths.max(initial=0), *_DURATIONS))

    def _update_geometry(self, block: Block, metric: Metric) -> None:
        old, window = self.geometry, self.window
        positions, gradients = np.concatenate(window.positions), np.concatenate(window.gradients)
        gradients -= gradients.mean(axis=0)
        lengths = np.sum((gradients @ metric.dense) ** 2, axis=1) + np.finfo(float).tiny
        shares = np.minimum(1, _LONGEST_GRADIENT * np.median(lengths) / lengths)[:, None] / len(lengths)
        n_steps, n_draws = len(positions), len(window.positions)
        self.evidence = window.duration + _MEMORY * self.evidence
        novelty = window.duration / (self.evidence + block.n_shared / 4)

        def blend(before: np.ndarray, now: np.ndarray | float) -> np.ndarray:
            return (1 - novelty) * before + novelty * now

        latent_squares, row_squares, scores, *effects = window.sums
        latent = np.maximum(latent_squares / n_steps, LOGISTIC_CURVATURE)
        for place in map(block.latent, block.effects):  # Standardised clusters are alike, so they share an estimate.
            latent[place] = max(latent_squares[place].mean() / n_steps, 1.0)
        scalars = np.median(window.scalars, axis=0)
        shared, weights = blend(old.shared, gradients.T @ (shares * gradients)), []
        for d, own in enumerate(block.logweights):
            place, (values, vectors) = block.weights[d], weight_axes(old.weights[d], block.unpenalise[d])
            smoothing = _along_paths(block, own.smoothing, positions)[:, None] ** own.power
            roots = np.sqrt(smoothing + values)
            # With one factor the likelihood's gradient alone, the identity gives the likelihood's curvature.
            total = gradients[:, place] * roots
            likelihood = total + smoothing * positions[:, place] / roots
            curvature = vectors @ total.T @ (shares * likelihood) @ vectors.T
            weights.append(blend(old.weights[d], (curvature + curvature.T) / 2))
            # The shared curvature was measured along the old axes.
            new_values, new_vectors = weight_axes(weights[-1], block.unpenalise[d])
            typical = prior_precision(own, scalars)
            change = np.sqrt(typical + values)[:, None] * (vectors.T @ new_vectors) / np.sqrt(typical + new_values)
            shared[:, place] = shared[:, place] @ change
            shared[place] = change.T @ shared[place]
        self.geometry = Geometry(
            shared=shared,
            latent=blend(old.latent, latent),
            rows=blend(old.rows, row_squares / n_steps),
            influence=blend(old.influence, window.influence / max(window.n_proposals, 1)),
            weights=weights,
            typical=np.mean([path[0] for path in window.positions], axis=0),
            typical_scalars=scalars,
            typical_effects=[total / n_draws for total in effects],
            typical_scores=scores / n_draws,
        )


def _along_paths(block: Block, index: int, positions: np.ndarray) -> np.ndarray:
    """The values of a scalar whose coordinate has no offset."""
    if not block.free[index]:
        return np.full(len(positions), block.space.values[index])
    if block.knees[index]:
        return block.knees[index] * np.logaddexp(0, positions[:, index])
    lower, upper = block.space.scalars.lower[index], block.space.scalars.upper[index]
    return np.array([constrain(x, lower, upper)[0] for x in positions[:, index].tolist()])
