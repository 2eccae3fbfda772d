"""The log-likelihoods of doubly censored clusters in one draw, with an intercept of each part summed out on a grid."""

from collections.abc import Sequence

import numpy as np

from aftzoo.densities.base import Density, Error
from aftzoo.densities.effects import NormalEffects
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.numerics.doubly_grid import TAIL, log_cluster_sums, shifted

# In the length over which a cluster's integrand changes. Normal components are the smoothest there are.
_NORMAL_STEP, _STEP = 1.5, 0.7
_MOST_POINTS, _MOST_LENGTHS = 400_000, 2000


def log_doubly_clusters(
    errors: Sequence[Error],
    effects: Sequence[Density | None],
    joint: NormalEffects | None,
    rows: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """`rows` hold the four bounds and the two predictors, cluster after cluster. A part may have no effect.

    It is NaN wherever the grid does not serve, as for errors with a kink or very heavy tails.
    """
    unknown, ends = np.full(len(sizes), np.nan), [_ends(error) for error in errors]
    lengths = [np.inf if effect is None else effect.smooth_length for effect in effects]
    if joint is not None:  # Each effect changes as fast as it does given the other.
        lengths = list(np.diag(np.linalg.inv(joint.covariance)) ** -0.5)
    if ends[0] is None or ends[1] is None or not min(lengths) > 0:
        return unknown
    spans = [_span(*one, sizes.max()) for one in zip(errors, effects, lengths, strict=True)]
    if spans[0][2] * spans[1][2] > _MOST_POINTS or max(span[2] for span in spans) > _MOST_LENGTHS:
        return unknown
    grids = [np.linspace(*span) for span in spans]
    if joint is None:
        own = [np.zeros(1) if one is None else one.log_density(grid) for one, grid in zip(effects, grids, strict=True)]
        log_prior = np.add.outer(*own)
    else:
        log_prior = joint.log_density(np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1), np.empty(0))
    area = np.prod([grid[1] - grid[0] for grid in grids if grid.size > 1])
    onset, delay = (
        shifted(error.log_density, error.log_cdf, own_ends, error.smooth_length, grid)
        for error, own_ends, grid in zip(errors, [ends[0], ends[1]], grids, strict=True)
    )
    return log_cluster_sums(onset, delay, np.ascontiguousarray(rows), np.cumsum(sizes), area * np.exp(log_prior))


def _span(error: Error, effect: Density | None, length: float, n_rows: int) -> tuple[float, float, int]:
    """The ends and the size of a grid."""
    if effect is None:
        return 0.0, 0.0, 1
    low, high = effect.edges[[0, -1]] + 2 * effect.smooth_length * np.array([-1, 1])
    step = (_NORMAL_STEP if isinstance(error, NormalMixture) else _STEP) / np.hypot(
        n_rows**0.5 / error.smooth_length, 1 / length
    )
    return low, high, 2 + int((high - low) / step)


def _ends(error: Error) -> tuple[float, float] | None:
    """Between which the tables must hold the error, or None if they cannot."""
    middle, steps = error.edges.mean(), error.smooth_length * np.geomspace(1, _MOST_LENGTHS / 2, 60)
    below, above = (logs < np.log(TAIL) for logs in (error.log_cdf(middle - steps), error.log_survival(middle + steps)))
    return (middle - steps[below.argmax()], middle + steps[above.argmax()]) if below.any() and above.any() else None
