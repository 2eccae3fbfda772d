"""Metropolis moves of one peak of a rough density to the next knot.

A peak that is as narrow as one component would have to widen on its way there, which the data may forbid. So it jumps,
and the log-weights of the empty knots are drawn afresh from their prior given the others. The intercept stays,
so the main peak keeps its place and the knots move under it.
"""

import math
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit
from aftzoo.numerics.table import set_weights
from aftzoo.steps.kernels.arrays import copy_into, total_of
from aftzoo.steps.kernels.engine.effects import add_gspline_effects, add_normal_effects
from aftzoo.steps.kernels.engine.latent import Likelihood, cluster_log_likelihoods, total_log_likelihood
from aftzoo.steps.kernels.engine.reparameterisation import location_offset
from aftzoo.steps.kernels.engine.state import ABSENT, LogWeights
from aftzoo.steps.kernels.gspline.empty_knots import Conditional, condition, draw_deviations
from aftzoo.steps.kernels.gspline.logweights import remove_mean
from aftzoo.steps.kernels.gspline.reshaping import exact_less_rough
from aftzoo.steps.kernels.parameters import Parameters, bounded_log_prior

_FEWEST_ROWS_A_KNOT = 0.1  # Roughly. With fewer it counts as empty.


class Peaks(NamedTuple):
    """Those of a submodel's error."""

    submodel: int
    group: int  # The first whose effects it feels, or ABSENT.
    n_proposals: int
    tilt: float  # Added to the log-posterior for each knot between the highest one and the middle.


@inner
def _log_marginal(prior: Conditional, smoothing: float) -> float:
    """The prior density of the other knots' log-weights, up to a constant."""
    total = -smoothing * prior.squares / 2
    for a in range(prior.mean.size):
        total -= math.log(prior.factor[a, a, 0])
    return total


@inner
def _choose_peak(is_empty: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """The first and last knots of a run without empty ones. All runs are equally likely."""
    first, n_seen = 0, 0
    for j in range(is_empty.size):
        if not is_empty[j] and (j == 0 or is_empty[j - 1]):
            n_seen += 1
            first = j if rng.random() * n_seen < 1 else first
    last = first
    while last + 1 < is_empty.size and not is_empty[last + 1]:
        last += 1
    return first, last


@inner
def shift_peak(own: LogWeights, smoothing: float, depth: float, rng: np.random.Generator) -> float:
    """A knot is empty if its log-weight is `depth` below the largest. Returns the log of Hastings' and prior's ratio.

    The way back must find the same peaks, so none may merge with another, and no empty knot may rise to become one.
    """
    values, level = own.values, own.values.max() - depth
    is_empty = values < level
    first, last = _choose_peak(is_empty, rng)
    step, front, back = (1, last, first) if rng.random() < 0.5 else (-1, first, last)
    beyond = front + 2 * step
    if not 0 <= front + step < values.size or (0 <= beyond < values.size and not is_empty[beyond]):
        return -math.inf
    before = _log_marginal(condition(own, is_empty), smoothing)
    for j in range(front, back - step, -step):
        values[j + step] = values[j]
    is_empty[front + step], is_empty[back] = False, True
    prior = condition(own, is_empty)
    noise, log_ratio = draw_deviations(prior, rng), _log_marginal(prior, smoothing) - before
    for a, knot in enumerate(np.flatnonzero(is_empty)):
        values[knot] = prior.mean[a] + noise[a] / math.sqrt(smoothing)
        log_ratio = log_ratio if values[knot] < level else -math.inf
    remove_mean(values)
    return log_ratio


@inner
def _off_centre(own: LogWeights) -> float:
    return abs(np.argmax(own.values) - (own.values.size - 1) / 2)


@inner
def _rough_logs(likelihood: Likelihood, s: int, g: int) -> np.ndarray:
    if g == ABSENT:
        return np.full(1, total_log_likelihood(likelihood, s, np.bool_(True)))
    return cluster_log_likelihoods(likelihood, g, np.bool_(True))


@inner
def _walk(
    likelihood: Likelihood, parameters: Parameters, peaks: Peaks, effects: np.ndarray, rng: np.random.Generator
) -> None:
    """On the rough likelihood, and without the effects' prior.

    A cluster whose rows are all on lesser peaks would hold the knots still. It is the least likely one, so in half the
    proposals that one's effect moves with them. The way back must then choose the same cluster.
    """
    state, s, g = likelihood.state, peaks.submodel, peaks.group
    submodel, scalars = state.submodels[s], state.scalars
    spline, location = state.splines[submodel.spline], state.predictors[submodel.location].intercept
    own, depth = spline.logweights, math.log(submodel.row.size / _FEWEST_ROWS_A_KNOT)
    logs, kept = _rough_logs(likelihood, s, g), own.values.copy()
    current = total_of(logs) + bounded_log_prior(parameters) + peaks.tilt * _off_centre(own)
    for _ in range(peaks.n_proposals):
        worst, mean = np.argmin(logs), location_offset(state, s)
        old_location, old_effect, follows = scalars[location], effects[worst], rng.random() < 0.5
        level = current - rng.standard_exponential() - shift_peak(own, scalars[own.smoothing], depth, rng)
        if level < math.inf:
            set_weights(spline.table, own.values)
            rise = (mean - location_offset(state, s)) * parameters.free[location]
            scalars[location], effects[worst] = old_location + rise, old_effect - rise * follows
            new_logs = _rough_logs(likelihood, s, g)
            proposed = total_of(new_logs) + bounded_log_prior(parameters) + peaks.tilt * _off_centre(own)
            if proposed > level and (not follows or np.argmin(new_logs) == worst):
                logs, current = new_logs, proposed
                copy_into(kept, own.values)
                continue
            scalars[location], effects[worst] = old_location, old_effect
            set_weights(spline.table, kept)
        copy_into(own.values, kept)


@inner
def _left_out(likelihood: Likelihood, s: int, g: int) -> float:
    """What the walk's target lacks of the log-posterior."""
    state = likelihood.state
    total = exact_less_rough(likelihood, s, state.submodels[s].spline)
    if g == ABSENT:
        return total
    return total + (add_normal_effects(state, g) if state.groups[g].spline == ABSENT else add_gspline_effects(state, g))


@jit
def move_peaks(likelihood: Likelihood, parameters: Parameters, peaks: Peaks, rng: np.random.Generator) -> None:
    """The exact posterior accepts or rejects a whole walk, as in `reshape`, whose needs it shares."""
    state, s, g = likelihood.state, peaks.submodel, peaks.group
    effects = np.zeros(1) if g == ABSENT else state.groups[g].effects[0]
    moved = state.scalars, state.splines[state.submodels[s].spline].logweights.values, effects
    start, before = (moved[0].copy(), moved[1].copy(), moved[2].copy()), _left_out(likelihood, s, g)
    _walk(likelihood, parameters, peaks, effects, rng)
    if not before - _left_out(likelihood, s, g) < rng.standard_exponential():
        for k in range(len(moved)):
            copy_into(moved[k], start[k])
        _left_out(likelihood, s, g)
