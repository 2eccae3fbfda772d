"""Metropolis moves of single onsets and clusters. They jump between modes that a trajectory cannot cross."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.containers import KnowsItsType
from aftzoo.numerics.compiler.jit import inline, inner, is_finite, jit
from aftzoo.numerics.compiler.kernel import call
from aftzoo.numerics.table import quantile
from aftzoo.steps.kernels.arrays import total_of
from aftzoo.steps.kernels.engine.blends import weigh_logs
from aftzoo.steps.kernels.engine.splines import spline_mean
from aftzoo.steps.kernels.engine.state import ABSENT, Group, Stage, State, run


class _LikelihoodFields(NamedTuple):
    state: State
    predictors: Sequence[Stage]
    onsets: Sequence[Stage]  # From their log-odds to the delays' intervals,
    delays: Sequence[Stage]  # and from their times.
    logs: Sequence[Stage]  # For each submodel, the stage that fills its `logs`,
    rough_logs: Sequence[Stage]  # and a quicker one, whose values may only screen proposals.


class Likelihood(KnowsItsType, _LikelihoodFields):
    """The stages with which these moves evaluate the rows, without gradients."""


@jit
def logistic_draw(rng: np.random.Generator) -> float:
    """The log-odds of a uniform draw. The half step keeps it finite."""
    uniform = (math.floor(rng.random() * 2.0**52) + 0.5) / 2.0**52
    return math.log(uniform / (1 - uniform))


@inner
def _log_likelihoods(state: State, stage: Stage) -> np.ndarray:
    """What each interval of a submodel adds, with any onsets' quantiles held. The next call overwrites it."""
    call(stage.kernel, state, stage.number)
    submodel = state.submodels[stage.number]
    intervals, logs = submodel.intervals, submodel.logs
    if not len(state.onsets):
        weigh_logs(intervals, submodel.blends, logs)
    elif stage.number == 0:
        for i in range(logs.size):
            logs[i] += state.onsets[0].log_jacobian[i]
    else:
        for i in range(logs.size):  # An exact event has a density on the time scale.
            logs[i] -= intervals.lower[i] if intervals.lower[i] == intervals.upper[i] else 0.0
    return logs


@inner
def _onset_log_densities(likelihood: Likelihood) -> np.ndarray:
    """Over the logistic density of the log-odds. A G-spline's own quantiles leave only the event's likelihood."""
    logs = _log_likelihoods(likelihood.state, likelihood.logs[1]).copy()
    if likelihood.state.submodels[0].spline == ABSENT:
        for i, value in enumerate(_log_likelihoods(likelihood.state, likelihood.logs[0])):
            logs[i] += value
    return logs


@jit
def redraw_onsets(likelihood: Likelihood, rng: np.random.Generator) -> np.ndarray:
    """Propose a new quantile for each onset, and let the event's interval accept or reject it.

    Needs current tables, predictors and Jacobians. Keeps the onsets' times, but not their log-odds, up to date.
    Returns the log of each acceptance ratio.
    """
    state, onsets = likelihood.state, likelihood.state.onsets[0]
    old_log_time = onsets.log_time.copy()
    run(state, likelihood.delays)
    before = _onset_log_densities(likelihood)
    for i in range(before.size):
        onsets.log_odds[i] = logistic_draw(rng)
    run(state, likelihood.onsets)
    log_ratios = _onset_log_densities(likelihood)
    for i in range(before.size):
        log_ratios[i] -= before[i]
        if is_finite(before[i]) and not -log_ratios[i] < rng.standard_exponential():
            onsets.log_time[i] = old_log_time[i]
    run(state, likelihood.delays)
    return log_ratios


@inner
def _felt_by(likelihood: Likelihood, first: int, is_rough: np.bool_) -> range:
    """Set the intervals, and return the submodels that feel a change to this one. A delay feels its onset."""
    run(likelihood.state, likelihood.predictors)
    if first == 0 and (not is_rough or likelihood.state.submodels[0].spline == ABSENT):
        run(likelihood.state, likelihood.onsets)
    return range(first, first + 1 if is_rough else len(likelihood.state.submodels))


@inner
def cluster_log_likelihoods(likelihood: Likelihood, g: int, is_rough: np.bool_) -> np.ndarray:
    """The rough ones are a quick stand-in, from the first submodel that feels the group."""
    state, group = likelihood.state, likelihood.state.groups[g]
    totals = np.zeros(group.effects.shape[1])
    for s in _felt_by(likelihood, group.submodel, is_rough):
        logs = _log_likelihoods(state, likelihood.rough_logs[s] if is_rough else likelihood.logs[s])
        for i in range(logs.size):
            totals[np.uint64(group.cluster[i])] += logs[i]
    return totals


@inner
def total_log_likelihood(likelihood: Likelihood, first: int, is_rough: np.bool_) -> float:
    """As the sum of `cluster_log_likelihoods`, for a submodel and any that follows it."""
    total = 0.0
    for s in _felt_by(likelihood, first, is_rough):
        total += total_of(
            _log_likelihoods(likelihood.state, (likelihood.rough_logs if is_rough else likelihood.logs)[s])
        )
    return total


@inner
def _draw_from_prior(state: State, group: Group, n_drawn: int, rng: np.random.Generator) -> None:
    effects, (n_terms, n_clusters) = group.effects, group.effects.shape
    if group.spline != ABSENT:
        spline = state.splines[group.spline]
        table, scale, mean = spline.table, state.scalars[spline.scale], spline_mean(spline, state.scalars)
        for c in range(n_clusters):
            effects[0, c] = scale * quantile(table, -math.inf, math.inf, logistic_draw(rng)) - mean
        return
    for c in range(n_clusters):
        for j in range(n_drawn - 1, -1, -1):
            value = rng.standard_normal()
            for k in range(j + 1, n_terms):
                value -= group.root[k, j] * effects[k, c]
            effects[j, c] = value / group.root[j, j]


@inline
def _copy_cluster(target: np.ndarray, source: np.ndarray, c: int) -> None:
    for j in range(len(source)):
        target[j, c] = source[j, c]


@jit
def redraw_effects(likelihood: Likelihood, g: int, n_terms: int, n_proposals: int, rng: np.random.Generator) -> None:
    """Propose each cluster's first `n_terms` effects from their prior given the rest, with the onsets' quantiles held.

    The prior cancels against the proposal, which leaves the ratio of the cluster's likelihoods. That is split into
    two tests (delayed acceptance), whose product is exact. The first spares hopeless proposals the slow exact sums.
    """
    exactly, roughly = np.bool_(False), np.bool_(True)  # Numba would compile a version for each literal.
    state, group = likelihood.state, likelihood.state.groups[g]
    if not group.cluster.size:  # The coefficients of a penalised term all act on the same rows.
        return
    effects, kept = group.effects, group.effects.copy()
    current, rough = cluster_log_likelihoods(likelihood, g, exactly), cluster_log_likelihoods(likelihood, g, roughly)
    for _ in range(n_proposals):
        _draw_from_prior(state, group, n_terms, rng)
        screened = cluster_log_likelihoods(likelihood, g, roughly)
        for c in range(current.size):
            if not rough[c] - screened[c] < rng.standard_exponential():
                _copy_cluster(effects, kept, c)
                screened[c] = rough[c]
        proposed = cluster_log_likelihoods(likelihood, g, exactly)
        for c in range(current.size):
            if (current[c] - rough[c]) - (proposed[c] - screened[c]) < rng.standard_exponential():
                current[c], rough[c] = proposed[c], screened[c]
                _copy_cluster(kept, effects, c)
    for c in range(current.size):
        _copy_cluster(effects, kept, c)
    run(state, likelihood.predictors)
    run(state, likelihood.onsets)
