"""The normal approximation of several groups of effects that act on the same rows.

A school's effect and those of its children are confounded, as are a spatial effect and the regions' own. So each group
is standardised given those before it, with those after it integrated out. That is a block Cholesky factor of their
joint precision, which is exact for nested terms at their typical sds. Elsewhere it keeps each cluster's own block.
"""

from itertools import product

import numpy as np
from scipy import sparse

from aftzoo.steps.engine.block import Block, penalised_information
from aftzoo.steps.engine.geometry import Geometry
from aftzoo.steps.kernels.engine.reparameterisation import EffectApproximation, Links
from aftzoo.steps.kernels.engine.state import ABSENT
from aftzoo.terms.baseline_shift import BaselineShift

_CODES = np.zeros(0, np.uint32)
NO_LINKS = Links(np.zeros(0, np.int64), np.zeros(1, np.int64), _CODES, _CODES, np.zeros(0))


def approximate_penalised(block: Block, geometry: Geometry, k: int, followed: np.ndarray) -> list[np.ndarray]:
    """The information, the typical score and the coupling with the (scalar, row) design of the followed scalars."""
    layout = block.space.layout
    ((part, term),) = layout.groups[block.stages.groups[k]].members
    s = layout.number_of(part)
    information = penalised_information(part, term, geometry.row_curvature(s))
    if isinstance(term, BaselineShift):  # On average, the likelihood's gradient balances the prior's.
        score = geometry.typical_effects[k][0] / geometry.typical_scalars[block.groups[k].sd] ** 2
        return [
            information,
            score.clip(-3 * information**0.5, 3 * information**0.5),
            np.zeros((len(followed), score.size)),
        ]
    columns, pattern = term.patterns(part)
    by_row = [part.family.sign * geometry.typical_scores[s], *(geometry.row_curvature(s) * followed)]
    sums = np.array([np.bincount(pattern, values, len(columns)) for values in by_row]) @ columns
    return [information, sums[0], sums[1:]]


def link_effects(block: Block, geometry: Geometry, effects: list[EffectApproximation]) -> list[EffectApproximation]:
    """From approximations that each hold the other groups at their typical values."""
    layout, effects = block.space.layout, list(effects)
    for s in block.submodels:
        members = [layout.groups[own.group].members for own in effects]
        chosen = [k for k, own in enumerate(members) if len(own) == 1 and own[0][0] is layout.parts[s]]
        chosen = [k for k in chosen if not isinstance(members[k][0][1], BaselineShift)]
        if len(chosen) > 1:
            for k, linked in zip(chosen, _link(block, geometry, s, chosen, effects), strict=True):
                effects[k] = linked
    return effects


def _link(
    block: Block, geometry: Geometry, s: int, chosen: list[int], effects: list[EffectApproximation]
) -> list[EffectApproximation]:
    own, designs = [effects[k] for k in chosen], [_design(block, k) for k in chosen]
    weights, numbers = sparse.diags_array(geometry.row_curvature(s)), range(len(chosen))
    joint = {
        (i, j): sparse.csr_array(designs[i][1].T @ (designs[i][0].T @ weights @ designs[j][0]) @ designs[j][1])
        for i, j in product(numbers, repeat=2)
        if i > j
    }
    information = [one.information.copy() for one in own]
    # For each effect: its score, and then its coupling with the followed scalars.
    linear = [
        np.column_stack([one.score.ravel(), *(row.ravel() for row in one.coupling.swapaxes(0, 1))]) for one in own
    ]
    for (i, j), matrix in joint.items():
        linear[i][:, 0] += matrix @ geometry.typical_effects[chosen[j]].ravel()
        linear[j][:, 0] += matrix.T @ geometry.typical_effects[chosen[i]].ravel()
    for last in reversed(numbers):
        information[last] = _without_negative_curvature(information[last])
        covariance = _covariance(information[last], _typical_precision(block, geometry, chosen[last]))
        for i in range(last):
            gain = joint[last, i].T @ covariance
            information[i] -= _own_blocks(gain, joint[last, i], len(information[i]))
            linear[i] -= gain @ linear[last]
            for j in range(i):
                joint[i, j] = joint[i, j] - gain @ joint[last, j]
    return [
        one._replace(
            information=information[i],
            score=linear[i][:, 0].reshape(one.score.shape).copy(),
            coupling=linear[i][:, 1:].reshape(*one.score.shape, one.followed.size).swapaxes(1, 2).copy(),
            links=_as_links({own[j].group: joint[i, j].tocoo() for j in range(i)}),
        )
        for i, one in enumerate(own)
    ]


def _design(block: Block, k: int) -> tuple[sparse.csr_array, sparse.csr_array | np.ndarray]:
    """Two matrices whose product takes a group's flattened effects to the rows."""
    names = block.space.layout.groups[block.stages.groups[k]]
    ((part, term),) = names.members
    if names.is_penalised:
        columns, cluster = term.patterns(part)
        varying = np.ones((cluster.size, 1))
    else:
        (varying, cluster), columns = term.grouping(part)[:2], sparse.eye_array(block.groups[k].effects.size)
    shape = cluster.size, columns.shape[0] // varying.shape[1]
    blocks = [sparse.csr_array((column, (np.arange(cluster.size), cluster)), shape) for column in varying.T]
    return sparse.hstack(blocks, format="csr"), columns


def _typical_precision(block: Block, geometry: Geometry, k: int) -> np.ndarray:
    """Of one cluster's effects, apart from their correlations."""
    group = block.groups[k]
    first = group.sd if group.spline == ABSENT else block.space.state.splines[group.spline].scale
    if first == ABSENT:
        return np.diag(1 / (np.mean(geometry.typical_effects[k] ** 2, axis=1) + 1e-12))
    root = group.centring / geometry.typical_scalars[first : first + len(group.root), None]
    return root.T @ root


def _covariance(information: np.ndarray, precision: np.ndarray) -> sparse.csr_array:
    blocks = np.linalg.inv(information.transpose(2, 0, 1) + precision).transpose(1, 2, 0)
    return sparse.block_array([[sparse.diags_array(entry) for entry in row] for row in blocks], format="csr")


def _own_blocks(left: sparse.csr_array, right: sparse.csr_array, n_terms: int) -> np.ndarray:
    """Each cluster's block of a product, as (term, term, cluster)."""
    left, right, size = sparse.csr_array(left), sparse.csr_array(right.T), left.shape[0] // n_terms
    terms = [slice(j * size, (j + 1) * size) for j in range(n_terms)]
    return np.array([[left[j].multiply(right[k]).sum(axis=1) for k in terms] for j in terms])


def _without_negative_curvature(information: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(information.transpose(2, 0, 1))
    return np.array(np.einsum("cjm,cm,ckm->jkc", vectors, values.clip(0), vectors), order="C")


def _as_links(matrices: dict[int, sparse.coo_array]) -> Links:
    if not matrices:
        return NO_LINKS
    target, source, values = (
        np.concatenate([getattr(one, name) for one in matrices.values()]) for name in ("row", "col", "data")
    )
    starts = np.cumsum([0, *(one.nnz for one in matrices.values())])
    return Links(np.array(list(matrices)), starts, target.astype(np.uint32), source.astype(np.uint32), values)
