"""The arrays that a step's kernels work on, and the copying between them and a PyMC point."""

from collections.abc import Callable, Collection
from typing import Any, Generic

import numpy as np

from aftzoo.steps.accessors import Point
from aftzoo.steps.kernels.bounds import unconstrain
from aftzoo.steps.kernels.parameters import Parameters, set_unconstrained
from aftzoo.steps.kernels.scalar_prior import ScalarPrior
from aftzoo.steps.parameter_map import Map
from aftzoo.steps.scalars import Scalars
from aftzoo.steps.slicing import slice_sample


def parameters_of(scalars: Scalars, values: np.ndarray, prior: ScalarPrior) -> Parameters:
    is_closed, unused = scalars.is_closed, np.zeros(scalars.size)
    is_normal = is_closed & np.isinf(scalars.lower) & np.isinf(scalars.upper)
    return Parameters(values, scalars.lower, scalars.upper, scalars.free, is_closed, is_normal, prior, unused)


class BaseWorkspace(Generic[Map]):
    """It is valid in one process only. A subclass adds the data, and whatever it derives from the variables."""

    def __init__(self, layout: Map, scalars: Scalars, free: Collection[str]) -> None:
        self.layout, self.scalars, self.free = layout, scalars, set(free)
        self.values, self.prior = np.zeros(scalars.size), scalars.kernel_prior()
        self.parameters = parameters_of(scalars, self.values, self.prior)
        self.arrays: dict[str, np.ndarray] = {}  # The other variables that are copied just as they are.

    def load(self, point: Point) -> None:
        self.scalars.read(point, self.values)
        for name, array in self.arrays.items():
            array[...] = self.layout.accessors[name].read(point).reshape(array.shape)

    def store(self, point: Point) -> None:
        """Copy the free variables out."""
        self.scalars.write(point, self.values)
        for name in self.free.intersection(self.arrays):
            self.layout.accessors[name].write(point, self.arrays[name])

    def slice(
        self, index: Any, log_likelihood: Callable[[float], float], rng: np.random.Generator, width: Any = 1.0
    ) -> None:
        """Update one scalar, if it is free. `width` applies if it is unbounded. Otherwise its log or logit moves."""
        lower, upper = self.scalars.lower[index], self.scalars.upper[index]

        def log_density(x: float) -> float:
            return set_unconstrained(x, self.parameters, index) + log_likelihood(self.values[index])

        if self.scalars.free[index]:
            width = width if np.isinf(lower) and np.isinf(upper) else 1.0
            with np.errstate(all="ignore"):
                slice_sample(log_density, unconstrain(self.values[index], lower, upper), width, rng)
