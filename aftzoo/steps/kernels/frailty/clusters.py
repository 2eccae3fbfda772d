"""The clusters' terms with their frailties given or integrated out, and draws of the frailties.

With s = frailty + log(hazard), a cluster's likelihood is hazard^-events times exp(events * s - exp(s)). A uniform
variable under the second factor turns it into an interval on s, whose probability is a tailfree one in closed form.
Given the intervals, the frailties therefore integrate out, and what is left has no jumps.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, jit
from aftzoo.numerics.normal_quantile import truncated_normal_quantile
from aftzoo.steps.kernels.conditionals import log_gamma_draw
from aftzoo.steps.kernels.frailty.stable import draw_stable_frailties, stable_terms
from aftzoo.steps.kernels.frailty.state import GAMMA, GIVEN, STABLE, TREE, Clusters, Tree
from aftzoo.steps.kernels.frailty.tree import weigh_intervals

_MAX_NEWTON_STEPS = 50


@inline
def _root(gap: float, y: float) -> float:
    """Of exp(y) - 1 - y = gap. The left side is convex, so Newton's steps from outside the roots never overshoot."""
    for _ in range(_MAX_NEWTON_STEPS):
        derivative = math.expm1(y)
        step = (derivative - y - gap) / derivative
        y -= step
        if not abs(step) > 1e-7 * abs(y):
            break
    return y


@jit
def draw_intervals(clusters: Clusters, rng: np.random.Generator) -> None:
    if clusters.kind != TREE:
        return
    for i in range(clusters.events.size):
        events, drop = clusters.events[i], -math.log(rng.random())
        if events == 0:
            clusters.low[i] = -math.inf
            clusters.high[i] = math.log(clusters.hazard[i] * math.exp(clusters.frailty[i]) + drop)
            continue
        peak = math.log(events)
        y = clusters.frailty[i] + math.log(clusters.hazard[i]) - peak
        gap = math.expm1(y) - y + drop / events
        beyond = gap + math.sqrt(2 * gap)
        clusters.low[i], clusters.high[i] = peak + _root(gap, -beyond), peak + _root(gap, math.log1p(beyond))


@jit
def _standardise(clusters: Clusters, scale: float) -> np.ndarray:
    """The intervals on the frailties, in units of the scale, and the log hazards."""
    result = np.empty((3, clusters.events.size))
    for i in range(clusters.events.size):
        log_hazard = math.log(clusters.hazard[i])  # -inf for a cluster that was never at risk.
        result[0, i] = (clusters.low[i] - log_hazard) / scale if clusters.events[i] else -math.inf
        result[1, i], result[2, i] = (clusters.high[i] - log_hazard) / scale, log_hazard
    return result


@jit
def cluster_terms(kind: int, clusters: Clusters, tree: Tree, scale: float) -> float:
    """The log-likelihood beyond the events' log hazards. Fills in the gradients."""
    if kind == GAMMA:
        return _gamma_terms(clusters, 1 / (scale * scale))
    if kind == STABLE:
        return stable_terms(clusters, scale)
    total = 0.0
    if kind == GIVEN:
        for i in range(clusters.events.size):
            clusters.hazard_gradient[i] = -clusters.hazard[i] * math.exp(clusters.frailty[i])
            clusters.scale_gradient[i] = 0.0
            total += clusters.hazard_gradient[i]
        return total
    intervals = _standardise(clusters, scale)
    weighed = weigh_intervals(tree, intervals[0], intervals[1], np.empty(0))
    for i in range(clusters.events.size):
        events, low, high = clusters.events[i], intervals[0, i], intervals[1, i]
        at_low, at_high = weighed[i, 1], weighed[i, 2]
        total += weighed[i, 0] - (events * intervals[2, i] if events else 0.0)
        clusters.hazard_gradient[i] = (at_low - at_high) / scale - events
        clusters.scale_gradient[i] = (low * at_low if at_low > 0 else 0.0) - (high * at_high if at_high > 0 else 0.0)
    return total


@jit
def _gamma_terms(clusters: Clusters, shape: float) -> float:
    # Gamma(shape + d) / (Gamma(shape) shape^d) as a product, which does not cancel however large the shape.
    most = 0
    for events in clusters.events:
        most = max(most, events)
    rising, rising_gradient, total = np.zeros(most + 1), np.zeros(most + 1), 0.0
    for d in range(most):
        rising[d + 1], rising_gradient[d + 1] = rising[d] + math.log1p(d / shape), rising_gradient[d] - d / (shape + d)
    for i in range(clusters.events.size):
        events, hazard = clusters.events[i], clusters.hazard[i]
        log_ratio = math.log1p(hazard / shape)
        total += rising[events] - (shape + events) * log_ratio
        clusters.hazard_gradient[i] = -(shape + events) * hazard / (shape + hazard)
        clusters.scale_gradient[i] = -2 * (rising_gradient[events] - shape * log_ratio - clusters.hazard_gradient[i])
    return total


@jit
def draw_frailties(clusters: Clusters, tree: Tree, scale: float, rng: np.random.Generator) -> None:
    """From their exact conditional, which for a tree is given the intervals."""
    if clusters.kind == GAMMA:
        shape = 1 / (scale * scale)
        for i in range(clusters.events.size):
            clusters.frailty[i] = log_gamma_draw(shape + clusters.events[i], rng) - math.log(shape + clusters.hazard[i])
    elif clusters.kind == STABLE:
        draw_stable_frailties(clusters, scale, rng)
    elif clusters.kind == TREE:
        intervals, leaves = _standardise(clusters, scale), np.empty(clusters.events.size)
        for i in range(leaves.size):
            leaves[i] = rng.random()
        weigh_intervals(tree, intervals[0], intervals[1], leaves)
        for i in range(leaves.size):
            low = max(intervals[0, i], tree.edges[int(leaves[i])])
            high = min(intervals[1, i], tree.edges[int(leaves[i]) + 1])
            clusters.frailty[i] = scale * truncated_normal_quantile(low, high, rng.random())
