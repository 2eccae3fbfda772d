"""Which densities get Metropolis proposals for their tails, shape, peaks and share of the variance."""

import math
from collections.abc import Collection
from contextlib import nullcontext
from functools import cache

import numpy as np

from aftzoo.distributions import Basis
from aftzoo.numerics.compiler.progress import announcing_compilation
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry
from aftzoo.steps.engine.workspace import Workspace
from aftzoo.steps.kernels.engine.state import ABSENT, Group, LogWeights
from aftzoo.steps.kernels.gspline.normal_scores import SPAN
from aftzoo.steps.kernels.gspline.peaks import Peaks, move_peaks
from aftzoo.steps.kernels.gspline.reshaping import SHAPE, SMALL_TURN, SPREAD, TAIL, Density, reshape

_TAILS, _PEAKS, _ERROR_SHAPES, _EFFECT_SHAPES, _SPREADS = 6, 48, 16, 5, 8  # Proposals in a draw.
# On large data few new shapes are accepted, and trajectories already make the small changes.
_VAGUE_ERROR_SHAPES, _VAGUE_EFFECT_SHAPES, _LARGE_TURN = 80, 10, 0.5
_TILT, _LONE_PEAK = 0.3, 0.6  # The second is the weight of its highest knot.
_RAGGED = 1.0  # A typical smoothing.
_SPACING = 1.8  # Of the normal scores that are summed, in their posterior sds.
# Where a cluster's rows say this many times more than its prior, they pin its effect, and so the effects' density.
_WELL_INFORMED = 2.0


def update_density(space: Workspace, density: Density, kinds: np.ndarray, rng: np.random.Generator) -> None:
    reshape(space.likelihood, space.parameters, density, rng.permutation(kinds), rng)
    if density.spline == ABSENT:  # The precision of normal effects follows their sd.
        space.refresh()


def update_peaks(space: Workspace, peaks: Peaks, explores: bool, rng: np.random.Generator) -> None:
    """The prior gives a lone peak far more mass on an outermost knot than between, but the way there may be unlikely.

    While warm-up explores, a tilt therefore helps the peak outwards. The move is exact only without it.
    """
    if explores and space.state.splines[peaks.submodel].table.weights.max() < _LONE_PEAK:
        return  # Several peaks that are still forming would wander off, and take long to come back.
    with nullcontext() if move_peaks.signatures else announcing_compilation():  # type: ignore[attr-defined]
        move_peaks(space.likelihood, space.parameters, peaks._replace(tilt=_TILT * explores), rng)


def plan_peaks(whole: Block, geometry: Geometry) -> list[Peaks]:
    """For each error that is rough."""
    state, found = whole.space.state, []
    for s, d in enumerate(submodel.spline for submodel in state.submodels):
        basis = whole.space.layout.splines[d].basis if d in whole.stages.logweights else None
        if basis and basis.is_proper and basis.prior != "matern" and not _is_smooth(state.logweights[d], geometry):
            groups = (g for g, group in enumerate(state.groups) if group.submodel == s and group.cluster.size)
            found.append(Peaks(s, next(groups, ABSENT), _PEAKS, 0.0))
    return found


def has_vague_delays(whole: Block, geometry: Geometry) -> bool:
    """Delays that are short beside their intervals leave their shape open, however many they are."""
    is_large = whole.space.layout.may_be_spiky and not whole.is_small
    return is_large and whole.space.is_doubly and not geometry.has_loose_onsets


def plan_reshaping(whole: Block, geometry: Geometry, summed: Collection[int]) -> list[tuple[Density, np.ndarray]]:
    """The densities that get proposals under this geometry, each with their kinds.

    `summed` are the groups whose effects a trajectory sums out, under an error with sharp peaks.
    """
    space, state, found = whole.space, whole.space.state, []
    owners = [(s, ABSENT, submodel.spline) for s, submodel in enumerate(state.submodels) if submodel.spline != ABSENT]
    owners += [(one.submodel, g, one.spline) for g, one in enumerate(state.groups) if _spread_of(space, one) != ABSENT]
    is_small = space.layout.may_be_spiky and whole.is_small
    for s, g, d in owners:
        basis = space.layout.splines[d].basis if d in whole.stages.logweights else None
        basis = basis if basis and basis.is_proper else None
        information = np.inf if g == ABSENT or g in summed else _information(space, state.groups[g], geometry)
        # The sums see only one submodel. Many delays would not allow new effects for all their onsets at once.
        is_weak = information < _WELL_INFORMED and (whole.is_small or s == whole.submodels[-1])
        if s == whole.submodels[-1] and has_vague_delays(whole, geometry):
            least_turn, n_shapes = _LARGE_TURN, _VAGUE_ERROR_SHAPES if g == ABSENT else _VAGUE_EFFECT_SHAPES * is_weak
        else:
            least_turn, n_shapes = SMALL_TURN, _ERROR_SHAPES * is_small if g == ABSENT else _EFFECT_SHAPES * is_weak
        counts = {
            SPREAD: _SPREADS * (is_weak and _has_mode_near_zero(whole, state.groups[g])),
            SHAPE: n_shapes * bool(basis),
            TAIL: _TAILS * bool(basis and basis.prior != "matern" and _is_smooth(state.logweights[d], geometry)),
        }
        if (kinds := np.repeat(list(counts), list(counts.values()))).size:
            n_points = math.ceil(SPAN / _SPACING * math.sqrt(1 + information)) if is_weak else 1
            found.append((Density(s, g, d, n_points, least_turn, *_tail_axes(basis)), kinds))
    return found


@cache
def _tail_axes(basis: Basis | None) -> tuple[np.ndarray, np.ndarray]:
    """The axes and duals of a `Density`."""
    if basis is None:
        return np.zeros((0, 0, 0)), np.zeros((0, 0, 0))
    penalty = basis.penalty
    terms = np.array([np.linalg.qr(columns[:, :-1])[0].T for columns in (penalty, penalty[:, ::-1])])
    return np.ascontiguousarray(terms @ np.linalg.pinv(penalty).T), np.ascontiguousarray(terms @ penalty)


def _is_smooth(own: LogWeights, geometry: Geometry) -> bool:
    """The tails of a rough density are as ragged as the rest, so that its prior proposes nothing useful."""
    return bool(geometry.typical_scalars[own.smoothing] > _RAGGED)


def _has_mode_near_zero(whole: Block, group: Group) -> bool:
    """The papers' inverse gamma priors give the effects' spread one, beside the mode that the data favour."""
    index, error = _spread_of(whole.space, group), whole.space.state.submodels[group.submodel]
    is_free = error.spline != ABSENT and whole.free[error.scale] and whole.free[index]
    return bool(is_free and whole.space.prior.inverse_square[index] > 0)


def _spread_of(space: Workspace, group: Group) -> int:
    """The scalar that sets the spread of a lone effect of clusters, or ABSENT."""
    if len(group.effects) > 1 or not group.cluster.size:
        return ABSENT
    return group.sd if group.spline == ABSENT else space.state.splines[group.spline].scale


def _information(space: Workspace, group: Group, geometry: Geometry) -> float:
    """What a cluster's rows say about its effect, as a multiple of what its prior says."""
    variance = geometry.typical_scalars[_spread_of(space, group)] ** 2
    return float(variance * geometry.rows[group.submodel].sum() / group.effects.size)
