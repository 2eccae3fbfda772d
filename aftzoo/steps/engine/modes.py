"""The moves between the modes that a G-spline's posterior may have, which trajectories seldom cross."""

import numpy as np

from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry
from aftzoo.steps.engine.trajectories import Trajectories
from aftzoo.steps.engine.warmup import Warmup
from aftzoo.steps.engine.workspace import Workspace
from aftzoo.steps.gspline.log_weight_slice import LogWeightSlice, draw_smoothing, slice_weights
from aftzoo.steps.kernels.engine.latent import redraw_effects
from aftzoo.steps.kernels.engine.state import ABSENT, Group
from aftzoo.steps.kernels.gspline.augmentation import augment
from aftzoo.steps.kernels.gspline.effect_shape import reshape_effects
from aftzoo.steps.kernels.gspline.empty_knots import redraw_empty_knots
from aftzoo.steps.kernels.gspline.logweights import slice_logweights

_ROUGH = 20.0  # With less smoothing than this, slices move the log-weights further than trajectories do.
_EFFECT_PROPOSALS, _RESHAPES, _JUMPS = 2, 30, 8
_JUMP_SIZE = 1.5  # In posterior sds.
# Where a cluster's rows say this many times more than its prior, they pin its effect, and so the effects' density.
_WELL_INFORMED = 2.0


def update_penalties(space: Workspace, rng: np.random.Generator) -> None:
    """The moves of rough log-weights keep the smoothing low, which may therefore decide whether they run."""
    layout, is_stale = space.layout, False
    for d, (names, spline) in enumerate(zip(layout.splines, space.state.splines, strict=True)):
        is_error = d < len(layout.parts)
        can_slice = layout.has_papers_location and (layout.can_impute or not is_error)
        if names.logweights in space.free and can_slice and space.values[spline.logweights.smoothing] < _ROUGH:
            directions, is_stale = LogWeightSlice.directions(names.basis), True
            if is_error and names.basis.is_proper:
                _update_rough_error(space, d, directions, rng)
            else:
                slice_weights(space, d, directions, rng)
        if names.smoothing in space.free:
            draw_smoothing(space, d, rng)
    if is_stale:
        space.refresh()


def _update_rough_error(space: Workspace, d: int, directions: np.ndarray, rng: np.random.Generator) -> None:
    own = space.state.logweights[d]
    counts = np.bincount(augment(space.state, d, rng)[1], minlength=own.values.size).astype(float)
    for _ in range(2):  # Allocating the rows costs more than all that follows.
        redraw_empty_knots(own, counts, space.parameters, _ROUGH, rng)
        precision = space.values[own.smoothing] * own.penalty.T @ own.penalty
        slice_logweights(own.values, counts, own.prior_mean, precision, directions, rng)


def update_effects(whole: Block, g: int, geometry: Geometry, rng: np.random.Generator) -> None:
    """Proposals for single clusters, and for the shape of their density. Needs the onsets' log-odds."""
    space, group = whole.space, whole.space.state.groups[g]
    if space.layout.may_be_spiky or group.spline != ABSENT:
        redraw_effects(space.likelihood, g, _EFFECT_PROPOSALS, rng)
    can_reshape = group.spline in whole.stages.logweights and space.layout.splines[group.spline].basis.is_proper
    if can_reshape and _is_weakly_informed(space, group, geometry):
        axes = whole.unpenalise[whole.stages.logweights.index(group.spline)].T.copy()
        reshape_effects(space.likelihood, space.parameters, g, axes, _RESHAPES, rng)


def jump_in_spread(whole: Trajectories, g: int, warmup: Warmup, rng: np.random.Generator) -> None:
    """The papers' inverse gamma priors give the effects' spread a mode near zero, beside the one that the data favour.

    The other scalars follow the spread as they did in warm-up.
    """
    space, group, covariance = whole.block.space, whole.block.space.state.groups[g], warmup.scalar_covariance
    index = _spread_of(space, group)
    if covariance is None or index == ABSENT or not whole.block.free[index] or not covariance[index, index] > 0:
        return
    if not (space.prior.inverse_square[index] > 0 and _is_weakly_informed(space, group, warmup.geometry)):
        return
    follows = whole.block.free.copy()
    follows[whole.block.stages.smoothing] = False
    direction = _JUMP_SIZE * follows * covariance[index] / np.sqrt(covariance[index, index])
    whole.jump(warmup.geometry, direction, _JUMPS, rng)


def _spread_of(space: Workspace, group: Group) -> int:
    """The scalar that sets the spread of a lone effect of clusters, or ABSENT."""
    if len(group.effects) > 1 or not group.cluster.size:
        return ABSENT
    return group.sd if group.spline == ABSENT else space.state.splines[group.spline].scale


def _is_weakly_informed(space: Workspace, group: Group, geometry: Geometry) -> bool:
    variance = geometry.typical_scalars[_spread_of(space, group)] ** 2
    return bool(variance * geometry.rows[group.submodel].sum() / group.effects.size < _WELL_INFORMED)
