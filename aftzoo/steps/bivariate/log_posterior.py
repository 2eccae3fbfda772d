"""The model's log-density at a point, up to a constant, without compiling the model."""

import numpy as np

from aftzoo.distributions.splines.grid_penalty import grid_penalty
from aftzoo.numerics.pair_likelihood import PairRows
from aftzoo.steps.accessors import Point, log_logistic_density
from aftzoo.steps.bivariate.step import Workspace
from aftzoo.steps.kernels.scalar_prior import log_prior
from aftzoo.steps.statistics import log_jacobian


def log_posterior(space: Workspace, point: Point) -> float:
    """The workspace must be at the point, with every variable free."""
    total = log_prior(space.prior, space.values, space.parameters.unused)
    total += log_jacobian(space.scalars.accessors.values(), point)
    for part in space.parts:
        if part.moves_weights:  # The flat terms have no density, which leaves the Jacobian of their whitening.
            total -= np.where(grid_penalty(part.basis).is_flat, np.log(part.precision), part.whitened**2).sum() / 2
    first, onsets = space.parts[0], space.onsets
    if not onsets:
        return float(total + first.rows.counts @ first.likelihood(first.rows)[0])
    log_times, log_odds = onsets.log_times(), space.position
    total += first.likelihood(PairRows(log_times, log_times, first.columns, np.ones(len(log_times))))[0].sum()
    total += log_logistic_density(log_odds[~onsets.is_open]) + log_odds[onsets.is_open].sum() - log_times.sum()
    return float(total + onsets.log_likelihood())
