"""Parts of a model's graph as functions of its free variables, on their natural scales."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.tensor import TensorVariable

from aftzoo.graphs.dependence import used
from aftzoo.log_density import log_densities

INTERPRETED = "FAST_COMPILE"  # For a small graph of whole arrays, compiling takes longer than it saves.
_MOST_TRIES = 10


class Function:
    """Takes the values of variables by name, and then any further arguments."""

    def __init__(
        self,
        outputs: Sequence[TensorVariable],
        named: Sequence[TensorVariable],
        arguments: Sequence[TensorVariable] = (),
        mode: str | None = None,
    ) -> None:
        inputs = used(outputs, named)
        self.dtypes = {variable.name: variable.dtype for variable in inputs}
        self.compiled = pm.compile([*inputs, *arguments], list(outputs), mode=mode, on_unused_input="ignore")

    def __call__(self, values: Mapping[str, Any], *arguments: np.ndarray) -> list[np.ndarray]:
        return self.compiled(*(np.asarray(values[name], dtype) for name, dtype in self.dtypes.items()), *arguments)


class Values:
    """Each free variable has a placeholder of its own name, and each observed one has its data."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.placeholders = {variable: variable.type(name=variable.name) for variable in model.free_RVs}
        self.of = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs} | self.placeholders

    def substitute(self, graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
        return replace_rvs_by_values(list(graphs), rvs_to_values=self.of)

    def log_densities(self, terms: Sequence[TensorVariable]) -> list[TensorVariable]:
        """Without any transform's Jacobian."""
        return log_densities(self.model, terms, self.of, {})

    def function(
        self, outputs: Sequence[TensorVariable], *arguments: TensorVariable, mode: str | None = None
    ) -> Function:
        """The outputs may be parts of the model, or graphs of the placeholders."""
        return Function(self.substitute(outputs), list(self.placeholders.values()), arguments, mode)


def initial_values(model: pm.Model) -> dict[str, np.ndarray]:
    """PyMC's starting point, on the natural scales."""
    return _starts(model, set())(0)


def jittered_values(model: pm.Model, count: int, rng: np.random.Generator) -> list[dict[str, np.ndarray]]:
    """Starting points as PyMC disperses them for NUTS. Where it finds none that is possible, its plain one."""
    values, terms = Values(model), [*model.basic_RVs, *model.potentials]
    log_densities = values.function(values.log_densities(terms), mode=INTERPRETED)
    draw = _starts(model, {variable for variable in model.free_RVs if variable.dtype.startswith("float")})

    def possible() -> dict[str, np.ndarray]:
        for seed in rng.integers(2**30, size=_MOST_TRIES):
            start = draw(seed)
            if all(np.isfinite(logs).all() for logs in log_densities(start)):
                return start
        return {}

    with np.errstate(all="ignore"):
        return [possible() for _ in range(count)]


def _starts(model: pm.Model, jittered: set[TensorVariable]) -> Callable[[int], dict[str, np.ndarray]]:
    with pytensor.config.change_flags(mode=INTERPRETED):
        return make_initial_point_fn(model=model, jitter_rvs=jittered, return_transformed=False)
