"""From a distribution in a model's graph to that of the rows' times in each draw.

The usual location-scale families use the package's compiled densities, and the graph gives only their parameters.
Any other is evaluated by its own graph.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo.data import Intervals
from aftzoo.densities.any_rows import AnyRows
from aftzoo.densities.base import Error
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.parametric import ParametricError
from aftzoo.densities.rows import LocationScaleRows, RowTimes, transformation_of
from aftzoo.distributions import Basis, BivariateGSplineRV, ExponentialPowerRV, GSplineRV, log_window
from aftzoo.distributions.censoring.rows import take_rows
from aftzoo.distributions.times.location_scale import LocationScaleRV
from aftzoo.graphs.values import INTERPRETED, Function, Values
from aftzoo.numerics.standard_error import StandardDistribution
from aftzoo.spec import Draw

# From each op's parameters: the standard error's kind, and the location, scale and any shape.
_OF_VALUES: dict[Any, Callable[..., tuple]] = {
    pm.Normal: lambda mean, sd: ("lognormal", mean, sd),
    pm.Logistic: lambda location, scale: ("loglogistic", location, scale),
    pm.Laplace: lambda location, scale: ("laplace", location, scale),
    pm.StudentT: lambda nu, location, scale: ("student_t", location, scale, nu),
    ExponentialPowerRV: lambda location, scale, power: ("exp_power", location, scale, power),
}
# Distributions of a time whose logarithm is in such a family.
_OF_TIMES: dict[Any, Callable[..., tuple]] = {
    pm.LogNormal: lambda mean, sd: ("lognormal", mean, sd),
    pm.Weibull: lambda shape, scale: ("weibull", pt.log(scale), 1 / shape),
    pm.Exponential: lambda scale: ("weibull", pt.log(scale), pt.ones(())),
}


class Reader:
    def count_rows(self, draw: Draw) -> int | None:
        """How many rows the parameters have values for, or None if all rows share them."""
        raise NotImplementedError

    def in_draw(self, draw: Draw, n_rows: int) -> RowTimes:
        raise NotImplementedError


def reader_of(values: Values, dist: TensorVariable, log: bool, intervals: Intervals) -> Reader:
    """With `log`, `dist` describes the logarithm of the time."""
    op, is_of_time = dist.owner.op, intervals.positive and not log
    scaled = partial(_LocationScaleReader, values, intervals.positive)
    if isinstance(op, BivariateGSplineRV):
        return scaled(partial(_gspline, op.basis), *_margins(dist))
    if isinstance(op, GSplineRV):
        logweights, location, scale = op.dist_params(dist.owner)
        return scaled(partial(_gspline, op.basis), location, scale, logweights)
    if isinstance(op, LocationScaleRV):
        location, scale, shape = op.dist_params(dist.owner)
        return scaled(partial(_parametric, op.standard), location, scale, shape[..., None])
    for family, convert in (_OF_TIMES if is_of_time else _OF_VALUES).items():
        if isinstance(op, family):
            kind, location, scale, shape = (*convert(*op.dist_params(dist.owner)), pt.ones(()))[:4]
            return scaled(partial(_parametric, StandardDistribution.by_kind[kind]()), location, scale, shape[..., None])
    return _GraphReader(values, dist, is_of_time, intervals)


def _gspline(basis: Basis, logweights: np.ndarray, scale: float) -> Error:
    return NormalMixture(scale * basis.knots, scale * basis.sd, logweights - np.logaddexp.reduce(logweights))


def _parametric(standard: StandardDistribution, shape: np.ndarray, scale: float) -> Error:
    return ParametricError(standard, scale, float(shape[0]))


def _margins(dist: TensorVariable) -> list[TensorVariable]:
    """The location, scale and log-weights of each member, pair after pair."""
    (grid, *others), basis = dist.owner.op.dist_params(dist.owner), dist.owner.op.basis
    margins = pt.stack([pt.logsumexp(grid, axis=axis) for axis in (-1, -2)], axis=-2)
    every = pt.zeros((pt.as_tensor(dist.owner.inputs[1])[0], 2))
    return [*((one + every).ravel() for one in others), (margins + every[..., None]).reshape((-1, basis.n_knots))]


def _count(graphs: Sequence[TensorVariable], arrays: Sequence[np.ndarray], cores: Sequence[int]) -> int | None:
    every = zip(graphs, arrays, cores, strict=True)
    return max((len(array) for one, array, core in every if one.ndim > core and not one.broadcastable[0]), default=None)


class _LocationScaleReader(Reader):
    def __init__(
        self, values: Values, positive: bool, make: Callable[[np.ndarray, float], Error], *parameters: TensorVariable
    ) -> None:
        self.transformation, self.make, self.graphs = transformation_of(positive), make, parameters
        self.parameters = values.function([one.astype("float64") for one in parameters], mode=INTERPRETED)

    def count_rows(self, draw: Draw) -> int | None:
        return _count(self.graphs, self.parameters(draw), (0, 0, 1))

    def in_draw(self, draw: Draw, n_rows: int) -> RowTimes:
        location, scale, shapes = self.parameters(draw)
        if not (np.isfinite(location).all() and (scale > 0).all() and not np.isnan(shapes).any()):
            raise ValueError(
                "In some draws a row's location is not finite, or its scale is not positive. Check the model's pm.Data."
            )
        location, scale = (np.broadcast_to(one, n_rows) for one in (location, scale))
        return LocationScaleRows(self.transformation, self.make, location, scale, np.atleast_2d(shapes))


class _GraphReader(Reader):
    def __init__(self, values: Values, dist: TensorVariable, is_of_time: bool, intervals: Intervals) -> None:
        self.values, self.is_of_time, self.rows = values, is_of_time, pt.lvector("rows")
        (self.dist,) = values.substitute([dist])
        self.subset = take_rows(self.dist, self.rows)
        self.transformation = transformation_of(intervals.positive)
        seen = self.transformation.read(np.append(intervals.lower, intervals.upper))
        seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
        self.span = seen.min() - 1, seen.max() + 1

    def count_rows(self, draw: Draw) -> int | None:
        if self.subset is None:  # Its size is that of the bounds.
            return None
        op = self.dist.owner.op
        graphs = op.dist_params(self.dist.owner)
        return _count(graphs, self.values.function(graphs, mode=INTERPRETED)(draw), op.ndims_params)

    def in_draw(self, draw: Draw, n_rows: int) -> RowTimes:
        functions = (partial(self._evaluate, name, draw, n_rows) for name in ("density", "tail", "mass"))
        return AnyRows(self.transformation, self.is_of_time, *functions, self.span)  # type: ignore[call-arg,arg-type]

    @cached_property
    def density(self) -> Function:
        return self._compile(partial(pm.logp, warn_rvs=False), 1)

    @cached_property
    def tail(self) -> Function:
        return self._compile(partial(log_window, upper=None), 1)

    @cached_property
    def mass(self) -> Function:
        return self._compile(log_window, 2)

    def _compile(self, graph: Callable[..., TensorVariable], n_arguments: int) -> Function:
        arguments = [pt.dmatrix() if self.subset is None else pt.dvector() for _ in range(n_arguments)]
        output = graph(self.dist if self.subset is None else self.subset, *arguments)
        return self.values.function([output], self.rows, *arguments)

    def _evaluate(self, name: str, draw: Draw, n_rows: int, rows: np.ndarray, *arguments: np.ndarray) -> np.ndarray:
        function = getattr(self, name)
        if self.subset is not None:
            return function(draw, rows, *arguments)[0]
        # The graph takes all its rows at once, so each row's values go down its own column of a matrix.
        order, depth = np.argsort(rows, kind="stable"), np.empty_like(rows)
        depth[order] = np.arange(rows.size) - np.searchsorted(rows[order], rows[order])
        matrices = [np.full((depth.max() + 1, n_rows), argument[0]) for argument in arguments]
        for matrix, argument in zip(matrices, arguments, strict=True):
            matrix[depth, rows] = argument
        try:
            return function(draw, rows, *matrices)[0][depth, rows]
        except (ValueError, AssertionError) as error:
            raise ValueError(
                f"The distribution could not be evaluated for the {n_rows} rows of its bounds "
                f"({str(error).splitlines()[0]}). Make the bounds pm.Data, and change them with the covariates."
            ) from error
