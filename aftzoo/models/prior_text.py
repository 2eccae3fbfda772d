"""A model's priors as text, read from its graph so that they cannot differ from what is sampled."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from aftzoo.spec import description_of


def prior_lines(model: pm.Model) -> list[str]:
    """One line for each prior, each potential, and each variable that is held fixed."""
    description = description_of(model)
    effects = [name for part in description.parts for name in part.effect_names]
    shown = [variable for variable in model.free_RVs if variable.name not in [*description.latent, *effects]]
    lines = [f"{variable.name} ~ {distribution_text(variable, model)}" for variable in shown]
    lines += [f"{term.name}: {getattr(term.tag, 'meaning', 'a potential')}" for term in model.potentials]
    return lines + [f"{name} = {_numbers(value)} (fixed)" for name, value in description.fixed.items()]


def distribution_text(variable: TensorVariable, model: pm.Model) -> str:
    op = variable.owner.op
    if (whole := getattr(variable.tag, "truncated_from", None)) is not None:
        (probabilities,) = op.dist_params(variable.owner)
        return f"{distribution_text(whole, model)}, truncated to 1 to {probabilities.type.shape[-1] - 1}"
    if getattr(op, "extended_signature", "") is None:  # Such as pm.Truncated, which does not say what its inputs are.
        parameters = [
            one for one in variable.owner.inputs if isinstance(one, TensorVariable) and one.type.shape != (0,)
        ]
    else:
        parameters = list(op.dist_params(variable.owner)) if hasattr(op, "dist_params") else []
    names = _parameter_names(op)
    title = getattr(op, "_print_name", [op.name])[0]
    if title == "Gamma":  # PyTensor holds a scale, but people write a rate.
        names, parameters = ["alpha", "beta"], [parameters[0], 1 / parameters[1]]
    texts = [_parameter(parameter, model) for parameter in parameters]
    if len(names) == len(texts):
        texts = [f"{name}={text}" for name, text in zip(names, texts, strict=True)]
    return f"{title}({', '.join(texts)})"


def _parameter_names(op: Any) -> list[str]:
    """As the distribution's own `logp` calls them."""
    for family in _subclasses(pm.Distribution):
        if getattr(family, "rv_type", None) is type(op) and "logp" in vars(family):
            return list(inspect.signature(vars(family)["logp"]).parameters)[1:]
    return []


def _subclasses(base: Any) -> Iterator[Any]:
    for family in base.__subclasses__():
        yield family
        yield from _subclasses(family)


def _parameter(parameter: TensorVariable, model: pm.Model) -> str:
    if not rvs_in_graph(parameter):
        return _numbers(parameter.eval(mode="FAST_COMPILE"))
    while parameter.name is None and type(parameter.owner.op).__name__ == "DimShuffle":
        parameter = parameter.owner.inputs[0]
    if parameter.name in model.named_vars:
        return parameter.name
    if hasattr(parameter.owner.op, "ndim_supp"):
        return distribution_text(parameter, model)
    parents = [parent.name for parent in ancestors([parameter], model.free_RVs) if parent in model.free_RVs]
    return f"f({', '.join(sorted(parents))})"


def _numbers(value: np.ndarray) -> str:
    value = np.squeeze(value)
    return f"[{', '.join(map(_numbers, value))}]" if value.ndim else f"{value:.6g}"
