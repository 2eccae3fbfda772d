"""Which trajectories a draw gets. After warm-up the choice ignores the chain's state, so it biases nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from aftzoo.steps.gspline.warmup import Warmup
from aftzoo.steps.pace import Pace

WHOLE, DELAY = 0, 1

# The leapfrog steps of an average kept draw. Small data get more, as PyMC's own cost for a draw is fixed.
_WINDOW_STEPS = 200_000
_FEWEST_STEPS = 110
_WARMUP_SHARE = 0.5
_EARLY_DRAWS = 50  # Until then each draw gets a trajectory, to leave the start behind.
_STIFF = 2.5  # The ratio of step sizes from which the log-weights hold the rest back.
# Up to this tension between an onset and its delay, knowing the onsets hardly narrows the delay's parameters.
_LOOSE_ONSETS = 0.2
_DELAY_STEPS = 2.0  # For each step of the whole model.


def plan(warmups: Sequence[Warmup], n_windows: int, tune: bool, rng: np.random.Generator) -> Iterator[tuple[int, Pace]]:
    """The block and the pace of each trajectory."""
    budget = max(_WINDOW_STEPS / n_windows, _FEWEST_STEPS) * (_WARMUP_SHARE if tune else 1)
    budgets = {WHOLE: budget}
    if len(warmups) > 1 and np.mean(warmups[WHOLE].geometry.tension) < _LOOSE_ONSETS:
        budgets[DELAY] = _DELAY_STEPS * budget
    for block, steps in budgets.items():
        full, rigid = warmups[block].full, warmups[block].rigid
        if tune or rigid.settled > _STIFF * full.settled:
            yield block, rigid
        is_early = tune and full.iteration < _EARLY_DRAWS
        for _ in range(1 if is_early else full.count(steps, tune, rng, most=1 if tune else 2)):
            yield block, full
