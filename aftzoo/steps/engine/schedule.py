"""Which trajectories a draw gets. After warm-up the choice ignores the chain's state, so it biases nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Kind, spiky_errors
from aftzoo.steps.engine.warmup import Warmup

WHOLE, DELAY, SUMMED = "whole", "delay", "summed"

# The leapfrog steps of an average kept draw. Small data get more, as PyMC's own cost for a draw is fixed.
_INTERVAL_STEPS = 200_000
_FEWEST_STEPS = 110
_WARMUP_SHARE = 0.5
_EARLY_DRAWS = 50  # Until then each draw gets a trajectory, to leave the start behind.
_STIFF = 2.5  # The ratio of step sizes from which the log-weights hold the rest back.
# Up to this influence between an onset and its delay, knowing the onsets hardly narrows the delay's parameters.
_LOOSE_ONSETS = 0.2
_DELAY_STEPS = 2.0  # They cost a third as much as those of the whole model.
_SPIKE_TRAJECTORIES = 2
_PEAKED = 5.0  # A typical smoothing.
_MOST_INFORMATION = 300.0  # Where a cluster's rows say this many times more than its prior, no grid is fine enough.
# One short trajectory across a normal posterior gives independent means, but not independent variances.
_SHORT_STEPS = 8


def sums_out(whole: Block, warmups: Mapping[str, Warmup]) -> bool:
    """Under an error with sharp peaks, each latent effect sits on one of them, and together they pin its shape.

    Under a smooth error, a step that sums the effects out costs more than it gains.
    """
    if SUMMED not in warmups or (s := whole.submodels[-1]) not in whole.stages.logweights:
        return False
    geometry = warmups[WHOLE].geometry
    effects, smoothing = geometry.typical_effects[-1][-1], whole.space.state.logweights[s].smoothing
    information = effects.var() * geometry.rows[s].sum() / effects.size
    return bool(geometry.typical_scalars[smoothing] < _PEAKED and information < _MOST_INFORMATION)


def plan(
    whole: Block, warmups: Mapping[str, Warmup], tune: bool, rng: np.random.Generator
) -> Iterator[tuple[str, Kind]]:
    """The block and the kind of each trajectory."""
    if not whole.space.layout.may_be_spiky:
        for _ in range(1 if tune else max(warmups[WHOLE].full.count(_SHORT_STEPS, tune, rng, 2), 1)):
            yield WHOLE, "full"
        return
    n_intervals = whole.space.state.submodels[0].row.size
    budget = max(_INTERVAL_STEPS / n_intervals, _FEWEST_STEPS) * (_WARMUP_SHARE if tune else 1)
    geometry, budgets = warmups[WHOLE].geometry, {WHOLE: budget}
    spiky = spiky_errors(whole, geometry)
    if is_summed := sums_out(whole, warmups):
        budgets = {WHOLE: budget / 2}
    elif DELAY in warmups and (np.mean(geometry.influence) < _LOOSE_ONSETS or 1 in spiky):
        budgets = {WHOLE: budget / 2, DELAY: _DELAY_STEPS * budget}
    if 0 in spiky:
        for _ in range(_SPIKE_TRAJECTORIES):
            yield WHOLE, "spikes"
    for block, steps in budgets.items():
        full, regression = warmups[block].full, warmups[block].regression
        if tune or regression.settled > _STIFF * full.settled:
            yield block, "regression"
        is_early = tune and full.iteration < _EARLY_DRAWS
        for _ in range(1 if is_early else full.count(steps, tune, rng, most=1 if tune else 2)):
            yield block, "full"
    if is_summed:
        yield SUMMED, "full"
