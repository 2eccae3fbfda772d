"""The coordinates in which trajectories move one part, and the posterior density in them.

A position holds the free scalars on the real line, then the log-weights along the few axes on which the data
bear, then the rest of the whitened log-weights. The rest keep a unit prior, so they stretch as the smoothing
changes. Along an axis the stretch fades as the data take over, so the smoothing is not pinned by either kind.
"""

from dataclasses import dataclass

import numpy as np

from aftzoo.distributions.grid_penalty import grid_penalty
from aftzoo.steps.bivariate.part import PartState
from aftzoo.steps.bivariate.step import Workspace
from aftzoo.steps.kernels.bounds import constrain, unconstrain
from aftzoo.steps.kernels.scalar_prior import log_prior


@dataclass(frozen=True)
class Axes:
    directions: np.ndarray  # Orthonormal rows, in the whitened terms.
    curvature: np.ndarray  # Of the likelihood along each: the smoothing at which the prior has as much.


class Chart:
    def __init__(self, space: Workspace, part: PartState, axes: Axes) -> None:
        self.part, self.axes, self.prior, self.values = part, axes, space.prior, space.values
        own = np.arange(part.regression.start, part.correlation + 1)
        self.free = own[space.scalars.free[own]]
        self.limits = list(zip(space.scalars.lower[self.free], space.scalars.upper[self.free], strict=True))
        self.along = slice(self.free.size, self.free.size + len(axes.curvature))
        self.n_dense, self.size = self.along.stop, self.along.stop + axes.directions.shape[1]
        if part.moves_weights:
            self.penalty = grid_penalty(part.basis)
            self.is_flat = self.penalty.is_flat.astype(float)
            self.has_prior = 1 - self.is_flat

    def locate(self) -> np.ndarray:
        """The position of the part's state."""
        scalars = [
            unconstrain(value, *limits) for value, limits in zip(self.values[self.free], self.limits, strict=True)
        ]
        if not self.part.moves_weights:
            return np.array(scalars)
        along = self.axes.directions @ self.part.whitened
        rest = self.part.whitened - along @ self.axes.directions
        return np.concatenate([scalars, along / np.sqrt(self._prior_shares()), rest])

    def move_to(self, position: np.ndarray) -> None:
        mapped = [constrain(x, *limits) for x, limits in zip(position[: self.free.size], self.limits, strict=True)]
        self.values[self.free], self.slopes, self.bends = np.array(mapped).reshape(-1, 3).T
        self.shares = self._prior_shares()
        if self.part.moves_weights:
            self.shrinkage = np.sqrt(self.shares)
            self.whitened_along = self.shrinkage * position[self.along]
            self.part.set_whitened(position[self.n_dense :] + self.whitened_along @ self.axes.directions)

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Move to a position, and return the log-density there and its gradient."""
        self.move_to(position)
        part = self.part
        logs, slopes, weight_slopes = part.likelihood(part.rows)
        scalar_slopes = np.zeros(self.values.size)
        scalar_slopes[part.regression] = slopes
        total = logs @ part.rows.counts + log_prior(self.prior, self.values, scalar_slopes)
        total += np.log(np.abs(self.slopes)).sum()
        if part.moves_weights:
            total += (np.log(self.shares).sum() - (part.whitened * self.has_prior) @ part.whitened) / 2
            if not part.basis.is_proper:
                total -= self.is_flat @ np.log(part.precision) / 2
        return total, self.pull_back(scalar_slopes, weight_slopes, with_prior=True)

    def pull_back(self, scalar_slopes: np.ndarray, weight_slopes: np.ndarray, *, with_prior: bool) -> np.ndarray:
        """A gradient in the natural values as one in the last position. `scalar_slopes` is overwritten.

        `with_prior` adds the gradients of the penalty and of the chart's Jacobian.
        """
        part, gradient = self.part, np.empty(self.size)
        if part.moves_weights:
            term_slopes = self.penalty.to_terms(weight_slopes)
            whitened_slopes, stretch = term_slopes / np.sqrt(part.precision), term_slopes * part.terms
            if with_prior:
                whitened_slopes -= part.whitened * self.has_prior
                stretch += self.is_flat
            along = self.axes.directions @ whitened_slopes
            gradient[self.along] = self.shrinkage * along
            gradient[self.n_dense :] = whitened_slopes - along @ self.axes.directions
            by_level = (along * self.whitened_along + with_prior) @ (1 - self.shares) / 2
            by_precision = self.penalty.stiffness @ (stretch / part.precision)
            # One smoothing parameter stands for both.
            for index, slope in zip((part.smoothing.start, part.smoothing.stop - 1), by_precision, strict=True):
                scalar_slopes[index] += (by_level / self.values[index] - slope) / 2
            mean_slope = self.penalty.mean_slope(self.values[part.correlation])
            scalar_slopes[part.correlation] += np.vdot(weight_slopes, mean_slope)
        gradient[: self.free.size] = scalar_slopes[self.free] * self.slopes + with_prior * self.bends
        return gradient

    def _prior_shares(self) -> np.ndarray:
        """Of the curvature along each axis."""
        level = smoothing_level(self.part)
        return level / (level + self.axes.curvature)


def smoothing_level(part: PartState) -> float:
    return (part.values[part.smoothing.start] * part.values[part.smoothing.stop - 1]) ** 0.5
