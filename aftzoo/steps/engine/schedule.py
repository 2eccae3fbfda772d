"""Which trajectories a draw gets. After warm-up the choice ignores the chain's state, so it biases nothing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry, Kind, spiky_errors
from aftzoo.steps.engine.reshaping import has_vague_delays, plan_peaks, plan_reshaping
from aftzoo.steps.engine.warmup import Warmup
from aftzoo.steps.kernels.gspline.peaks import Peaks
from aftzoo.steps.kernels.gspline.reshaping import Density

WHOLE, DELAY, SUMMED = "whole", "delay", "summed"

# The most leapfrog steps of an average draw. Small data get more, as PyMC's own cost for a draw is fixed.
_INTERVAL_STEPS = 200_000
_FEWEST_STEPS = 110
_WARMUP_SHARE = 0.5  # Of the draws of warm-up that get those trajectories.
_EARLY_DRAWS = 50  # Until then each draw gets a trajectory, to leave the start behind.
_STIFF = 2.5  # The ratio of step sizes from which the log-weights hold the rest back.
_DELAY_STEPS = 2.0  # They cost a third as much as those of the whole model.
_SUMMED_TRAJECTORIES = 2  # A peak drifts slowly along the knots, and one long trajectory would need smaller steps.
_PEAKED = 5.0  # A typical smoothing.
_MOST_INFORMATION = 300.0  # Where a cluster's rows say this many times more than its prior, no grid is fine enough.
# One short trajectory across a normal posterior gives independent means, but not independent variances.
_SHORT_STEPS = 8


@dataclass(frozen=True)
class Choices:
    """The moves that suit one geometry."""

    geometry: Geometry
    is_summed: bool
    latent: list[tuple[int, int]]  # Groups, each with the number of its effects that no trajectory sums out.
    reshapings: list[tuple[Density, np.ndarray]]
    peaks: list[Peaks]
    spiky: list[int]
    has_loose_onsets: bool
    has_vague_delays: bool


def choose_moves(whole: Block, summable: Block | None, geometry: Geometry) -> Choices:
    summed = summable.stages.groups if summable and sums_out(whole, geometry) else []
    latent = [(g, n) for g, group in enumerate(whole.groups) if (n := len(group.effects) - (g in summed))]
    reshapings, spiky = plan_reshaping(whole, geometry, summed), spiky_errors(whole, geometry)
    delays = geometry.has_loose_onsets, has_vague_delays(whole, geometry)
    return Choices(geometry, bool(summed), latent, reshapings, plan_peaks(whole, geometry), spiky, *delays)


def sums_out(whole: Block, geometry: Geometry) -> bool:
    """Under an error with sharp peaks, each latent effect sits on one of them, and together they pin its shape.

    Under a smooth error, a step that sums the effects out costs more than it gains.
    """
    if (s := whole.submodels[-1]) not in whole.stages.logweights:
        return False
    effects, smoothing = geometry.typical_effects[-1][-1], whole.space.state.logweights[s].smoothing
    information = effects.var() * geometry.rows[s].sum() / effects.size
    return bool(geometry.typical_scalars[smoothing] < _PEAKED and information < _MOST_INFORMATION)


def plan(
    whole: Block, warmups: Mapping[str, Warmup], choices: Choices, tune: bool, rng: np.random.Generator
) -> Iterator[tuple[str, Kind]]:
    """The block and the kind of each trajectory."""
    if not whole.space.layout.may_be_spiky:
        for _ in range(1 if tune else max(warmups[WHOLE].full.count(_SHORT_STEPS, tune, rng, 2), 1)):
            yield WHOLE, "full"
        return
    n_intervals = whole.space.state.submodels[0].row.size
    budget = max(_INTERVAL_STEPS / n_intervals, _FEWEST_STEPS)
    budgets = {WHOLE: budget / 2 if choices.has_vague_delays else budget}
    if choices.is_summed:
        budgets = {WHOLE: budget / 2}
    elif DELAY in warmups and (choices.has_loose_onsets or 1 in choices.spiky):
        budgets = {WHOLE: budget / 2, DELAY: _DELAY_STEPS * budget}
    if 0 in choices.spiky:
        yield WHOLE, "spikes"
    for block, steps in budgets.items():
        full, regression = warmups[block].full, warmups[block].regression
        is_early = tune and full.iteration < _EARLY_DRAWS
        is_skipped = tune and not is_early and rng.random() > _WARMUP_SHARE
        # Large data can hold a density for long in a mode that is too stiff for full trajectories.
        if not is_skipped and (tune or not whole.is_small or regression.settled > _STIFF * full.settled):
            yield block, "regression"
        if choices.is_summed and not tune and choices.spiky == whole.smooth:
            yield block, "regression"  # A full one would hold every log-weight too, and needs smaller steps.
        elif is_early or (not is_skipped and full.count(steps, tune, rng)):
            yield block, "full"
    for _ in range(choices.is_summed * (1 if tune else _SUMMED_TRAJECTORIES)):
        yield SUMMED, "full"
