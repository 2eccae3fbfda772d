"""The map from a position to the kernels' state: the transforms of a block, and their arrays under a geometry."""

from collections.abc import Callable

import numpy as np

from aftzoo.numerics.compiler.containers import Items
from aftzoo.numerics.compiler.kernel import Kernel
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry, linear_columns, weight_axes
from aftzoo.steps.engine.hierarchies import approximate_hierarchies
from aftzoo.steps.engine.linked_effects import NO_LINKS, approximate_penalised, link_effects
from aftzoo.steps.kernels.engine import effect_reparameterisation as of_effects
from aftzoo.steps.kernels.engine import hierarchy, root_weights
from aftzoo.steps.kernels.engine import reparameterisation as maps
from aftzoo.steps.kernels.engine.gspline_onsets import prepare_onset_quantiles
from aftzoo.steps.kernels.engine.reparameterisation import (
    Bounds,
    EffectApproximation,
    Reparameterisation,
    RootWeights,
    WeightAxes,
)
from aftzoo.steps.kernels.engine.target import Transform

Function = Callable[..., float]

_ROWS_A_SQUARE = 4.0  # So a weight's coordinate turns from its log to its root where it stands for two rows.
_VECTOR, _MATRIX, _STACK = np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0))
_NO_AXES = WeightAxes(0, 0, _MATRIX, _MATRIX, _VECTOR)
_NO_ROOTS = RootWeights(0, 0, 0.0, _VECTOR, _VECTOR)
_NO_EFFECTS = EffectApproximation(0, 0, 0, 0, _STACK, _MATRIX, np.zeros(0, np.int64), _STACK, _STACK, _MATRIX, NO_LINKS)


def reparameterise(block: Block, geometry: Geometry) -> Reparameterisation:
    weights = []
    for k, w in enumerate(block.smooth):
        values, vectors = weight_axes(geometry.weights[k], block.unpenalise[k])
        axes = block.unpenalise[k] @ vectors
        matrices = np.array(axes.T, order="C"), np.array(np.linalg.pinv(axes), order="C")
        weights.append(WeightAxes(w, block.weights[k].start, *matrices, values))
    roots = [
        RootWeights(w, at.start, block.space.repeats.size / _ROWS_A_SQUARE, np.zeros(1), np.zeros(at.stop - at.start))
        for w, at in zip(block.rough, block.root_weights, strict=True)
    ]
    effects = [_approximate_effects(block, geometry, k) for k in range(len(block.groups))]
    effects = link_effects(block, geometry, effects)
    state, scalars, plain = block.space.state, block.space.scalars, block.free.copy()
    plain[[state.splines[d].scale for d in block.stages.splines]] = False
    plain[[state.predictors[state.submodels[s].location].intercept for s in _shifted_locations(block)]] = False
    bounds = Bounds(block.free, plain, scalars.lower, scalars.upper, block.knees, *np.zeros((2, scalars.size)))
    return Reparameterisation(
        bounds,
        Items(weights, like=_NO_AXES),
        Items(roots, like=_NO_ROOTS),
        Items(effects, like=_NO_EFFECTS),
        approximate_hierarchies(block, geometry),
    )


def transforms(block: Block, example: Reparameterisation) -> Items[Transform]:
    """In order: each may read what those before it have set."""
    stages, state, found = block.stages, block.space.state, []

    def add(number: int, *own: Function | None, around: tuple[Function | None, ...] | None = None, of: int = 0) -> None:
        arguments = state, example, 0, _VECTOR
        kernels = Kernel(own[0], *arguments), Kernel(own[1], *arguments), Kernel(own[2], *arguments, _VECTOR)
        before, after = (stages.stage(function, of) for function in around or (None, None))
        found.append(Transform(number, *kernels, before, after))

    add(0, maps.set_scalars, maps.find_scalars, maps.pull_back_scalars)
    for h in range(len(example.hierarchies)):
        add(h, hierarchy.set_hierarchy, hierarchy.find_hierarchy, hierarchy.pull_back_hierarchy)
    for k in range(len(block.logweights)):
        add(k, maps.set_logweights, maps.find_logweights, maps.pull_back_logweights)
    for k in range(len(block.rough)):
        add(k, root_weights.set_root_weights, root_weights.find_root_weights, root_weights.pull_back_root_weights)
    for d in stages.splines:
        add(d, maps.set_spline, maps.find_spline, maps.pull_back_spline)
    for s in _shifted_locations(block):
        add(s, maps.set_location, maps.find_location, maps.pull_back_location)
    for k, g in enumerate(stages.groups):
        if block.covariances[k].stop > block.covariances[k].start:
            add(k, of_effects.set_free_root, of_effects.find_free_root, of_effects.pull_back_free_root)
        own = of_effects.set_effects, of_effects.find_effects, of_effects.pull_back_effects
        add(k, *((None, None, None) if block.is_summed else own), around=stages.root_of(g), of=g)
    if stages.has_onsets:
        around = (prepare_onset_quantiles, None) if stages.is_tabulated else None
        add(block.onsets.start, maps.set_onsets, maps.find_onsets, maps.pull_back_onsets, around=around)
    return Items(found)


def _can_shift(block: Block) -> np.ndarray:
    return block.free & np.isinf(block.space.scalars.lower) & np.isinf(block.space.scalars.upper)


def _shifted_locations(block: Block) -> list[int]:
    """The submodels whose free location is held through their intercept."""
    layout, index = block.space.layout, block.space.scalars.index
    return [s for s in block.submodels if layout.has_papers_location and _can_shift(block)[index(layout.intercepts[s])]]


def _approximate_effects(block: Block, geometry: Geometry, k: int) -> EffectApproximation:
    """Given the other groups' effects, at their typical values."""
    layout, g, held, can_follow = block.space.layout, block.stages.groups[k], block.n_held[k], _can_shift(block)
    names, (n_terms, n_clusters) = layout.groups[g], block.moving_effects()[k].shape
    members = [(m, s) for m, (part, _) in enumerate(names.members) if (s := layout.number_of(part)) in block.submodels]
    linear = {s: linear_columns(block, s) for _, s in members}
    followed = [i for place, _ in linear.values() for i in range(place.start, place.stop) if can_follow[i]]
    information, coupling = np.zeros((n_terms, n_terms, n_clusters)), np.zeros((n_terms, len(followed), n_clusters))
    score = np.zeros((n_terms, n_clusters))
    for m, s in members:
        (part, term), (place, design), first = names.members[m], linear[s], sum(names.sizes[:m]) - held
        curvature = geometry.row_curvature(s)
        if names.is_penalised:
            information[0, 0], score[0], coupling[0] = approximate_penalised(
                block, geometry, k, design[can_follow[place]]
            )
            continue
        varying, cluster = term.grouping(part)[:2]
        for j, column in enumerate(varying.T, first):
            score[j] = part.family.sign * np.bincount(cluster, column * geometry.typical_scores[s], n_clusters)
            for i, other in enumerate(varying.T, first):
                information[j, i] = np.bincount(cluster, curvature * column * other, n_clusters)
            for i, other in enumerate(design, place.start):
                if can_follow[i]:
                    coupling[j, followed.index(i)] = np.bincount(cluster, curvature * column * other, n_clusters)
    score += np.einsum("jkc,kc->jc", information, geometry.typical_effects[k])
    score += np.einsum("jkc,k->jc", coupling, geometry.typical[followed])
    places, workspace = (
        (block.effects[k].start, block.covariances[k].start),
        (np.zeros_like(information), np.zeros_like(score)),
    )
    return EffectApproximation(
        g, *places, held, information, score, np.array(followed, dtype=np.int64), coupling, *workspace, NO_LINKS
    )
