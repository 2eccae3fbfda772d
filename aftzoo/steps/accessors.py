"""A model's variable as a step sees it: read from a point and written back, on its natural scale."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pymc as pm
from pymc.distributions.transforms import ZeroSumTransform
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.pytensorf import inputvars, rvs_in_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable, as_tensor_variable
from scipy.special import expit

from aftzoo.distributions.priors.inverse_wishart import LogCholeskyTransform
from aftzoo.spec import description_of

Point = dict[str, np.ndarray]

_READ: WeakKeyDictionary[pm.Model, tuple[list[Any], dict]] = WeakKeyDictionary()


class Accessor:
    """A value that steps only read. The subclasses that can be written have a `variable`."""

    variable: TensorVariable | None = None
    value_name = ""
    inputs: frozenset[str] = frozenset()  # Other value variables that this one is computed from.

    @property
    def variables(self) -> list[TensorVariable]:
        """The free variables that `write` changes."""
        return [] if self.variable is None else [self.variable]

    def read(self, point: Point) -> np.ndarray:
        raise NotImplementedError

    def write(self, point: Point, value: np.ndarray) -> None:
        raise NotImplementedError

    def log_jacobian(self, point: Point) -> float:
        """Of the map from PyMC's unconstrained values to what `read` gives, up to a constant."""
        return 0.0


class Constant(Accessor):
    def __init__(self, value: Any) -> None:
        self.value = np.asarray(value, dtype=float)

    def read(self, point: Point) -> np.ndarray:
        return self.value


class Derived(Accessor):
    """A function of other variables, or a variable under a transform that is not known here."""

    def __init__(self, model: pm.Model, variable: TensorVariable) -> None:
        (self.expression,) = model.replace_rvs_by_values([variable])
        self.names = [value.name for value in inputvars(self.expression)]
        self.inputs = frozenset(self.names)

    @cached_property
    def function(self) -> Any:
        return pm.compile(inputvars(self.expression), self.expression)

    def read(self, point: Point) -> np.ndarray:
        return self.function(*(point[name] for name in self.names))


class Free(Accessor):
    variable: TensorVariable

    def __init__(self, model: pm.Model, variable: TensorVariable) -> None:
        self.variable, self.value_name = variable, model.rvs_to_values[variable].name


class Bounded(Free):
    """Each entry lies between two bounds. Without any, the variable is read just as the point holds it."""

    def __init__(self, model: pm.Model, variable: TensorVariable, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        super().__init__(model, variable)
        self.lower, self.upper = np.asarray(lower), np.asarray(upper)
        self.has_lower, self.has_upper = bool(np.isfinite(lower).all()), bool(np.isfinite(upper).all())

    def read(self, point: Point) -> np.ndarray:
        x = point[self.value_name]
        if self.has_lower and self.has_upper:
            return self.lower + (self.upper - self.lower) * expit(x)
        if self.has_lower or self.has_upper:
            return self.lower + np.exp(x) if self.has_lower else self.upper - np.exp(x)
        return x

    def write(self, point: Point, value: np.ndarray) -> None:
        if self.has_lower and self.has_upper:
            value = np.log((value - self.lower) / (self.upper - value))
        elif self.has_lower or self.has_upper:
            value = np.log(value - self.lower if self.has_lower else self.upper - value)
        old = point[self.value_name]
        point[self.value_name] = np.array(value, dtype=old.dtype, order="C").reshape(old.shape)

    def log_jacobian(self, point: Point) -> float:
        if self.has_lower and self.has_upper:
            return log_logistic_density(point[self.value_name])
        return point[self.value_name].sum() if self.has_lower or self.has_upper else 0.0


class Count(Bounded):
    """A categorical variable."""

    def __init__(self, model: pm.Model, variable: TensorVariable) -> None:
        super().__init__(model, variable)
        (self.probabilities,) = variable.owner.op.dist_params(variable.owner)


class ZeroSum(Free):
    """A vector under PyMC's zero-sum transform, which is an orthonormal map."""

    def __init__(self, model: pm.Model, variable: TensorVariable, size: int) -> None:
        super().__init__(model, variable)
        self.matrix = np.eye(size, size - 1) - 1 / (np.sqrt(size) + size)
        self.matrix[-1] = -1 / np.sqrt(size)

    def read(self, point: Point) -> np.ndarray:
        return self.matrix @ point[self.value_name]

    def write(self, point: Point, value: np.ndarray) -> None:
        point[self.value_name] = (value @ self.matrix).astype(point[self.value_name].dtype)


class Covariance(Free):
    def __init__(self, model: pm.Model, variable: TensorVariable, transform: LogCholeskyTransform) -> None:
        super().__init__(model, variable)
        self.transform = transform

    def read(self, point: Point) -> np.ndarray:
        transform, packed = self.transform, point[self.value_name].copy()
        packed[transform.diagonal] = np.exp(packed[transform.diagonal])
        factor = np.zeros((transform.order, transform.order))
        factor[transform.rows, transform.columns] = packed
        return factor @ factor.T

    def write(self, point: Point, value: np.ndarray) -> None:
        packed = np.linalg.cholesky(value)[self.transform.rows, self.transform.columns]
        packed[self.transform.diagonal] = np.log(packed[self.transform.diagonal])
        point[self.value_name] = packed.astype(point[self.value_name].dtype)

    def log_jacobian(self, point: Point) -> float:
        return float(point[self.value_name][self.transform.diagonal] @ np.arange(self.transform.order + 1, 1, -1))


def log_logistic_density(log_odds: np.ndarray) -> float:
    """Summed. It is the density of the log-odds of a uniform variable."""
    distance = np.abs(log_odds)
    return -(distance + 2 * np.log1p(np.exp(-distance))).sum()


def accessor_of(model: pm.Model, expression: TensorVariable) -> Accessor:
    """For reading a prior's parameter, which may be constant or may follow other variables."""
    constant = constant_values([expression])
    return Derived(model, expression) if constant is None else Constant(constant[0])


def find_accessor(model: pm.Model, name: str, default: Any = None) -> Accessor:
    """The accessor of a factory's variable. `default` is its value where the model has no need of it."""
    fixed = description_of(model).fixed
    if name not in model.named_vars:
        return Constant(fixed[name] if name in fixed or default is None else default)
    variable = model[name]
    if variable in model.free_RVs:
        transform = model.rvs_to_transforms[variable]
        if isinstance(transform, ZeroSumTransform) and variable.ndim == 1 and name in model.named_vars_to_dims:
            return ZeroSum(model, variable, len(model.coords[model.named_vars_to_dims[name][0]]))
        if isinstance(variable.owner.op, pm.Categorical):
            return Count(model, variable)
        if isinstance(transform, LogCholeskyTransform):
            return Covariance(model, variable, transform)
        if bounded := bounded_accessor(model, variable):
            return bounded
    return Derived(model, variable)


def bounded_accessor(model: pm.Model, variable: TensorVariable) -> Bounded | None:
    """For a free variable whose transform only keeps it within constant bounds."""
    bounds = _constant_bounds(variable, model.rvs_to_transforms[variable])
    return None if bounds is None else Bounded(model, variable, *bounds)


def _constant_bounds(variable: TensorVariable, transform: Any) -> Sequence[Any] | None:
    if isinstance(transform, IntervalTransform):
        bounds = constant_values(transform.get_a_and_b(variable.owner.inputs)[:2])
        is_uniform = bounds is not None and all(len(set(np.isfinite(bound).flat)) == 1 for bound in bounds)
        return bounds if is_uniform else None
    known = {type(None): (-np.inf, np.inf), LogTransform: (0.0, np.inf), LogOddsTransform: (0.0, 1.0)}
    return known.get(type(transform))


def constant_values(expressions: Sequence[Any]) -> list[np.ndarray] | None:
    """The values of some parameters, or None if one of them is random."""
    tensors = [as_tensor_variable(expression) for expression in expressions]
    if rvs_in_graph(tensors):
        return None
    return [np.asarray(x.data if hasattr(x, "data") else x.eval(mode="FAST_COMPILE"), dtype=float) for x in tensors]


def dependents(model: pm.Model, variable: TensorVariable) -> list[TensorVariable]:
    """The other random variables and potentials whose log-density changes when this variable alone is moved.

    A point holds the other variables on their transformed scales. So one whose transform reads this variable, as
    bounds that follow it do, moves too, and so do the terms that involve that one.
    """
    return [term for term, read in _variables_read(model).items() if variable in read and term is not variable]


def _variables_read(model: pm.Model) -> dict[TensorVariable, set[TensorVariable]]:
    """By each term. Steps ask many times, so the answer is kept until a term or a transform changes."""
    key = [*model.basic_RVs, *model.potentials, *model.rvs_to_transforms.values()]
    old_key, found = _READ.get(model, ([], {}))
    if list(map(id, key)) == list(map(id, old_key)):
        return found
    random, behind = model.basic_RVs, dict[TensorVariable, set[TensorVariable]]()

    def read_by(graphs: Sequence[TensorVariable]) -> set[TensorVariable]:
        direct = set(random).intersection(ancestors(graphs, blockers=random))
        return direct.union(*(behind.get(parent, ()) for parent in direct))

    for variable in model.free_RVs:  # Parents come before their children.
        if (transform := model.rvs_to_transforms[variable]) is not None:
            behind[variable] = read_by([transform.backward(model.rvs_to_values[variable], *variable.owner.inputs)])
    found = {term: read_by(term.owner.inputs) for term in random} | {term: read_by([term]) for term in model.potentials}
    _READ[model] = key, found
    return found
