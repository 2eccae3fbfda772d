"""Parts of a model's graph, evaluated in every draw."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.graphs.values import Function
from aftzoo.memory import require_memory


def in_every_draw(
    model: pm.Model, function: Function, variables: Sequence[TensorVariable], posterior: xr.Dataset
) -> xr.Dataset:
    """The function has an output for each variable, whose name and leading dims it gets."""
    if absent := [name for name in function.dtypes if name not in posterior]:
        raise lacks(absent[0])
    arrays = {name: posterior[name].transpose("chain", "draw", ...).to_numpy() for name in function.dtypes}
    sizes, results = (posterior.sizes["chain"], posterior.sizes["draw"]), list[np.ndarray]()
    for index in np.ndindex(sizes):
        outputs = function({name: array[index] for name, array in arrays.items()})
        if not results:
            require_memory((*sizes, sum(output.size for output in outputs)), "Thin the draws first")
            results = [np.empty(sizes + output.shape) for output in outputs]
        for result, output in zip(results, outputs, strict=True):
            result[index] = output
    found = xr.Dataset(coords={dim: posterior[dim].to_numpy() for dim in ("chain", "draw")})
    for variable, result in zip(variables, results, strict=True):
        named = [*model.named_vars_to_dims.get(variable.name, ()), *[None] * result.ndim]
        dims = {named[axis] or f"{variable.name}_dim_{axis}": size for axis, size in enumerate(result.shape[2:])}
        labels = {dim: list(model.coords.get(dim) or range(size)) for dim, size in dims.items()}
        found[variable.name] = xr.DataArray(result, coords=labels, dims=["chain", "draw", *dims])
    return found


def lacks(name: str) -> ValueError:
    return ValueError(f"The posterior lacks {name!r}. Use the whole result of this model, with all its variables.")
