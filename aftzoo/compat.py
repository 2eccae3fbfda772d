"""Every difference between PyMC 5 with ArviZ 0 (InferenceData) and PyMC 6 with ArviZ 1 (DataTree)."""

import warnings
from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

Result = Any
"""What the installed PyMC returns from sampling."""


def groups_of(result: Result) -> dict[str, xr.Dataset]:
    """The result's groups, which share their arrays with it."""
    if isinstance(result, xr.DataTree):
        return {name: child.to_dataset() for name, child in result.children.items()}
    if type(result).__name__ == "InferenceData":
        return {name: result[name] for name in result.groups()}
    raise TypeError(
        f"Expected the whole result of zoo.sample, an InferenceData or a DataTree, not a {type(result).__name__}."
    )


def set_group(result: Result, name: str, group: xr.Dataset) -> None:
    """Add a group in place, or replace it."""
    if isinstance(result, xr.DataTree):
        result[name] = xr.DataTree(group)
    elif name in result.groups():
        setattr(result, name, group)
    else:
        result.add_groups({name: group})


def make_result(groups: Mapping[str, xr.Dataset]) -> Result:
    """A new result, of the type that the installed ArviZ works on."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def repair_observed(model: Any) -> None:
    """PyMC 5.28's `sample_posterior_predictive` lists each observed variable again, which breaks the model's logp."""
    del model.observed_RVs[len(set(model.observed_RVs)) :]


def pareto_smoothed_loo(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's elpd and Pareto k, from a (chain, draw, unit) array. The caller judges k."""
    group = xr.Dataset({"value": (("chain", "draw", "unit"), log_likelihood)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loo = az.loo(make_result({"posterior": group, "log_likelihood": group}), pointwise=True, reff=efficiency)
    elpd = loo.loo_i if az.__version__.startswith("0.") else loo.elpd_i
    return np.asarray(elpd), np.asarray(loo.pareto_k)
