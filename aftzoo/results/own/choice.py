"""What `model=` means to a result: the rows of a model written by hand, or the values that a copy holds."""

import json
from dataclasses import replace
from typing import Any

import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.graphs.dependence import reads
from aftzoo.graphs.values import INTERPRETED, Values
from aftzoo.own_model import censored_variables, main_variable
from aftzoo.results.own.evaluation import in_every_draw
from aftzoo.results.storage import description_text
from aftzoo.spec import OBSERVED, Description, factory_description


def chosen_variable(model: Any, part: str | None) -> TensorVariable | None:
    """The censored variable whose graph is to be read, or None for the times of a factory's model."""
    found = censored_variables(model)
    if factory_description(model):
        return None if part == OBSERVED else found.get(part or "")
    if part in found:
        return found[part]
    if len(found) > 1 and OBSERVED not in found:
        raise ValueError(f"This model has the censored variables {', '.join(found)}. Name one with part=.")
    return main_variable(model)


def as_held(built: Description, stored: Description | None) -> Description:
    """That of a factory's model or its copy, for draws that may be from another copy of the same model."""
    if stored is None:
        return built
    if _without_variables(built) != _without_variables(stored):
        raise ValueError(
            "model= is neither the model that gave this result nor a copy of it. A factory's result needs no model: "
            "leave it out, and pass other rows as newdata."
        )
    reported = tuple(name for name in built.reported if name in stored.reported)
    return replace(built, fixed={**stored.fixed, **built.fixed}, reported=reported)


def intervened(model: pm.Model, replaced: tuple[str, ...], posterior: xr.Dataset) -> xr.Dataset:
    """The draws without the variables that a copy has replaced, and with all that follows from those made again."""
    sources = [model[name] for name in replaced]
    following = [variable for variable in model.deterministics if reads(model, [variable], sources)]
    posterior = posterior.drop_vars(replaced, errors="ignore")
    if not following:
        return posterior
    function = Values(model).function(following, mode=INTERPRETED)
    return posterior.assign(in_every_draw(model, function, following, posterior).data_vars)


def _without_variables(description: Description) -> Any:
    text = description_text(replace(description, fixed={}, reported=(), latent=()))
    return json.loads(text, parse_float=lambda number: f"{float(number):.9g}")
