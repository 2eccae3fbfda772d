"""One cluster's tailfree distribution at scale 1: windows, draws, the density and normal scores."""

import math

import numpy as np

from aftzoo.numerics.jit import inline, jit
from aftzoo.numerics.normal import normal_log_cdf, normal_log_density, normal_log_window
from aftzoo.numerics.normal_quantile import normal_quantile, truncated_normal_quantile
from aftzoo.steps.kernels.frailty.state import Tree

_ROOT_HALF = math.sqrt(0.5)
_LOG_TWO = math.log(2)


@inline
def split(design: np.ndarray, coef: np.ndarray, i: int, node: int) -> tuple[float, float]:
    """The probabilities of the node's left and right child."""
    logit = 0.0
    for j in range(design.shape[1]):
        logit += design[i, j] * coef[node - 2, j]
    odds = math.exp(-abs(logit))
    larger = 1 / (1 + odds)
    return (larger, odds * larger) if logit > 0 else (odds * larger, larger)


@inline
def place(z: float, depth: int) -> tuple[int, float]:
    """The node of the leaf that holds z, and the share of that leaf below z."""
    n_leaves = 1 << depth
    position = n_leaves * 0.5 * math.erfc(-z * _ROOT_HALF)
    leaf = int(position) if position < n_leaves else n_leaves - 1  # NaN fails the comparison, and is no index.
    return n_leaves + leaf, position - leaf


@jit
def weigh_window(tree: Tree, i: int, low: float, high: float) -> tuple[float, float, float]:
    """The log-probability of (low, high), and the density at each end over that probability.

    Fills in the cluster's slopes, and the shares and masses of the nodes that the window touches. Masses are sums over
    leaves, because a difference of CDFs would cancel in a gap between two modes.
    """
    depth, share, mass, slopes = tree.depth, tree.share, tree.mass, tree.slopes
    if depth == 1:
        log_mass = normal_log_window(low, high)
        return log_mass, math.exp(normal_log_density(low) - log_mass), math.exp(normal_log_density(high) - log_mass)
    (first, below), (last, covered) = place(low, depth), place(high, depth)
    for node in range(mass.size):
        mass[node] = 1.0 if first <= node <= last else 0.0
    log_unit = depth * _LOG_TWO
    if first == last:
        # The window may be far in a tail, so its size stays on the log scale.
        log_base = normal_log_window(low, high) + log_unit
    else:
        log_base, mass[first], mass[last] = 0.0, 1 - below, covered
    at_first, at_last = 0.5, 0.5
    for height in range(1, depth):
        for node in range(first >> height, (last >> height) + 1):
            left, right = split(tree.design, tree.coef, i, node)
            share[2 * node], share[2 * node + 1] = left, right
            mass[node] = left * mass[2 * node] + right * mass[2 * node + 1]
        at_first *= share[first >> (height - 1)]
        at_last *= share[last >> (height - 1)]
    total = 0.5 * (mass[2] + mass[3])
    for s in range(slopes.shape[1]):
        slopes[i, s] = 0.0
    for height in range(1, depth):
        for node in range(first >> height, (last >> height) + 1):
            slope = 0.5 * share[2 * node] * share[2 * node + 1] * (mass[2 * node] - mass[2 * node + 1])
            for up in range(depth - height - 1):
                slope *= share[node >> up]
            slopes[i, node - 2] = slope / total
    at_low = at_first / total * math.exp(normal_log_density(low) + log_unit - log_base)
    at_high = at_last / total * math.exp(normal_log_density(high) + log_unit - log_base)
    return log_base + math.log(total), at_low, at_high


@jit
def draw_in_window(tree: Tree, i: int, low: float, high: float, rng: np.random.Generator) -> float:
    if tree.depth > 1:
        weigh_window(tree, i, low, high)
        node, n_leaves = 1, 1 << tree.depth
        for _ in range(tree.depth):
            left = tree.share[2 * node] * tree.mass[2 * node]
            right = tree.share[2 * node + 1] * tree.mass[2 * node + 1]
            node = 2 * node if rng.random() * (left + right) < left else 2 * node + 1
        low, high = max(low, tree.edges[node - n_leaves]), min(high, tree.edges[node - n_leaves + 1])
    return truncated_normal_quantile(low, high, rng.random())


@jit
def log_density(tree: Tree, i: int, z: float) -> float:
    """Up to a constant."""
    leaf, total = place(z, tree.depth)[0], -0.5 * z * z
    for height in range(1, tree.depth):
        left, right = split(tree.design, tree.coef, i, leaf >> height)
        total += math.log(right if (leaf >> (height - 1)) & 1 else left)
    return total


@jit
def convert_scores(tree: Tree, values: np.ndarray, scale: float, to_scores: bool) -> None:
    """In place, between frailties and the normal scores that the model holds. Tails are counted from outside."""
    for i in range(values.size):
        value = values[i] / scale if to_scores else values[i]
        side = 1 if value > 0 else 0
        # `log_share` is of the source's node, and the target's tail is beyond + width * exp(log_share).
        node, log_share, beyond, width = 2 + side, normal_log_cdf(-abs(value)) + _LOG_TWO, 0.0, 0.5
        for _ in range(tree.depth - 1):
            left, right = split(tree.design, tree.coef, i, node)
            outer, inner = (right, left) if side else (left, right)
            source_outer, source_inner = (0.5, 0.5) if to_scores else (outer, inner)
            target_outer, target_inner = (outer, inner) if to_scores else (0.5, 0.5)
            if log_share <= math.log(source_outer):
                node, log_share, width = 2 * node + side, log_share - math.log(source_outer), width * target_outer
            else:
                share = min(max(math.exp(log_share) - source_outer, 0.0) / source_inner, 1.0)
                node, log_share = 2 * node + 1 - side, math.log(share)
                beyond, width = beyond + width * target_outer, width * target_inner
        log_tail = math.log(beyond + width * math.exp(log_share)) if beyond > 0 else math.log(width) + log_share
        distance = -normal_quantile(log_tail) * (1.0 if to_scores else scale)
        values[i] = distance if side else -distance


@inline
def coef_prior(is_polya: bool, weight: float, x: float) -> tuple[float, float]:
    """One coefficient's log-prior without its normalising constant, and the slope. `weight` is c times level squared."""
    if is_polya:
        return -weight * (abs(x) + 2 * math.log1p(math.exp(-abs(x)))), -weight * math.tanh(x / 2)
    return -weight * x * x / 4, -weight * x / 2


@jit
def log_tree_prior(tree: Tree, precision: float) -> float:
    """With every factor that depends on the precision."""
    total = 0.0
    for s in range(tree.coef.shape[0]):
        weight = precision * tree.weights[s]
        constant = math.lgamma(2 * weight) - 2 * math.lgamma(weight) if tree.is_polya else math.log(weight) / 2
        for j in range(tree.coef.shape[1]):
            total += constant + coef_prior(tree.is_polya, weight, tree.coef[s, j])[0]
    return total
