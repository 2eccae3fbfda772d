"""The papers' latent variables: an exact value for each censored row, and the component that it came from."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import jit
from aftzoo.numerics.mixture import exact_log_density
from aftzoo.numerics.table import TRUSTED, Table, quantile
from aftzoo.steps.kernels.engine.latent import logistic_draw
from aftzoo.steps.kernels.engine.state import State

# Components further away than this many sds add less than 1e-15 to the density.
_REACH = 8.5


@jit
def allocate(table: Table, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw of each standardised value's component."""
    knots, sd, _, shares = table.mixture
    components = np.empty(values.size, dtype=np.int64)
    for i, x in enumerate(values):
        first, total = 0, 0.0
        while first < knots.size and knots[first] < x - _REACH * sd:
            first += 1
        end = first
        while end < knots.size and knots[end] < x + _REACH * sd:
            shares[end] = table.weights[end] * math.exp(-0.5 * ((x - knots[end]) / sd) ** 2)
            total += shares[end]
            end += 1
        if not total > TRUSTED:
            exact_log_density(table.mixture, x)
            first, end, total = 0, knots.size, 1.0
        remaining = rng.random() * total - shares[first]
        while remaining >= 0 and first < end - 1:
            first += 1
            remaining -= shares[first]
        components[i] = first
    return components


@jit
def impute(table: Table, lower: np.ndarray, upper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw of a standardised value within each interval."""
    values = lower.copy()
    for i in range(lower.size):
        if lower[i] < upper[i]:
            values[i] = quantile(table, lower[i], upper[i], logistic_draw(rng))
    return values


@jit
def augment(state: State, p: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The standardised error and the component of each row of a part. None may be truncated or blended.

    Onsets must be current, and are taken as they are.
    """
    intervals, spline = state.submodels[p].intervals, state.splines[p]
    is_onset, shrink = p < len(state.submodels) - 1, 1 / state.scalars[spline.scale]
    lower, upper = intervals.lower, intervals.upper
    if is_onset:
        lower = upper = state.onsets[0].log_time
    table, errors, row = spline.table, np.empty(lower.size if is_onset else int(intervals.weight.sum())), 0
    for i in range(lower.size):
        low, high = (lower[i] - intervals.centre[i]) * shrink, (upper[i] - intervals.centre[i]) * shrink
        for _ in range(1 if is_onset else int(intervals.weight[i])):
            # Drawn with its component, this is the papers' truncated normal.
            errors[row] = quantile(table, low, high, logistic_draw(rng)) if low < high else low
            row += 1
    return errors, allocate(table, errors, rng)
