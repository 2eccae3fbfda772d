"""Resizing of the distributions that are built as symbolic random variables."""

from typing import Any

from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import _change_dist_size
from pytensor.tensor import TensorVariable


def resizable(op_class: type[SymbolicRandomVariable]) -> type[SymbolicRandomVariable]:
    """Register `change_dist_size`. When expanding, PyMC's own rule drops a batch shape implied by the parameters."""
    _change_dist_size.register(op_class, _resize)
    return op_class


def _resize(op: SymbolicRandomVariable, rv: TensorVariable, new_size: Any, expand: bool = False) -> TensorVariable:
    if expand:
        new_size = (*new_size, *tuple(rv.shape)[: rv.ndim - op.ndim_supp])
    return op.rebuild_rv(*op.dist_params(rv.owner), size=new_size)
