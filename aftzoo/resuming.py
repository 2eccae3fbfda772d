"""`resume`: more draws from where a result's chains stopped."""

import json
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from aftzoo.compat import Result, groups_of, make_result
from aftzoo.convergence import warn_if_unconverged
from aftzoo.data import Windows
from aftzoo.description import Description, description_of
from aftzoo.models.prior_text import prior_lines
from aftzoo.results import read_description
from aftzoo.sampling import METHOD, PRIORS, sample


def resume(model: pm.Model, idata: Result, draws: int = 1000, *, tune: int = 500, **kwargs: Any) -> Result:
    """Continue each chain from its last draw, and return a new result with the old draws and the new.

    Parameters
    ----------
    model
        The model that gave `idata`, or one built again by the same call.
    idata
        A result of `sample` or `resume`, which may have been saved and loaded. It is not changed.
    draws
        How many draws to add to each chain.
    tune
        A result does not hold the steps' tuning, so they learn it again in this many discarded draws.
    **kwargs
        Passed to `sample`. The method is by default the one used before.
    """
    description, stored, old = description_of(model), read_description(idata), groups_of(idata)
    posterior = old["posterior"]
    if difference := _difference(model, description, stored, posterior.attrs.get(PRIORS)):
        raise ValueError(f"This result is from a model with other {difference}. Rebuild that model, or use zoo.sample.")
    if refused := sorted({"chains", "initvals", "var_names"} & set(kwargs)):
        raise TypeError(f"resume takes {' and '.join(refused)} from the result. Leave that out, or use zoo.sample.")
    free = [variable.name for variable in model.free_RVs]
    if absent := [name for name in free if name not in posterior and name not in description.latent]:
        raise ValueError(f"The result lacks {', '.join(absent)}, so its chains cannot go on. Use the whole result.")
    last = posterior[[name for name in free if name in posterior]].isel(draw=-1)
    starts = [{name: values.sel(chain=chain).to_numpy() for name, values in last.items()} for chain in last["chain"]]
    kwargs.setdefault("method", posterior.attrs.get(METHOD, "auto"))
    kwargs.setdefault("log_likelihood", "log_likelihood" in old)
    kwargs.setdefault("keep_latent", any(name in posterior for name in description.latent))
    should_check = kwargs.pop("compute_convergence_checks", True)
    kwargs |= {"draws": draws, "tune": tune, "chains": len(starts)}
    new = groups_of(sample(model, initvals=starts, compute_convergence_checks=False, **kwargs))
    if new["posterior"].sizes["chain"] < len(starts):
        raise KeyboardInterrupt("Interrupted before every chain had new draws. The earlier result is unchanged.")
    kept = {name: group for name, group in new.items() if name in old or "draw" not in group.dims}
    joined = make_result(
        {name: _join(old[name], group) if "draw" in group.dims else group for name, group in kept.items()}
    )
    if should_check:
        warn_if_unconverged(joined, description.reported)
    return joined


def _difference(model: pm.Model, built: Description, stored: Description, priors: str | None) -> str | None:
    def settings(description: Description) -> list[Any]:
        parts = [(part.regression.formula, part.effects, dict(part.bases)) for part in description.parts]
        return [description.factory, description.log, parts, json.dumps(description.options, default=list)]

    def entry(windows: Windows) -> np.ndarray:
        return np.zeros(0) if windows.entry is None else windows.entry

    def arrays(description: Description) -> list[np.ndarray]:
        pairs = [(part.regression.windows, part.regression.design) for part in description.parts]
        return [
            array for w, d in pairs for array in (w.lower, w.upper, entry(w), d.fixed, d.varying, d.cluster, d.offset)
        ]

    if settings(built) != settings(stored):
        return "formulas or settings"
    if not all(
        a.shape == b.shape and np.allclose(a, b, 1e-9, 1e-12)
        for a, b in zip(arrays(built), arrays(stored), strict=True)
    ):
        return "data"
    if priors is not None and (changed := set(priors.split("\n")) - set(prior_lines(model))):
        return f"priors ({'; '.join(sorted(changed))})"
    return None


def _join(old: xr.Dataset, new: xr.Dataset) -> xr.Dataset:
    shared = [name for name in new.data_vars if name in old]
    new = new.assign_coords(chain=old["chain"], draw=int(old["draw"].max()) + 1 + np.arange(new.sizes["draw"]))
    return xr.concat([old[shared], new[shared]], dim="draw", join="outer", combine_attrs="override")
