"""Where a model's variables are in a point, and which of them a step can update."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pymc as pm

from aftzoo.distributions.priors.inverse_wishart import InverseWishartRV
from aftzoo.spec import OBSERVED, Family, description_of
from aftzoo.steps.accessors import Accessor, Bounded, Constant, Covariance, constant_values, dependents, find_accessor
from aftzoo.steps.base import Step
from aftzoo.steps.scalars import Scalars


class ParameterMap:
    """A subclass adds the variables that its kernels work on.

    Scalars may have any prior, which is read from the model. The kernels compute the density of every other variable
    themselves, so those can move only while they have the expected prior and no added term involves them.
    """

    family: ClassVar[type[Family]]
    factories: ClassVar[str]  # Those that build such models, for a message.

    def __init__(self, model: pm.Model) -> None:
        self.model, self.description = model, description_of(model)
        self.parts, self.part = self.description.parts, self.description.parts[0]
        if not isinstance(self.part.family, self.family):
            raise ValueError(f"This step is for {self.factories}. Use zoo.steps.for_model(model).")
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
            self.add(name, find_accessor(self.model, name, default) if is_used else Constant(1.0))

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
        return names if set(self.required) <= set(names) and not self.description.held_layers else []

    def stands_alone(self, name: str) -> bool:
        """Whether nothing else that the kernels read is computed from this variable."""
        read = [*self.accessors.values(), *self.hyperparameters]
        return not any(self.accessors[name].value_name in other.inputs for other in read)

    def is_only_in_known_terms(self, name: str) -> bool:
        """Whether the kernels compute every other term that involves this variable."""
        return all(term.name in self.known + self.required for term in dependents(self.model, self.model[name]))

    def scalars(self, free: Collection[str]) -> Scalars:
        """With every term of their prior that is left to a step which updates `free`."""
        own = [*self.known, *self.required, *(name for name in free if name not in self.sizes)]
        handled = [self.model[name] for name in own if name in self.model.named_vars]
        accessors = {name: (self.accessors[name], size) for name, size in self.sizes.items()}
        return Scalars(self.model, accessors, free, handled)


Map = TypeVar("Map", bound=ParameterMap)


class MappedStep(Step, Generic[Map]):
    """A step that updates what its kind of map says can move."""

    layout_class: type[Map]

    @classmethod
    def can_update(cls, model: pm.Model) -> list[str]:
        return cls.layout_class(model).movable

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        self.layout, self.free = self.layout_class(model), set(names)
        if absent := [name for name in self.always_moved() if name not in names]:
            raise ValueError(f"{type(self).__name__} always moves {', '.join(absent)}. Add that to vars.")
        self.scalars = self.layout.scalars(self.free)

    def always_moved(self) -> list[str]:
        return self.layout.required
