"""Which parts of a graph depend on the values of some variables, and whether they do so linearly."""

from collections.abc import Collection, Sequence
from typing import Any

import pymc as pm
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import ancestors

# Operations go by their names, since not every version of PyTensor has them all.
COPYING = {"DeepCopyOp", "DisconnectedGrad", "Identity", "SpecifyShape", "ViewOp", "ZeroGrad"}
INDEXING = {"AdvancedSubtensor", "AdvancedSubtensor1", "Subtensor"}
PRODUCTS = {"Dot", "Mul", "StructuredDot"}
_LINEAR = {
    *COPYING,
    *INDEXING,
    *("Add", "AdvancedIncSubtensor", "AdvancedIncSubtensor1", "Alloc", "DimShuffle", "ExtractDiag", "IncSubtensor"),
    *("Join", "MakeVector", "Neg", "Repeat", "Reshape", "Second", "Split", "Sub", "Sum"),
}
# These are linear while the input at this position is held.
_LINEAR_GIVEN = {"CholeskySolve": 0, "Solve": 0, "SolveTriangular": 0, "Switch": 0, "TrueDiv": 1}


def core_op(op: Any) -> Any:
    """What an operation does to one element, or to one matrix of a stack."""
    return op.scalar_op if type(op).__name__ == "Elemwise" else getattr(op, "core_op", op)


def operation(node: Apply) -> str:
    return type(core_op(node.op)).__name__


def value_inputs(node: Apply) -> list[Variable]:
    """Without those that only lend their shape."""
    name = operation(node)
    return [] if name in ("Shape", "Shape_i") else node.inputs[1:] if name == "Second" else node.inputs


def value_ancestors(outputs: Sequence[Variable], blockers: Collection[Variable] = ()) -> list[Variable]:
    """The outputs and all that their values come from, short of what is behind the blockers. Inputs come first."""
    blockers, found, waiting = set(blockers), dict[Variable, None](), list(outputs)
    while waiting:
        variable = waiting[-1]
        parents = value_inputs(variable.owner) if variable.owner and variable not in blockers else []
        if absent := [parent for parent in parents if parent not in found]:
            waiting += absent
        else:
            found[waiting.pop()] = None
    return list(found)


def reads(model: pm.Model, graphs: Sequence[Variable], variables: Collection[Variable]) -> bool:
    """Whether the graphs change with these variables, while the model's other variables are held."""
    return not set(variables).isdisjoint(value_ancestors(graphs, model.basic_RVs))


def readers(model: pm.Model, variables: Collection[Variable]) -> list[Variable]:
    """The random variables and potentials whose log-densities have any of these variables among their parameters."""
    terms = [term for term in model.basic_RVs if reads(model, term.owner.inputs, variables)]
    return terms + [term for term in model.potentials if reads(model, [term], variables)]


def nonlinearity(
    outputs: Sequence[Variable], variables: Collection[Variable], blockers: Collection[Variable]
) -> str | None:
    """None if the outputs are affine in all the variables together. Otherwise, the first operation that may not be."""
    moving = set(variables)
    for variable in value_ancestors(outputs, [*variables, *blockers]):
        node = variable.owner
        if node is None or variable in moving or variable in blockers or moving.isdisjoint(value_inputs(node)):
            continue
        if found := _nonlinear_step(node, [position for position, one in enumerate(node.inputs) if one in moving]):
            return found
        moving.add(variable)
    return None


def _nonlinear_step(node: Apply, moving: Sequence[int]) -> str | None:
    name, op = operation(node), core_op(node.op)
    if name in _LINEAR or (name == "Cast" and node.outputs[0].dtype == "float64"):
        return None
    if name in PRODUCTS:
        return "a product in which both factors move" if len(moving) > 1 else None
    if name in _LINEAR_GIVEN and _LINEAR_GIVEN[name] not in moving:
        return None
    if name == "CumOp" and op.mode == "add":
        return None
    if hasattr(op, "fgraph") and name != "Scan" and not hasattr(op, "ndim_supp"):  # Such as einsum.
        return nonlinearity(op.inner_outputs, [op.inner_inputs[position] for position in moving], ())
    return f"the operation {name}"


def original(variable: Variable, among: Collection[Variable]) -> Variable | None:
    """The one of these variables that this is, apart from copying and from added axes of length one."""
    while variable not in among:
        node = variable.owner
        if node is None or not (operation(node) in COPYING or getattr(node.op, "is_expand_dims", False)):
            return None
        variable = node.inputs[0]
    return variable


def used(graphs: Sequence[Variable], variables: Sequence[Variable]) -> list[Variable]:
    """Those of the variables that the graphs need, if only for a shape."""
    found = set(ancestors(graphs, blockers=variables))
    return [variable for variable in variables if variable in found]
