"""Several of a model's variables as one flat vector, with the prior that the model really gives them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.distributions.priors.student_walk import StudentWalkRV
from aftzoo.numerics.compiler.containers import Items
from aftzoo.numerics.compiler.kernel import Kernel
from aftzoo.steps.accessors import Accessor, Bounded, Point, bounded_accessor, constant_values, dependents
from aftzoo.steps.kernels.scalar_prior import NO_WALK, Remainder, ScalarPrior, Walk
from aftzoo.steps.prior_graph.expression import Key, keys_of
from aftzoo.steps.prior_graph.operations import UntraceableError
from aftzoo.steps.prior_graph.program import NO_TAPE
from aftzoo.steps.prior_graph.remainder import RemainingTerms
from aftzoo.steps.prior_graph.tracing import Tracer, shape_of
from aftzoo.steps.solved import Known, Solved, log_volume, natural_inputs

NO_REMAINDER = Remainder(NO_TAPE, Kernel(None, NO_TAPE, np.zeros(0), np.zeros(0)))
_COEFFICIENTS = ScalarPrior._fields[:-2]
_REAL, _POSITIVE = {"lower": -np.inf, "upper": np.inf}, {"lower": 0, "upper": np.inf}
# Each family's support and log-density, in the terms of ScalarPrior, from the parameters of its PyTensor op.
_CLOSED_FORMS: dict[str, Any] = {
    "NormalRV": lambda mu, sigma: {"mean": mu, "precision": sigma**-2, **_REAL},
    "HalfNormalRV": lambda lower, sigma: {"mean": lower, "precision": sigma**-2, **_POSITIVE},
    "GammaRV": lambda shape, scale: {"power": shape - 1, "rate": 1 / scale, **_POSITIVE},
    "ExponentialRV": lambda scale: {"rate": 1 / scale, **_POSITIVE},
    "SqrtInverseGammaRV": lambda shape, rate: {"power": -2 * shape - 1, "inverse_square": rate, **_POSITIVE},
    "JeffreysScaleRV": lambda p: {"power": 1 - 2 * p, **_POSITIVE},
    "LKJPartialRV": lambda eta: {"lkj": eta - 1, "lower": -1, "upper": 1},
    "UniformRV": lambda lower, upper: {"lower": lower, "upper": upper},
    "FlatRV": lambda: dict(_REAL),
    "HalfFlatRV": lambda: dict(_POSITIVE),
}
# The last two parameters of these ops are a location and a scale.
_LOCATION_SCALE = ("NormalRV", "StudentTRV", "LaplaceRV", "CauchyRV", "LogisticRV")


class Scalars:
    """Lays the accessors out one after another.

    `free` names those that the step updates, and `parents` those among them that are hyperparameters. `handled` are the
    model's terms that the step computes itself; every other term that involves a free scalar is taken from the model.
    """

    def __init__(
        self,
        model: pm.Model,
        accessors: Mapping[str, tuple[Accessor, int]],
        free: Collection[str],
        handled: Collection[TensorVariable],
        parents: Collection[str] = (),
    ) -> None:
        ends = np.cumsum([size for _, size in accessors.values()]).tolist()
        self.accessors = {name: accessor for name, (accessor, _) in accessors.items()}
        self.place = {
            name: slice(end - size, end) for (name, (_, size)), end in zip(accessors.items(), ends, strict=True)
        }
        # What is solved for reads the others from the point, so it is written last.
        self.free_names = sorted(filter(free.__contains__, accessors), key=self._is_solved)
        self.size = ends[-1]
        self.free, self.is_parent = np.zeros((2, self.size), dtype=bool)
        self.is_closed = np.zeros(self.size, dtype=bool)  # Whether a scalar's whole prior is in the coefficients.
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.coefficients = {name: np.zeros(self.size) for name in _COEFFICIENTS}
        self.walk = NO_WALK
        self.arguments: list[Key | None] = [None] * self.size  # What expressions call the free scalars.
        # For scalars whose prior has a location and a scale that follow hyperparameters alone, those two expressions.
        self.conditional: dict[int, tuple[Any, Any]] = {}
        for name in parents:
            self.is_parent[self.place[name]] = True
        self._read_prior(model, handled)

    @property
    def calls_python(self) -> bool:
        return bool(self.remainder and self.remainder.callback)

    def index(self, name: str) -> int:
        return self.place[name].start

    def read(self, point: Point, values: np.ndarray) -> None:
        for name, accessor in self.accessors.items():
            values[self.place[name]] = np.ravel(accessor.read(point))
        if self.remainder:
            self.remainder.load(point)

    def write(self, point: Point, values: np.ndarray) -> None:
        for name in self.free_names:
            accessor, own = self.accessors[name], values[self.place[name]]
            accessor.write(point, own.reshape(point[accessor.value_name].shape) if accessor.value_name else own)

    def kernel_prior(self) -> ScalarPrior:
        """Valid in this process only. It follows the other variables of the last point that was read."""
        remainders = [self.remainder.for_kernels()] if self.remainder else []
        return ScalarPrior(**self.coefficients, walk=self.walk, remainders=Items(remainders, like=NO_REMAINDER))

    def _is_solved(self, name: str) -> bool:
        return isinstance(self.accessors[name], Solved)

    def _read_prior(self, model: pm.Model, handled: Collection[TensorVariable]) -> None:
        known: dict[TensorVariable, np.ndarray] = {}  # The free variables on their natural scale.
        terms, slopes = [], np.full(self.size, 1.0, dtype=object)
        for name in self.free_names:
            accessor, places = self.accessors[name], np.arange(self.size)[self.place[name]]
            if isinstance(accessor, Solved):
                solutions, slopes[places] = accessor.solve(known)
                self.lower[places], self.upper[places] = accessor.lower, accessor.upper
                sources = {source: places[entries] for source, entries in accessor.entries.items()}
                known |= solutions
            else:
                assert isinstance(accessor, Bounded)
                sources = {accessor: places}
                if accessor.has_lower or accessor.has_upper or bounded_accessor(model, accessor.variable):
                    known[accessor.variable] = natural_inputs(accessor.variable)
                    shape = known[accessor.variable].shape
                    self.lower[places] = np.broadcast_to(accessor.lower, shape).ravel()
                    self.upper[places] = np.broadcast_to(accessor.upper, shape).ravel()
            for source, own in sources.items():
                self.free[own], label = True, name if source.variable in known else source.value_name
                for index in own:
                    self.arguments[index] = label, int(index - places[0])
                is_itself = source.variable in known and all(one.key for one in known[source.variable].flat)
                terms += self._terms_of(model, source, own, handled, is_itself)
        self.remainder = None
        if terms:
            self.remainder = RemainingTerms(
                model, list(dict.fromkeys(terms)), known, self.arguments, log_volume(slopes)
            )
        for name in self.free_names if self.is_parent.any() else ():
            self._find_conditionals(model, name, known, slopes)

    def _terms_of(
        self, model: pm.Model, source: Bounded, places: np.ndarray, handled: Collection[TensorVariable], is_itself: bool
    ) -> list[TensorVariable]:
        """Those that involve a variable and have no closed form. With `is_itself`, the scalars there equal it."""
        terms = [term for term in dependents(model, source.variable) if term not in handled]
        if source.variable not in handled:
            if is_itself and self._recognise_walk(source, places):
                return terms
            if not (is_itself and self._recognise(source, places)):
                terms.append(source.variable)
        # A hyperparameter also enters the prior of whatever is solved from it.
        self.is_closed[places] = not (terms or self.is_parent[places].any())
        return terms

    def _recognise_walk(self, accessor: Bounded, places: np.ndarray) -> bool:
        node = accessor.variable.owner
        if self.walk != NO_WALK or not isinstance(node.op, StudentWalkRV) or np.any(np.diff(places) != 1):
            return False
        if (parameters := constant_values(node.op.dist_params(node))) is not None:
            self.walk = Walk(int(places[0]), int(places[-1]) + 1, *(value.item() for value in parameters[:3]))
        return parameters is not None

    def _recognise(self, accessor: Bounded, places: np.ndarray) -> bool:
        node = accessor.variable.owner
        closed_form = _CLOSED_FORMS.get(type(node.op).__name__)
        if closed_form is None or (parameters := constant_values(node.op.dist_params(node))) is None:
            return False
        form = closed_form(*parameters)
        if np.any(form.pop("lower") != accessor.lower) or np.any(form.pop("upper") != accessor.upper):
            return False
        for name, value in form.items():
            self.coefficients[name][places] = np.broadcast_to(value, shape_of(accessor.variable)).ravel()
        return True

    def _find_conditionals(self, model: pm.Model, name: str, known: Known, slopes: np.ndarray) -> None:
        accessor, places = self.accessors[name], np.arange(self.size)[self.place[name]]
        parents = {self.arguments[index] for index in np.flatnonzero(self.is_parent)}
        sources: Mapping[Any, Any] = accessor.entries if isinstance(accessor, Solved) else {accessor: slice(None)}
        for source, entries in sources.items():
            node, own = source.variable.owner, places[entries]
            if type(node.op).__name__ not in _LOCATION_SCALE or np.isfinite([self.lower[own], self.upper[own]]).any():
                continue
            try:
                traced = map(Tracer(model, known), node.op.dist_params(node)[-2:])
                locations, scales = (np.broadcast_to(one, shape_of(source.variable)).astype(object) for one in traced)
            except UntraceableError:
                continue
            if isinstance(accessor, Solved):
                locations = accessor.formulas({**known, source.variable: locations})[entries]
            for index, location, scale in zip(own, locations.flat, scales.ravel() / slopes[own], strict=True):
                if set() < keys_of([location, scale]) <= parents:
                    self.conditional[int(index)] = location, scale
