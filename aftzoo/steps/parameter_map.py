"""Where a model's variables are in a point, and which of them a step can update."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from aftzoo.distributions.priors.inverse_wishart import InverseWishartRV
from aftzoo.spec import OBSERVED, Family, description_of
from aftzoo.steps.accessors import (
    Accessor,
    Bounded,
    Constant,
    Covariance,
    Derived,
    bounded_accessor,
    constant_values,
    dependents,
    find_accessor,
)
from aftzoo.steps.base import Step
from aftzoo.steps.prior_graph.tracing import held_shape
from aftzoo.steps.scalars import Scalars
from aftzoo.steps.solved import Solved, solved_accessor


class ParameterMap:
    """A subclass adds the variables that its kernels work on.

    Scalars may have any prior, which is read from the model. The kernels compute the density of every other variable
    themselves, so those can move only while they have the expected prior and no added term involves them.

    The names are those that the factory gave. A scalar that is `Solved` stands for other variables of the model.
    """

    family: ClassVar[type[Family]]
    factories: ClassVar[str]  # Those that build such models, for a message.

    def __init__(self, model: pm.Model) -> None:
        self.model, self.description = model, description_of(model)
        self.parts, self.part = self.description.parts, self.description.parts[0]
        if not isinstance(self.part.family, self.family):
            raise ValueError(f"This step is for {self.factories}. Use zoo.steps.for_model(model).")
        if held := self.description.held_layers:
            raise ValueError(f"This step must move {', '.join(held)}, which this copy holds. Use zoo.sample(model).")
        self.accessors: dict[str, Accessor] = {}
        self.sizes: dict[str, int] = {}  # Of the scalars, in the kernels' order.
        self.required: list[str] = []  # The kernels always move these. If one cannot move, nothing can.
        self.known = [OBSERVED]  # Other terms that the kernels compute, whether or not their variables move.
        self.hyperparameters: list[Accessor] = []  # What the kernels read of priors that have random parameters.
        self.wishart: dict[str, Sequence[np.ndarray]] = {}
        self._candidates: list[str] = []

    def add_scalar(self, name: str, size: int = 1, default: Any = None, *, is_used: bool = True) -> None:
        """`default` stands in where the model has no such variable. One that is not used is held at 1."""
        if size:
            self.sizes[name] = size
            accessor = find_accessor(self.model, name, default) if is_used else Constant(1.0)
            solved = solved_accessor(self.model, self.model[name]) if isinstance(accessor, Derived) else None
            if solved and not (solved.is_uniform or name.endswith(("beta", "effect_sd"))):
                solved = None  # Some kernels take any other vector's first entry to stand for all.
            self.add(name, solved or accessor, Solved if solved else Bounded)

    def add(
        self, name: str, accessor: Accessor | None = None, kind: type = Bounded, *, has_known_prior: bool = True
    ) -> None:
        """It can move only if its accessor is of this kind, and if the kernels know its prior."""
        self.accessors[name] = accessor or find_accessor(self.model, name)
        if has_known_prior and isinstance(self.accessors[name], kind):
            self._candidates.append(name)

    def add_covariance(self, name: str) -> None:
        """The kernels know an inverse Wishart prior with constant parameters, which go into `wishart`."""
        accessor = find_accessor(self.model, name)
        if isinstance(accessor, Covariance) and isinstance((node := self.model[name].owner).op, InverseWishartRV):
            self.wishart[name] = constant_values(node.op.dist_params(node)) or []
        self.add(name, accessor, Covariance, has_known_prior=bool(self.wishart.get(name)))

    @cached_property
    def movable(self) -> list[str]:
        names = [name for name in self._candidates if self.stands_alone(name)]
        any_prior = self.sizes.keys() - self.required
        names = [name for name in names if name in any_prior or self.is_only_in_known_terms(name)]
        return names if set(self.required) <= set(names) else []

    def stands_alone(self, name: str) -> bool:
        """Whether nothing else that the kernels read is computed from this variable."""
        own = self.accessors[name]
        written = {self.model.rvs_to_values[variable].name for variable in own.variables}
        others = [other for other in [*self.accessors.values(), *self.hyperparameters] if other is not own]
        return not any(written & {other.value_name, *other.inputs} for other in others)

    def is_only_in_known_terms(self, name: str) -> bool:
        """Whether the kernels compute every other term that involves this variable."""
        terms = dependents(self.model, self.model[name])
        return self.model[name] in self.model.free_RVs and all(one.name in self.known + self.required for one in terms)

    @cached_property
    def parents(self) -> dict[str, Bounded]:
        """The hyperparameters of the scalars, if they can move while all that the kernels read stays where it is."""
        model, scalars = self.model, [name for name in self.movable if name in self.sizes]
        own = {variable for accessor in self.accessors.values() for variable in accessor.variables}
        above = set(ancestors([model[name] for name in scalars]))
        found = [one for one in model.free_RVs if one in above - own and one.dtype.startswith("float")]
        if not found:
            return {}
        terms = [model[name] for name in self._latent_terms()]
        blockers = [*model.basic_RVs, *(model[name] for name in scalars)]
        read = set(ancestors([one for term in terms for one in term.owner.inputs], blockers))
        held = {value for name, accessor in self.accessors.items() if name not in scalars for value in accessor.inputs}
        return {
            one.name: bounded_accessor(model, one) or Bounded(model, one)
            for one in found
            if one not in read and model.rvs_to_values[one].name not in held
        }

    def parents_of(self, names: Collection[str | None]) -> list[str]:
        above = set(ancestors([one for name, one in self.model.named_vars.items() if self.parents and name in names]))
        return [name for name in self.parents if self.model[name] in above]

    def solved_from(self, parent: str) -> list[str]:
        """The scalars that the model computes from this hyperparameter."""
        return [name for name in self.sizes if self.parents[parent].value_name in self.accessors[name].inputs]

    def variable_names(self, names: Collection[str]) -> list[str]:
        """Of the model's free variables that change when these move."""
        return [one.name for name in names for one in (self.accessors.get(name) or self.parents[name]).variables]

    def scalars(self, free: Collection[str], *, is_prior_alone: bool = False) -> Scalars:
        """With every term of their prior that is left to a step which updates `free`. Hyperparameters come last."""
        parents = {name: accessor for name, accessor in self.parents.items() if name in free}
        own = [*self.known, *self.required, *(name for name in free if name not in [*self.sizes, *parents])]
        own = self._latent_terms() if is_prior_alone else own
        handled: list[TensorVariable] = [self.model[name] for name in own if name in self.model.named_vars]
        accessors = {name: (self.accessors[name], size) for name, size in self.sizes.items()}
        for name, accessor in parents.items():
            accessors[name] = accessor, math.prod(held_shape(self.model, accessor.variable))
        return Scalars(self.model, accessors, free, handled, parents)

    def _latent_terms(self) -> list[str]:
        """The likelihood, and the densities that the kernels compute of what is no scalar."""
        names = [*self.known, *self.required]
        return [name for name in names if name not in self.sizes and name in self.model.named_vars]


Map = TypeVar("Map", bound=ParameterMap)


class MappedStep(Step, Generic[Map]):
    """A step that updates what its kind of map says can move."""

    layout_class: type[Map]

    @classmethod
    def can_update(cls, model: pm.Model) -> list[str]:
        layout = cls.layout_class(model)
        return layout.variable_names(cls.movable(layout))

    @classmethod
    def movable(cls, layout: Map) -> list[str]:
        return layout.movable

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        layout = self.layout = self.layout_class(model)
        self.free = {
            name for name in [*layout.accessors, *layout.parents] if {*layout.variable_names([name])} & {*names}
        }
        solved = [name for parent in layout.parents if parent in self.free for name in layout.solved_from(parent)]
        needed = dict.fromkeys(layout.variable_names([*self.always_moved(), *sorted(self.free), *solved]))
        if absent := [name for name in needed if name not in names]:
            raise ValueError(f"{type(self).__name__} always moves {', '.join(absent)}. Add that to vars.")
        self.scalars = layout.scalars(self.free)

    def always_moved(self) -> list[str]:
        return self.layout.required
