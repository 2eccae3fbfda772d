"""The moves of rough log-weights and of single effects, which cross between modes that a trajectory seldom does."""

from collections.abc import Sequence

import numpy as np

from aftzoo.steps.engine.workspace import Workspace
from aftzoo.steps.gspline.log_weight_slice import (
    LogWeightSlice,
    count_components,
    draw_smoothing,
    slice_given,
    slice_weights,
)
from aftzoo.steps.kernels.engine.latent import redraw_effects, redraw_onsets
from aftzoo.steps.kernels.engine.state import ABSENT
from aftzoo.steps.kernels.gspline.augmentation import augment
from aftzoo.steps.kernels.gspline.empty_knots import redraw_empty_knots

_ROUGH = 20.0  # With less smoothing than this, slices move the log-weights further than trajectories do.
_ONSET_ROUNDS, _EFFECT_PROPOSALS = 4, 2


def update_penalties(space: Workspace, rng: np.random.Generator, splines: Sequence[int] | None = None) -> None:
    """The moves of rough log-weights keep the smoothing low, which may therefore decide whether they run."""
    layout, is_stale = space.layout, False
    for d in range(len(layout.splines)) if splines is None else splines:
        names, is_error = layout.splines[d], d < len(layout.parts)
        can_slice = layout.has_papers_location and (layout.can_impute or not is_error)
        if names.logweights in space.free and can_slice and space.values[space.state.logweights[d].smoothing] < _ROUGH:
            directions, is_stale = LogWeightSlice.directions(names.basis), True
            if is_error and names.basis.is_proper:
                _update_rough_error(space, d, directions, rng)
            else:
                slice_weights(space, d, directions, rng)
        if names.smoothing in space.free:
            draw_smoothing(space, d, rng)
    if is_stale:
        space.refresh()


def update_outlying_onsets(space: Workspace, rng: np.random.Generator) -> None:
    """The weight of an onset error's lesser peak and the few onsets on it follow each other in small steps."""
    for _ in range(_ONSET_ROUNDS):
        redraw_onsets(space.likelihood, rng)
        update_penalties(space, rng, [0])


def _update_rough_error(space: Workspace, d: int, directions: np.ndarray, rng: np.random.Generator) -> None:
    own = space.state.logweights[d]
    counts = count_components(augment(space.state, d, rng)[1], own)
    for _ in range(2):  # Allocating the rows costs more than all that follows.
        redraw_empty_knots(own, counts, space.parameters, _ROUGH, rng)
        slice_given(counts, own, space.values, directions, rng)


def update_effects(space: Workspace, g: int, n_terms: int, rng: np.random.Generator) -> None:
    """Proposals for the first effects of single clusters. Needs the onsets' log-odds."""
    if space.layout.may_be_spiky or space.state.groups[g].spline != ABSENT:
        redraw_effects(space.likelihood, g, n_terms, _EFFECT_PROPOSALS, rng)
