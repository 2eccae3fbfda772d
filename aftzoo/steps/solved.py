"""A vector that the model computes from free variables, which a step moves as if it were free itself.

Non-centred coefficients are `mu + sigma * offset`, and coefficients with priors of their own are stacked. Each entry is
then a constant, or an invertible function of one entry of a free variable, its source. A step works on the vector, with
the prior that this change of variables gives it, and solves for the sources when it writes a point.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from aftzoo.steps.accessors import Accessor, Bounded, Point, bounded_accessor
from aftzoo.steps.kernels.tape import ABS
from aftzoo.steps.prior_graph.expression import Expression, apply, inputs, keys_of, log, total_of
from aftzoo.steps.prior_graph.inversion import invert, range_of
from aftzoo.steps.prior_graph.operations import UntraceableError
from aftzoo.steps.prior_graph.program import Program
from aftzoo.steps.prior_graph.tracing import Tracer, shape_of

Known = Mapping[Any, Any]
"""Expressions for some free variables. The others are read as a point holds them."""


class Solved(Accessor):
    """`entries` gives, for each source, the entry of the vector that each of its own entries decides."""

    def __init__(
        self, model: pm.Model, vector: TensorVariable, entries: Mapping[Bounded, np.ndarray], bounds: np.ndarray
    ) -> None:
        self.model, self.vector, self.entries, (self.lower, self.upper) = model, vector, entries, bounds
        self.free = np.isin(np.arange(self.lower.size), np.concatenate(list(entries.values())))
        self.is_uniform = bool(self.free.all() and (np.isfinite(bounds) == np.isfinite(bounds[:, :1])).all())
        formulas = self.formulas({})
        self.inputs = frozenset(name for name, _ in keys_of(formulas))
        self._read = Program(formulas)
        sources, slopes = self.solve({})
        outputs = [*(entry for one in sources.values() for entry in one.flat), log_volume(slopes)]
        self._write = Program(outputs, [(vector.name, i) for i in range(formulas.size)])

    @property
    def variables(self) -> list[TensorVariable]:
        return [source.variable for source in self.entries]

    def formulas(self, known: Known) -> np.ndarray:
        """The vector's entries."""
        return np.ravel(Tracer(self.model, known)(self.vector))

    def solve(self, known: Known) -> tuple[dict[TensorVariable, np.ndarray], np.ndarray]:
        """The sources as functions of the vector, and for each entry the derivative of its source in it."""
        sources = {variable: natural_inputs(variable) for variable in self.variables}
        formulas, values = self.formulas({**known, **sources}), inputs(self.vector.name, self.free.shape)
        slopes = np.full(values.size, 1.0, dtype=object)
        for source, entries in self.entries.items():
            own = sources[source.variable].reshape(-1)
            for i, entry in enumerate(entries):
                own[i], slopes[entry] = invert(formulas[entry], own[i].key, values[entry])
        return sources, slopes

    def read(self, point: Point) -> np.ndarray:
        return self._read(point)

    def write(self, point: Point, value: np.ndarray) -> None:
        """The point must already hold the hyperparameters."""
        solved = self._write(point, np.array(value, dtype=float).ravel())
        for source, entries in self.entries.items():
            source.write(point, solved[: entries.size].reshape(point[source.value_name].shape))
            solved = solved[entries.size :]

    def log_jacobian(self, point: Point) -> float:
        return sum(source.log_jacobian(point) for source in self.entries) - self._write(point, self.read(point))[-1]


def natural_inputs(variable: TensorVariable) -> np.ndarray:
    return inputs(variable.name, shape_of(variable))


def log_volume(slopes: np.ndarray) -> Any:
    return total_of(log(apply(ABS, slope)) for slope in slopes)


def solved_accessor(model: pm.Model, vector: TensorVariable) -> Solved | None:
    """None if some entry has no source."""
    read = set(ancestors([vector], blockers=model.basic_RVs))
    parents = [variable for variable in model.basic_RVs if variable in read]
    if vector in parents or any(one in model.observed_RVs or not one.dtype.startswith("float") for one in parents):
        return None
    candidates = [accessor for parent in parents if (accessor := bounded_accessor(model, parent))]
    known = {one.variable: natural_inputs(one.variable) for one in candidates}
    try:
        formulas = np.ravel(Tracer(model, known)(vector))
        entries, bounds = _find_sources(formulas, {one: known[one.variable] for one in candidates})
        return Solved(model, vector, entries, bounds) if entries else None
    except UntraceableError:
        return None


def _find_sources(
    formulas: np.ndarray, candidates: Mapping[Bounded, np.ndarray]
) -> tuple[dict[Bounded, np.ndarray], np.ndarray]:
    """And the vector's bounds. There are no sources unless they cover every entry that is not constant."""
    uses = [(key, entry) for entry, formula in enumerate(formulas) for key in keys_of([formula])]
    counts, user = Counter(key for key, _ in uses), dict(uses)
    positive = {one.key for source, own in candidates.items() if np.all(source.lower >= 0) for one in own.flat}
    left = {entry for entry, formula in enumerate(formulas) if isinstance(formula, Expression)}
    found, bounds = {}, np.repeat([[-np.inf], [np.inf]], formulas.size, axis=1)
    # Where there is a choice, the offset leaves the parameters of the hierarchy as the hyperparameters.
    for source in sorted(reversed(list(candidates)), key=lambda one: not one.variable.name.endswith("_offset")):
        keys = [one.key for one in candidates[source].flat]
        entries = [user[key] for key in keys if counts[key] == 1]
        if len(left.intersection(entries)) < len(keys):
            continue
        lower, upper = (np.broadcast_to(end, candidates[source].shape).ravel() for end in (source.lower, source.upper))
        every = zip(entries, keys, lower.tolist(), upper.tolist(), strict=True)
        ranges = [range_of(formulas[entry], key, (low, high), positive) for entry, key, low, high in every]
        if None not in ranges:
            found[source], bounds[:, entries], left = np.array(entries), np.array(ranges).T, left.difference(entries)
    return {} if left else found, bounds
