"""Priors for single entries of a vector, as in ``{"beta": {"treat": pm.Normal.dist(0, 0.5)}}``."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

OTHERS = ...  # The key of the entries that are not named.


def piece_name(vector: str, label: str, taken: Any) -> str:
    """A name that files can hold, which rules out the slash of a coefficient such as I(x / 10)."""
    name = f"{vector}_{re.sub(r'[^0-9A-Za-z]+', '_', label).strip('_') if not label.isidentifier() else label}"
    while name in taken:
        name += "_"
    return name


def some_entries(dist: TensorVariable, entries: np.ndarray, size: int) -> TensorVariable:
    """Of a default prior, whose entries are independent and whose parameters are constant."""
    node = dist.owner
    parameters = [np.broadcast_to(one.eval(mode="FAST_COMPILE"), size)[entries] for one in node.op.dist_params(node)]
    if hasattr(node.op, "rv_op"):
        return node.op.rv_op(*map(pt.constant, parameters), size=entries.shape)
    return node.op.make_node(node.inputs[0], entries.shape, *parameters).outputs[1]


def stack(name: str, dim: str, pieces: Sequence[tuple[np.ndarray, TensorVariable]]) -> TensorVariable:
    """Add the vector that has each piece at its entries."""
    order = np.argsort(np.concatenate([entries for entries, _ in pieces]))
    joined = pt.concatenate([pt.atleast_1d(piece) for _, piece in pieces])
    vector = pm.Deterministic(name, joined if np.all(np.diff(order) == 1) else joined[order], dims=dim)
    vector.tag.pieces = list(pieces)
    return vector


def variable_of_each(model: pm.Model, name: str, fixed: Mapping[str, np.ndarray], size: int) -> list[Any]:
    """For each entry of a vector, the variable that has its prior, or the number at which it is held."""
    if name not in model.named_vars:
        return np.broadcast_to(fixed.get(name, np.nan), size).tolist()
    found: list[Any] = [model[name]] * size
    for entries, piece in getattr(model[name].tag, "pieces", ()):
        for k, entry in enumerate(entries):
            found[entry] = piece if piece.owner else float(np.ravel(piece.data)[k])
    return found
