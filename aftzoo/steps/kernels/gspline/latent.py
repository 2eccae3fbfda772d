"""Metropolis moves of single onsets and clusters. They jump between modes that a trajectory cannot cross."""

import math

import numpy as np

from aftzoo.numerics.jit import is_finite, jit
from aftzoo.numerics.table import TRUSTED, cdf, density, log_window, quantile
from aftzoo.steps.kernels.gspline.onsets import place_onsets, update_delays
from aftzoo.steps.kernels.gspline.state import ABSENT, Group, Regression, State, effect_mean, update_centres


@jit
def logistic_draw(rng: np.random.Generator) -> float:
    """The log-odds of a uniform draw. The half step keeps it finite."""
    uniform = (math.floor(rng.random() * 2.0**52) + 0.5) / 2.0**52
    return math.log(uniform / (1 - uniform))


@jit
def _add_row_log_likelihoods(state: State, part: Regression, is_delay: bool, totals: np.ndarray) -> None:
    """Up to terms in the scale alone."""
    spline = state.splines[part.error]
    table, shrink = spline.table, 1 / state.scalars[spline.scale]
    for i in range(totals.size):
        low, high = (part.lower[i] - part.centre[i]) * shrink, (part.upper[i] - part.centre[i]) * shrink
        totals[i] += log_window(table, low, high)
        if is_delay and low == high:
            totals[i] -= part.lower[i]


@jit
def redraw_onsets(state: State, rng: np.random.Generator) -> np.ndarray:
    """Propose each onset from its own window, and let the event's window accept or reject it.

    Needs current tables and centres. Keeps the onsets' times, but not their log-odds, up to date.
    Returns the log of each acceptance ratio.
    """
    onsets, n_rows = state.onsets, state.onsets.log_odds.size
    before, after, old_log_time = np.zeros(n_rows), np.zeros(n_rows), onsets.log_time.copy()
    update_delays(state)
    _add_row_log_likelihoods(state, state.parts[-1], True, before)
    for i in range(n_rows):
        onsets.log_odds[i] = logistic_draw(rng)
    place_onsets(state)
    _add_row_log_likelihoods(state, state.parts[-1], True, after)
    for i in range(n_rows):
        if is_finite(before[i]) and not before[i] - after[i] < rng.standard_exponential():
            onsets.log_time[i] = old_log_time[i]
    update_delays(state)
    return after - before


@jit
def cluster_log_likelihoods(state: State, g: int) -> np.ndarray:
    update_centres(state)
    totals, rows = np.zeros(state.groups[g].effects.shape[1]), np.zeros(state.parts[0].centre.size)
    cluster, feels_group = state.parts[0].cluster, False
    for p, part in enumerate(state.parts):
        if part.group == g:
            cluster, feels_group = part.cluster, True
            if p == 0:
                place_onsets(state)
        if feels_group:  # A delay feels the onset's effects through its window.
            _add_row_log_likelihoods(state, part, p > 0, rows)
    for i in range(rows.size):
        totals[cluster[i]] += rows[i]
    return totals


@jit
def _draw_from_prior(state: State, group: Group, rng: np.random.Generator) -> None:
    effects, (n_terms, n_clusters) = group.effects, group.effects.shape
    if group.spline != ABSENT:
        spline, mean = state.splines[group.spline], effect_mean(state, group)
        table, scale = spline.table, state.scalars[spline.scale]
        for c in range(n_clusters):
            effects[0, c] = scale * quantile(table, -math.inf, math.inf, logistic_draw(rng)) - mean
        return
    for c in range(n_clusters):
        for j in range(n_terms - 1, -1, -1):
            value = rng.standard_normal()
            for k in range(j + 1, n_terms):
                value -= group.root[k, j] * effects[k, c]
            effects[j, c] = value / group.root[j, j]


@jit
def _screen_clusters(state: State, g: int) -> np.ndarray:
    """A quick stand-in for each cluster's log-likelihood: its first part's rows, from the table alone."""
    update_centres(state)
    part = state.parts[0] if state.parts[0].group == g else state.parts[-1]
    spline, totals = state.splines[part.error], np.zeros(state.groups[g].effects.shape[1])
    table, shrink = spline.table, 1 / state.scalars[spline.scale]
    lower, upper, centre, cluster = part.lower, part.upper, part.centre, part.cluster
    for i in range(centre.size):
        low, high = (lower[i] - centre[i]) * shrink, (upper[i] - centre[i]) * shrink
        size = density(table, low) if low == high else cdf(table, high) - cdf(table, low)
        totals[cluster[i]] += math.log(size if size > TRUSTED else TRUSTED)
    return totals


@jit
def _copy_cluster(target: np.ndarray, source: np.ndarray, c: int) -> None:
    for j in range(len(source)):
        target[j, c] = source[j, c]


@jit
def redraw_effects(state: State, n_proposals: int, rng: np.random.Generator) -> None:
    """Propose each cluster's effects from their prior, with the onsets' quantiles held.

    The prior cancels against the proposal, which leaves the ratio of the cluster's likelihoods. That is split into
    two tests (delayed acceptance), whose product is exact. The first spares hopeless proposals the slow exact sums.
    """
    for g, group in enumerate(state.groups):
        if group.effects.size == 0:
            continue
        effects, kept = group.effects, group.effects.copy()
        current, rough = cluster_log_likelihoods(state, g), _screen_clusters(state, g)
        for _ in range(n_proposals):
            _draw_from_prior(state, group, rng)
            screened = _screen_clusters(state, g)
            for c in range(current.size):
                if not rough[c] - screened[c] < rng.standard_exponential():
                    _copy_cluster(effects, kept, c)
                    screened[c] = rough[c]
            proposed = cluster_log_likelihoods(state, g)
            for c in range(current.size):
                if (current[c] - rough[c]) - (proposed[c] - screened[c]) < rng.standard_exponential():
                    current[c], rough[c] = proposed[c], screened[c]
                    _copy_cluster(kept, effects, c)
        for c in range(current.size):
            _copy_cluster(effects, kept, c)
        update_centres(state)
        place_onsets(state)
