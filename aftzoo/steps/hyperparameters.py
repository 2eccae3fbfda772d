"""The step for hyperparameters, in the sweeps whose other steps do not move them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.steps.accessors import Point
from aftzoo.steps.base import Step
from aftzoo.steps.kernels.hyperparameters import slice_each
from aftzoo.steps.kernels.parameters import Parameters
from aftzoo.steps.parameter_map import MappedStep, ParameterMap
from aftzoo.steps.workspace import parameters_of


class HyperparameterSlice(Step):
    """Slice-sample each hyperparameter of a hierarchical prior, given the parameters that the likelihood reads.

    It therefore needs the prior alone. Where the hierarchy is not centred, the offsets move to keep those in place.
    """

    name = "hyperparameter_slice"

    def __init__(self, *, layout: ParameterMap, names: Sequence[str], **kwargs: Any) -> None:
        self.layout, self.names = layout, list(names)
        self.held = list(dict.fromkeys(held for name in names for held in layout.solved_from(name)))
        super().__init__(**kwargs)

    def can_update(self, model: pm.Model) -> list[str]:  # type: ignore[override]
        return self.layout.variable_names([*self.names, *self.held])

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        self.scalars = self.layout.scalars([*self.names, *self.held], is_prior_alone=True)
        self.places = np.concatenate([np.arange(self.scalars.size)[self.scalars.place[name]] for name in self.names])

    @cached_property
    def parameters(self) -> Parameters:
        return parameters_of(self.scalars, np.zeros(self.scalars.size), self.scalars.kernel_prior())

    def update(self, point: Point) -> Mapping[str, Any]:
        self.scalars.read(point, self.parameters.values)
        slice_each(self.parameters, self.places, self.rng)
        self.scalars.write(point, self.parameters.values)
        return {}


def hyperparameter_steps(steps: Sequence[Step]) -> list[Step]:
    """One step for the hyperparameters that these leave, if there are any."""
    layout = next((step.layout for step in steps if isinstance(step, MappedStep) and step.free), None)
    if layout is None:
        return []
    moved = {layout.model.values_to_rvs[value].name for step in steps for value in step.vars}
    names = [name for name in layout.parents if name not in moved]
    return [HyperparameterSlice(model=layout.model, layout=layout, names=names)] if names else []
