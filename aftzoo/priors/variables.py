"""Turns one distribution, hierarchy or number into a variable of the current model, and checks that it fits."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from aftzoo.priors.labelled import in_model_order
from aftzoo.priors.support import support_of


def _shape_of(dims: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(len(pm.modelcontext(None).coords[dim]) for dim in dims)


def _takes_a_scalar(shape: tuple[int, ...], positive: bool) -> bool:
    """One number or scalar distribution serves each entry of an array, but not of a covariance matrix."""
    return len(shape) == 1 or (len(shape) > 1 and not positive)


def evaluate_shape(variable: TensorVariable) -> tuple[int, ...]:
    if None not in variable.type.shape:
        return variable.type.shape
    return tuple(int(size) for size in variable.shape.eval(mode="FAST_COMPILE"))


def shape_error(name: str, found: tuple[int, ...], dims: tuple[str, ...]) -> ValueError:
    coords = pm.modelcontext(None).coords
    labels = f", with entries for {list(coords[dims[0]])}" if dims else ""
    return ValueError(f"The prior of {name} has shape {found}, but {name} has shape {_shape_of(dims)}{labels}.")


def check_unnamed(dist: TensorVariable, name: str) -> None:
    if dist.name is not None or dist.owner is None or not hasattr(dist.owner.op, "ndim_supp"):
        raise TypeError(
            f"The prior of {name} must be an unnamed distribution such as pm.Normal.dist(0, 1), not {dist}."
        )


def register(dist: TensorVariable, name: str, dims: tuple[str, ...], positive: bool) -> TensorVariable:
    check_unnamed(dist, name)
    if not dist.dtype.startswith("float"):
        raise ValueError(f"{name} is continuous, but its prior {dist.owner.op.name} is discrete. Choose another.")
    shape, found, n_support = _shape_of(dims), evaluate_shape(dist), dist.owner.op.ndim_supp
    if found != shape and not (n_support == 0 and found in ((), (1,)) and _takes_a_scalar(shape, positive)):
        raise shape_error(name, found, dims)
    # Resizing also copies, so that one distribution can serve two variables.
    variable = change_dist_size(dist, shape[: len(shape) - n_support])
    check_parameters_are_named(variable, name)
    variable = pm.modelcontext(None).register_rv(variable, name, dims=dims or None)
    if positive and not dims:
        _check_positive(variable)
    return variable


def check_parameters_are_named(dist: TensorVariable, name: str) -> None:
    if not _is_built_from(pm.logp(dist, dist.type(), warn_rvs=False), pm.modelcontext(None).free_RVs):
        raise ValueError(
            f"The prior of {name} has a random parameter without a name. For a hierarchy, pass an object with "
            "create_variable(name), such as pymc_extras.prior.Prior."
        )


def _is_built_from(graph: TensorVariable, named: Sequence[TensorVariable]) -> bool:
    """Whether these are the only random variables in the graph."""
    return not rvs_in_graph(graph_replace(graph, {variable: variable.type() for variable in named}, strict=False))


def create(prior: Any, name: str, dims: tuple[str, ...], positive: bool) -> TensorVariable:
    if dims and hasattr(prior, "dims") and not prior.dims:
        prior = copy.copy(prior)
        prior.dims = dims
    variable = prior.create_variable(name)
    if getattr(variable, "name", None) != name:
        raise ValueError(f"create_variable({name!r}) must return a variable of the model with that name.")
    if (found := evaluate_shape(variable)) != _shape_of(dims):
        raise shape_error(name, found, dims)
    if positive and not dims and variable in pm.modelcontext(None).free_RVs:
        _check_positive(variable)
    return variable


def _check_positive(variable: TensorVariable) -> None:
    if (support := support_of(variable)) is None or support[0] >= 0:
        return
    raise ValueError(
        f"{variable.name} is positive, but its prior allows negative values. "
        "Use a distribution such as pm.HalfNormal.dist(1), or truncate it at zero."
    )


def held_value(prior: Any, name: str, dims: tuple[str, ...], positive: bool) -> np.ndarray:
    value, shape = np.asarray(in_model_order(prior, name, dims)), _shape_of(dims)
    if value.dtype.kind not in "iuf":
        raise TypeError(
            f"The prior of {name} must be a distribution such as pm.Normal.dist(0, 1), a number to hold it fixed, "
            f"or an object with create_variable(name), not {prior!r}."
        )
    if value.shape != shape and (value.ndim > 0 or not _takes_a_scalar(shape, positive)):
        raise shape_error(name, value.shape, dims)
    if not np.isfinite(value).all():
        raise ValueError(f"{name} cannot be held at {prior!r}. Give a finite value.")
    if positive and value.ndim == 2 and not (np.allclose(value, value.T) and np.linalg.eigvalsh(value).min() > 0):
        raise ValueError(f"{name} cannot be held at {value.tolist()}. Give a symmetric, positive definite matrix.")
    if positive and value.ndim < 2 and not (value > 0).all():
        raise ValueError(f"{name} cannot be held at {prior!r}. Give a positive value.")
    return np.broadcast_to(value, shape).astype(float)
