"""What these moves share: they work on the variables' natural scales, whatever transforms a point holds them under."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.graphs.dependence import value_ancestors
from aftzoo.graphs.values import Function, Values
from aftzoo.steps.accessors import Point

State = dict[str, np.ndarray]
"""The natural value of every free variable, by name."""


class Move:
    serves: ClassVar[str]  # What a model must have, in words.

    def __init__(self, values: Values, variables: Sequence[TensorVariable]) -> None:
        raise NotImplementedError

    @classmethod
    def is_candidate(cls, model: pm.Model, variable: TensorVariable) -> bool:
        """Whether it is the kind of variable that the move is for."""
        raise NotImplementedError

    @classmethod
    def obstacle(cls, model: pm.Model, variable: TensorVariable) -> str | None:
        """Why a candidate cannot move, as a phrase to follow its name."""
        return None

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        """Replace entries of the state, without changing its arrays."""
        raise NotImplementedError


def distribution_name(term: TensorVariable) -> str:
    op = term.owner.op
    return getattr(op, "_print_name", [str(op)])[0] if hasattr(op, "ndim_supp") else "potential"


class NaturalScale:
    """Between a point and a state.

    A move holds the other variables at their natural values. So where another's transform reads a moved variable, as
    an IGMRF's reads its smoothing, that entry of the point is written too.
    """

    def __init__(self, values: Values, moved: Sequence[TensorVariable]) -> None:
        model, placeholders = values.model, list(values.placeholders.values())
        transformed = [variable for variable in model.free_RVs if model.rvs_to_transforms[variable] is not None]
        self.plain = {one.name: model.rvs_to_values[one].name for one in model.free_RVs if one not in transformed}
        self.names = [variable.name for variable in transformed]
        self.backward = Function(model.replace_rvs_by_values(transformed), model.value_vars) if transformed else None
        self.moved_plain = [variable.name for variable in moved if variable not in transformed]
        forward, moving = {}, {values.placeholders[variable] for variable in moved}
        for variable in transformed:
            graph = model.rvs_to_transforms[variable].forward(values.placeholders[variable], *variable.owner.inputs)
            (graph,) = values.substitute([graph])
            if moving.intersection(value_ancestors([graph])):
                forward[model.rvs_to_values[variable].name] = graph
        self.rewritten = list(forward)
        self.forward = Function(list(forward.values()), placeholders) if forward else None

    def read(self, point: Point) -> State:
        state = {name: point[value_name] for name, value_name in self.plain.items()}
        return state | dict(zip(self.names, self.backward(point) if self.backward else (), strict=True))

    def write(self, point: Point, state: State) -> None:
        new = {self.plain[name]: state[name] for name in self.moved_plain}
        new |= zip(self.rewritten, self.forward(state) if self.forward else (), strict=True)
        point.update({name: np.array(value, dtype=point[name].dtype) for name, value in new.items()})
