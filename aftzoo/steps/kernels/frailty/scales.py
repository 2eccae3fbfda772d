"""Slice moves of the scale and the precision, alone or together with what they scale."""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import jit
from aftzoo.numerics.positive_stable import stable_log_density
from aftzoo.steps.kernels.frailty.clusters import cluster_terms
from aftzoo.steps.kernels.frailty.state import GAMMA, SCALE, STABLE, Clusters, Tree
from aftzoo.steps.kernels.frailty.tree import log_density, log_tree_prior
from aftzoo.steps.kernels.parameters import Parameters, bounded_log_prior
from aftzoo.steps.kernels.slice_sampler import slice_sample

_WIDTH = 2.0  # On the log scale.


@jit
def log_scale_conditional(clusters: Clusters, tree: Tree, scale: float, carries: bool) -> float:
    total, shape, frailty = 0.0, 1 / (scale * scale), clusters.frailty
    for i in range(frailty.size if carries else 0):
        total += clusters.events[i] * frailty[i] - clusters.hazard[i] * math.exp(frailty[i])
    if clusters.kind == STABLE:
        for value in frailty:
            total += stable_log_density(value, scale)
        return total
    if clusters.kind != GAMMA:
        # A frailty that is carried along keeps its place in the tree.
        return total + (0.0 if carries else log_density(tree, frailty, scale)) - frailty.size * math.log(scale)
    for value in frailty:
        total += shape * (value - math.expm1(value))
    return total + frailty.size * (shape * (math.log(shape) - 1) - math.lgamma(shape))


@jit
def _log_stretched(shift: float, data: tuple) -> float:
    """Set the state to its start stretched by exp(shift). Stretches form a group, so each needs only its Jacobian."""
    index, carries, value, original, carried, parameters, clusters, tree = data
    values, power = parameters.values, (1.0 if index == SCALE else -0.5) * carries
    values[index], factor = value * math.exp(shift), math.exp(power * shift)
    for j in range(carried.size):
        carried[j] = original[j] * factor
    total = bounded_log_prior(parameters) + shift * (1 + power * carried.size)
    if index == SCALE:
        return total + log_scale_conditional(clusters, tree, values[index], carries)
    total += log_tree_prior(tree, values[index])
    return total + (cluster_terms(clusters.kind, clusters, tree, values[SCALE]) if carries else 0.0)


@jit
def slice_scalar(
    index: int, carries: bool, parameters: Parameters, clusters: Clusters, tree: Tree, rng: np.random.Generator
) -> None:
    """Update the scale or the precision, by a factor whose logarithm is slice-sampled.

    With `carries`, the frailties stretch with the scale, or the tree's coefficients shrink with the root of the
    precision while the frailties are integrated out.
    """
    carried = clusters.frailty if index == SCALE else tree.coef.ravel()
    data = index, carries, parameters.values[index], carried.copy(), carried, parameters, clusters, tree
    slice_sample(_log_stretched, data, 0.0, _log_stretched(0.0, data), _WIDTH, 1, rng)
