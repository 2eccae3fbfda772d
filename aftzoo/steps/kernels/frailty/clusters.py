"""The clusters' terms with their frailties given or integrated out, and draws of the frailties.

With s = frailty + log(hazard), a cluster's likelihood is hazard^-events times exp(events * s - exp(s)). A uniform
variable under the second factor turns it into a window on s, whose probability is a tailfree one in closed form.
Given the windows, the frailties therefore integrate out, and what is left has no jumps.
"""

import math

import numpy as np

from aftzoo.numerics.jit import inline, jit
from aftzoo.steps.kernels.frailty.state import GAMMA, GIVEN, TREE, Clusters, Tree
from aftzoo.steps.kernels.frailty.tree import draw_in_window, weigh_window

_MAX_NEWTON_STEPS = 50


@inline
def _root(gap: float, y: float) -> float:
    """Of exp(y) - 1 - y = gap. The left side is convex, so Newton's steps from outside the roots never overshoot."""
    for _ in range(_MAX_NEWTON_STEPS):
        slope = math.expm1(y)
        step = (slope - y - gap) / slope
        y -= step
        if not abs(step) > 1e-7 * abs(y):
            break
    return y


@jit
def draw_windows(clusters: Clusters, rng: np.random.Generator) -> None:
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


@inline
def _standardise(low: float, high: float, log_hazard: float, scale: float) -> tuple[float, float]:
    """A cluster that was never at risk has no hazard, and so no bounds."""
    return (low - log_hazard) / scale if low > -math.inf else low, (high - log_hazard) / scale


@jit
def cluster_terms(kind: int, clusters: Clusters, tree: Tree, scale: float) -> float:
    """The log-likelihood beyond the events' log hazards. Fills in the slopes."""
    if kind == GAMMA:
        return _gamma_terms(clusters, 1 / (scale * scale))
    total = 0.0
    for i in range(clusters.events.size):
        if kind == GIVEN:
            clusters.slope[i], clusters.scale_slope[i] = -clusters.hazard[i] * math.exp(clusters.frailty[i]), 0.0
            total += clusters.slope[i]
            continue
        events, log_hazard = clusters.events[i], math.log(clusters.hazard[i])
        low, high = _standardise(clusters.low[i], clusters.high[i], log_hazard, scale)
        log_mass, at_low, at_high = weigh_window(tree, i, low, high)
        total += log_mass - (events * log_hazard if events else 0.0)
        clusters.slope[i] = (at_low - at_high) / scale - events
        clusters.scale_slope[i] = (low * at_low if at_low > 0 else 0.0) - (high * at_high if at_high > 0 else 0.0)
    return total


@jit
def _gamma_terms(clusters: Clusters, shape: float) -> float:
    # Gamma(shape + d) / (Gamma(shape) shape^d) as a product, which does not cancel however large the shape.
    most = 0
    for events in clusters.events:
        most = max(most, events)
    rising, rising_slope, total = np.zeros(most + 1), np.zeros(most + 1), 0.0
    for d in range(most):
        rising[d + 1], rising_slope[d + 1] = rising[d] + math.log1p(d / shape), rising_slope[d] - d / (shape + d)
    for i in range(clusters.events.size):
        events, hazard = clusters.events[i], clusters.hazard[i]
        log_ratio = math.log1p(hazard / shape)
        total += rising[events] - (shape + events) * log_ratio
        clusters.slope[i] = -(shape + events) * hazard / (shape + hazard)
        clusters.scale_slope[i] = -2 * (rising_slope[events] - shape * log_ratio - clusters.slope[i])
    return total


@jit
def draw_frailties(clusters: Clusters, tree: Tree, scale: float, rng: np.random.Generator) -> None:
    """From their exact conditional, which for a tree is given the windows."""
    for i in range(clusters.events.size):
        if clusters.kind == GAMMA:
            # A gamma variable of a small shape would round to zero, and one of that shape plus one does not.
            shape = 1 / (scale * scale) + clusters.events[i]
            larger = rng.standard_gamma(shape + 1) / (1 / (scale * scale) + clusters.hazard[i])
            clusters.frailty[i] = math.log(larger) + math.log(rng.random()) / shape
        elif clusters.kind == TREE:
            low, high = _standardise(clusters.low[i], clusters.high[i], math.log(clusters.hazard[i]), scale)
            clusters.frailty[i] = scale * draw_in_window(tree, i, low, high, rng)
