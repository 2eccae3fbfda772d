"""An approximate log-posterior with one cluster intercept summed out, and the redrawing of that intercept.

Each effect is a whole number of the grid's spacings plus a remainder. The remainders are held, and the whole numbers
are summed over. That is a change of variables, so it is exact at any spacing. A finer grid only frees the shared
parameters further from the remainders.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.compiler.containers import KnowsItsType
from aftzoo.numerics.compiler.jit import inner, is_finite, jit, leaf
from aftzoo.numerics.compiler.kernel import call
from aftzoo.numerics.compiler.simd import WIDTH, load, store
from aftzoo.numerics.simd_math import exp
from aftzoo.numerics.table import TRUSTED
from aftzoo.steps.kernels.arrays import copy_into, dot, total_of
from aftzoo.steps.kernels.engine.effects import add_normal_effects
from aftzoo.steps.kernels.engine.splines import add_mean_gradient, spline_mean
from aftzoo.steps.kernels.engine.state import ABSENT, Group, Stage, State, run
from aftzoo.steps.kernels.engine.summed_rows import NO_BOUND, Factors, Tables, fill_shares, locate, pull_back_shares
from aftzoo.steps.kernels.engine.target import Posterior, differentiate, set_state

# The tables, in order. The first is all ones. Each other is the likelihood of a submodel of `Summed.nodes`.
ONES, EFFECT, SURVIVAL, DENSITY = range(4)
OWN_DENSITY = -1  # In place of a factor's interval.


class _Fields(NamedTuple):
    posterior: Posterior  # Its stages are those that follow the likelihood,
    before: Sequence[Stage]  # and these set the intervals, without the effects.
    group: int  # Its last effect is summed out.
    submodel: int
    sign: float  # The grid is of the sign times the effect, which is what moves the location.
    tables: Tables
    values: np.ndarray  # These are the tables' own arrays, with a row for each table.
    gradient: np.ndarray
    tops: np.ndarray  # The highest node of each table,
    is_used: np.ndarray  # and whether any factor reads it.
    nodes: State  # With an interval at each node.
    find_logs: Sequence[Stage]  # For each submodel of the nodes that is in use,
    add_likelihood: Sequence[Stage]  # as is this.
    factors: Factors
    interval: np.ndarray  # For each factor,
    is_narrow: np.ndarray  # and whether it is read as a density.
    lowest: np.ndarray  # For each cluster: the first point of its grid,
    n_points: np.ndarray
    shares: np.ndarray  # Workspace.


class Summed(KnowsItsType, _Fields):
    pass


@leaf
def _fill_table(summed: Summed, table: int) -> None:
    logs = summed.nodes.submodels[table - 1].logs
    for i in range(0, logs.size, WIDTH):
        store(logs, i, exp(load(logs, i)))
    copy_into(summed.values[table], logs)


@leaf
def _tabulate(summed: Summed) -> None:
    state, group = summed.posterior.state, summed.posterior.state.groups[summed.group]
    own, precision = summed.nodes.submodels[0], dot(group.root[-1], group.root[-1])
    if group.spline != ABSENT:
        own.intervals.centre.fill(-spline_mean(state.splines[group.spline], state.scalars))
    else:
        for i in range(own.logs.size):
            own.logs[i] = -0.5 * precision * own.intervals.lower[i] ** 2
        _fill_table(summed, EFFECT)
    for stage in summed.find_logs:
        if summed.is_used[stage.number + 1]:
            call(stage.kernel, summed.nodes, stage.number)
            _fill_table(summed, stage.number + 1)


@leaf
def _pull_back_tables(summed: Summed) -> None:
    """Weighted by the derivatives in their logs, the nodes' own likelihood has the gradient that is wanted."""
    state, group = summed.posterior.state, summed.posterior.state.groups[summed.group]
    own = summed.nodes.submodels[0].intervals
    for stage in summed.add_likelihood:
        if not summed.is_used[stage.number + 1]:
            continue
        values = summed.values[stage.number + 1]
        gradient, submodel = summed.gradient[stage.number + 1], summed.nodes.submodels[stage.number]
        least = 2 * TRUSTED / min(state.scalars[submodel.scale], 1.0) if submodel.spline != ABSENT else 0.0
        for i in range(values.size):
            submodel.intervals.weight[i] = values[i] * gradient[i] if values[i] > least else 0.0
        call(stage.kernel, summed.nodes, stage.number)
    if group.spline != ABSENT:
        add_mean_gradient(state.splines[group.spline], state.scalars, state.gradient, total_of(own.lower_score))
        return
    values, gradient, squares = summed.values[EFFECT], summed.gradient[EFFECT], 0.0
    for i in range(values.size):
        squares += gradient[i] * values[i] * own.lower[i] ** 2
    for m in range(len(group.root)):
        group.root_gradient[-1, m] -= squares * group.root[-1, m]


@leaf
def _centre_effects(group: Group) -> None:
    """Put each last effect at its mean given the cluster's others. Its density is then theirs, times its own table."""
    effects, last = group.effects, group.root[-1]
    effects[-1].fill(0.0)
    for j in range(len(effects) - 1):
        slope = -dot(last, group.root[j]) / dot(last, last)
        for c in range(effects.shape[1]):
            effects[-1, c] += slope * effects[j, c]


@leaf
def _pull_back_means(summed: Summed) -> None:
    group = summed.posterior.state.groups[summed.group]
    last, precision = group.root[-1], dot(group.root[-1], group.root[-1])
    for j in range(len(group.effects) - 1):
        slope, in_slope = -dot(last, group.root[j]) / precision, 0.0
        for c in range(summed.lowest.size):
            in_slope += summed.sign * summed.factors.score[summed.factors.starts[c], 0] * group.effects[j, c]
        for m in range(len(last)):
            group.root_gradient[j, m] -= in_slope * last[m] / precision
            group.root_gradient[-1, m] -= in_slope * (group.root[j, m] + 2 * slope * last[m]) / precision


@leaf
def _locate_factors(summed: Summed) -> None:
    state, tables, factors, tops = summed.posterior.state, summed.tables, summed.factors, summed.tops
    intervals, means = state.submodels[summed.submodel].intervals, state.groups[summed.group].effects[-1]
    at, fraction = factors.at, factors.fraction
    for c in range(summed.lowest.size):
        n_points = summed.n_points[c]
        for f in range(factors.starts[c], factors.starts[c + 1]):
            i, at[f, 1] = summed.interval[f], NO_BOUND
            if i == OWN_DENSITY:
                table, point = EFFECT, summed.sign * means[c]
            elif summed.is_narrow[f]:
                table, point = DENSITY, (intervals.lower[i] + intervals.upper[i]) / 2 - intervals.centre[i]
            else:
                table, point = SURVIVAL if intervals.lower[i] > -math.inf else ONES, intervals.lower[i]
                point -= intervals.centre[i]
                if intervals.upper[i] < math.inf:
                    depth = tops[SURVIVAL] - intervals.upper[i] + intervals.centre[i] + summed.lowest[c]
                    at[f, 1], fraction[f, 1] = locate(tables, SURVIVAL, depth, n_points)
            at[f, 0], fraction[f, 0] = locate(tables, table, tops[table] - point + summed.lowest[c], n_points)


@leaf
def _collect_scores(summed: Summed) -> None:
    intervals, score = summed.posterior.state.submodels[summed.submodel].intervals, summed.factors.score
    intervals.lower_score.fill(0.0)
    intervals.upper_score.fill(0.0)
    for f in range(summed.interval.size):
        i = summed.interval[f]
        if i != OWN_DENSITY:
            intervals.lower_score[i] += score[f, 0]
            intervals.upper_score[i] += score[f, 1]


@inner
def _sum_clusters(summed: Summed) -> float:
    """After `set_state`. This leaves the last effects at their means."""
    state, tables, factors = summed.posterior.state, summed.tables, summed.factors
    total, group = run(state, summed.before), state.groups[summed.group]
    _centre_effects(group)
    if group.spline == ABSENT:
        total += add_normal_effects(state, summed.group)
    else:
        group.root_gradient.fill(0.0)
    _tabulate(summed)
    _locate_factors(summed)
    tables.gradient.fill(0.0)
    for c in range(summed.lowest.size):
        total += fill_shares(tables, factors, c, summed.n_points[c], summed.shares)
        pull_back_shares(tables, factors, c, summed.n_points[c], summed.shares)
    return total


@jit
def evaluate_summed(summed: Summed, position: np.ndarray, gradient: np.ndarray) -> float:
    """As `evaluate`. The coordinates of the effects are ignored."""
    log_jacobian = set_state(summed.posterior, position)
    if not is_finite(log_jacobian):
        return -math.inf
    total = _sum_clusters(summed)
    _collect_scores(summed)
    _pull_back_tables(summed)
    _pull_back_means(summed)
    total += differentiate(summed.posterior, position, gradient)
    summed.posterior.log_density[0] = total
    return log_jacobian + total


@jit
def choose_points(summed: Summed, points: np.ndarray, uniforms: np.ndarray) -> float:
    """The log-probability of each cluster's point of its grid, at the position that was last evaluated.

    If there are uniform draws, they first choose the points.
    """
    total, shares = 0.0, summed.shares
    for c in range(points.size):
        n_points = summed.n_points[c]
        fill_shares(summed.tables, summed.factors, c, n_points, shares)
        mass = total_of(shares[:n_points])
        if uniforms.size:
            points[c], remaining = 0, uniforms[c] * mass - shares[0]
            while remaining > 0 and points[c] < n_points - 1:
                points[c] += 1
                remaining -= shares[points[c]]
        total += math.log(shares[points[c]] / mass)
    return total
