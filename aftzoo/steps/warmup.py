"""Adaptation of the Hamiltonian step: its geometry, step size and trajectory length.

Curvatures come from Stein's identity, E[gradient gradient'] = E[minus Hessian]. Gradients are many and
nearly independent along a trajectory, so this needs far fewer draws than a covariance of positions does.
"""

from dataclasses import dataclass, field

import numpy as np

from aftzoo.steps.geometry import LOGISTIC_CURVATURE, Coordinates, Geometry, precisions, weight_axes
from aftzoo.steps.kernels.bounds import constrain
from aftzoo.steps.kernels.trajectory import Metric, Record
from aftzoo.steps.workspace import Workspace

TARGET_ACCEPTANCE = 0.8
MAX_STEPS = 100
_FIRST_WINDOW = 8
_WINDOW_GROWTH = 0.2
# The share of its evidence that the geometry keeps from one window to the next.
_MEMORY = 0.5


@dataclass
class Window:
    """Sums over the accepted trajectories since the geometry last changed."""

    positions: list[np.ndarray] = field(default_factory=list)
    gradients: list[np.ndarray] = field(default_factory=list)
    scalars: list[np.ndarray] = field(default_factory=list)
    sums: list[np.ndarray] = field(default_factory=list)
    duration: float = 0.0


@dataclass
class Warmup:
    geometry: Geometry
    step_size: float = 0.1
    duration: float = 3.0
    iteration: int = 0
    window_end: int = _FIRST_WINDOW
    evidence: float = 0.0  # Roughly, the number of independent gradients behind the geometry.
    window: Window = field(default_factory=Window)

    def learn(self, space: Workspace, at: Coordinates, metric: Metric, acceptance: float, moved: Record | None) -> None:
        """Take in one trajectory, with its record if it was accepted."""
        self.iteration += 1
        if moved is not None:
            self._add(space, moved)
        self.step_size *= np.exp(2 * (acceptance - TARGET_ACCEPTANCE) / (self.iteration + 5) ** 0.6)
        self.step_size = min(self.step_size, 1.0)
        if self.iteration >= self.window_end and len(self.window.positions) >= 4:
            self._update_duration(at, metric, space)
            self._update_geometry(space, at)
            self.window = Window()
            self.window_end = self.iteration + max(_FIRST_WINDOW, int(_WINDOW_GROWTH * self.iteration))

    def _add(self, space: Workspace, record: Record) -> None:
        window = self.window
        window.positions.append(record.positions)
        window.gradients.append(record.gradients)
        window.scalars.append(space.values.copy())
        window.duration += self.step_size * len(record.positions)
        news = [record.latent_squares, record.row_squares, *(g.effects for g in space.groups), *precisions(space)]
        window.sums = [new + old for new, old in zip(news, window.sums or [0.0] * len(news), strict=True)]

    def _update_duration(self, at: Coordinates, metric: Metric, space: Workspace) -> None:
        """A quarter period of the slowest scalar: the metric does not see that it must drag the latent values."""
        scalars = np.flatnonzero(space.scalars.free)
        if scalars.size:
            ends = np.array([positions[-1, scalars] for positions in self.window.positions])
            slowness = ends.std(axis=0) / np.linalg.norm(metric.shared[scalars], axis=1)
            self.duration = float(np.sqrt(self.duration * np.pi / 2 * np.clip(slowness.max(), 1, 20)))

    def _update_geometry(self, space: Workspace, at: Coordinates) -> None:
        old, window = self.geometry, self.window
        positions, gradients = np.concatenate(window.positions), np.concatenate(window.gradients)
        gradients -= gradients.mean(axis=0)
        n_steps, n_draws, n_groups = len(positions), len(window.positions), len(space.groups)
        fresh = min(window.duration, n_steps)
        share = fresh / (fresh + _MEMORY * self.evidence + at.n_shared / 4)
        self.evidence = fresh + _MEMORY * self.evidence

        def blend(before: np.ndarray, now: np.ndarray) -> np.ndarray:
            return (1 - share) * before + share * now

        latent_squares, row_squares, *means = window.sums
        latent = np.maximum(latent_squares / n_steps, LOGISTIC_CURVATURE)
        for place in map(at.latent, at.effects):
            if place.stop > place.start:
                latent[place] = max(latent_squares[place].mean() / n_steps, 1.0)
        scalars = np.median(window.scalars, axis=0)
        shared, weights = blend(old.shared, gradients.T @ gradients / n_steps), []
        for d, spline in enumerate(space.splines):
            place, (values, vectors) = at.weights[d], weight_axes(old.weights[d], at.unpenalise[d])
            smoothing = np.repeat([draw[spline.smoothing] for draw in window.scalars], list(map(len, window.positions)))
            if space.scalars.free[spline.smoothing]:
                smoothing = _along_path(space, spline.smoothing, positions[:, spline.smoothing])
            roots = np.sqrt(smoothing[:, None] + values)
            total = gradients[:, place] * roots
            likelihood = total + smoothing[:, None] * positions[:, place] / roots
            curvature = vectors @ (total.T @ likelihood) @ vectors.T / n_steps
            weights.append(blend(old.weights[d], (curvature + curvature.T) / 2))
            # The shared curvature was measured along the old axes.
            new_values, new_vectors = weight_axes(weights[-1], at.unpenalise[d])
            typical = scalars[spline.smoothing]
            change = np.sqrt(typical + values)[:, None] * (vectors.T @ new_vectors) / np.sqrt(typical + new_values)
            shared[:, place] = shared[:, place] @ change
            shared[place] = change.T @ shared[place]
        self.geometry = Geometry(
            shared=shared,
            latent=blend(old.latent, latent),
            rows=blend(old.rows, row_squares / n_steps),
            weights=weights,
            typical=np.mean([path[-1] for path in window.positions], axis=0),
            typical_scalars=scalars,
            typical_effects=[total / n_draws for total in means[:n_groups]],
            typical_precisions=[total / n_draws for total in means[n_groups:]],
        )


def _along_path(space: Workspace, index: int, coordinates: np.ndarray) -> np.ndarray:
    lower, upper = space.scalars.lower[index], space.scalars.upper[index]
    return np.array([constrain(x, lower, upper)[0] for x in coordinates])
