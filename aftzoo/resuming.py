"""`resume`: more draws from where a result's chains stopped."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.compat import Result, groups_of, make_result, read_into_memory, set_group
from aftzoo.families.own import own_family
from aftzoo.fingerprint import FINGERPRINT
from aftzoo.machine import count_cores
from aftzoo.own_model import any_description
from aftzoo.provenance import METHOD, difference
from aftzoo.results import read_description
from aftzoo.results.assessment.levels import level_of
from aftzoo.results.assessment.observed import all_log_likelihoods
from aftzoo.results.assessment.sensitivity import add_log_prior
from aftzoo.results.diagnostics.divergences import warn_if_divergent
from aftzoo.results.fit import Fit
from aftzoo.results.storage import VARIABLE
from aftzoo.sampling import conclude, draw, has_room, shows_progress
from aftzoo.spec import OBSERVED, ROW

UNJOINED = "unjoined_posterior"
_FROM_THE_PRIOR = ("prior", "prior_predictive")  # Groups whose draws are not those of the chains.


def resume(model: pm.Model, idata: Result, draws: int = 1000, *, tune: int = 500, **kwargs: Any) -> Result:
    """Continue each chain from its last draw, and return a new result with the old draws and the new.

    The chains advance together, so after Ctrl-C the result has the new draws so far.

    Parameters
    ----------
    model : pm.Model
        The model that gave `idata`, or one built again by the same call. Any other is refused.
    idata : InferenceData or DataTree
        A result of `sample` or `resume`, which may have been saved and loaded. Its contents are not changed. If it
        came from a file, it is read into memory and the file is closed, so the new result can be saved there.
    draws : int, default 1000
        How many draws to add to each chain.
    tune : int, default 500
        A result does not hold the steps' tuning, so they learn it again in this many discarded draws.
    **kwargs
        As for `sample`. The method is by default the one used before. ``random_seed`` is combined with the chains'
        last draws, so the same seed gives new draws each time that a result is extended.

    Returns
    -------
    InferenceData or DataTree
        The longer result. Prior draws are kept, and posterior predictive draws are not.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> idata = zoo.sample(model)
    >>> longer = zoo.resume(model, idata, draws=500)
    """
    description, stored = any_description(model), read_description(idata)
    read_into_memory(idata)
    old = groups_of(idata)
    if "posterior" not in old:
        raise ValueError("This result has no posterior group, and so no chains to continue. Use zoo.sample.")
    posterior = old["posterior"]
    if found := difference(model, stored, posterior.attrs) or _other_observations(model, old):
        raise ValueError(f"This result is from a model with {found}. Rebuild that model, or use zoo.sample.")
    if refused := sorted({"chains", "initvals", "var_names"} & set(kwargs)):
        raise TypeError(f"resume takes {' and '.join(refused)} from the result. Leave that out, or use zoo.sample.")
    starts = _last_draws(model, posterior)
    wants_log_likelihood = kwargs.pop("log_likelihood", None)
    should_check = kwargs.pop("compute_convergence_checks", True)
    kwargs.setdefault("method", posterior.attrs.get(METHOD, "auto"))
    kwargs.setdefault("keep_latent", any(name in posterior for name in description.latent))
    kwargs["cores"] = kwargs.get("cores") or (len(starts) if count_cores() > 1 else 1)
    kwargs["random_seed"] = _new_seed(kwargs.get("random_seed"), starts, posterior.sizes["draw"])
    try:
        more, interrupted = draw(
            model, draws=draws, tune=tune, chains=len(starts), initvals=starts, in_turns=True, **kwargs
        )
    except KeyboardInterrupt:
        warn("Interrupted before there were new draws, so the result is as it was.", SamplingWarning)
        return make_result(old)
    new = groups_of(more)
    if new["posterior"].sizes["chain"] < len(starts):
        warn(
            f"Interrupted before every chain had new draws, so the posterior is as it was, and the group {UNJOINED!r} "
            "has those of the chains that ran. With cores=1, or without cores=, the chains advance together.",
            SamplingWarning,
        )
        return make_result(old | {UNJOINED: new["posterior"]})
    joined = make_result(_join_groups(old, new))
    if interrupted:
        later = "" if wants_log_likelihood else " zoo.log_likelihood adds the log-likelihoods."
        warn(f"Interrupted, with {new['posterior'].sizes['draw']} new draws a chain.{later}", SamplingWarning)
    if wants_log_likelihood is None:
        wants_log_likelihood = "log_likelihood" in old and not interrupted

    def add_log_likelihood() -> None:
        is_auto = wants_log_likelihood == "auto"
        if has_room(joined, len(description.sample.rows)) if is_auto else wants_log_likelihood:
            set_group(joined, "log_likelihood", _log_likelihoods(model, old, joined, shows_progress(kwargs)))
            add_log_prior(model, joined)

    if should_check and "sample_stats" in new and "diverging" not in groups_of(joined).get("sample_stats", ()):
        warn_if_divergent(new["sample_stats"])  # The old draws have no record of divergences to join these to.
    conclude(model, joined, should_check, add_log_likelihood)
    return joined


def _other_observations(model: pm.Model, groups: Mapping[str, xr.Dataset]) -> str | None:
    """A result without a fingerprint still has PyMC's record of the model's data."""
    if FINGERPRINT in groups["posterior"].attrs or "observed_data" not in groups:
        return None
    values = {variable.name: model.rvs_to_values[variable] for variable in model.observed_RVs}
    recorded = {**groups["constant_data"].data_vars, **groups["observed_data"].data_vars}
    values |= {variable.name: variable for variable in model.data_vars if variable.name in recorded}

    def is_same(name: Any) -> bool:
        if name not in values or name not in recorded:
            return False
        now, before = np.ravel(values[name].eval(mode="FAST_COMPILE")), np.ravel(recorded[name])
        return now.shape == before.shape and np.allclose(now, before, rtol=1e-9, atol=0, equal_nan=True)

    changed = [str(name) for name in recorded | values if name not in (OBSERVED, VARIABLE) and not is_same(name)]
    return f"other terms, or other data in them ({', '.join(changed)})" if changed else None


def _last_draws(model: pm.Model, posterior: xr.Dataset) -> list[dict[Any, np.ndarray]]:
    free, latent = [variable.name for variable in model.free_RVs], any_description(model).latent
    if absent := [name for name in free if name not in posterior and name not in latent]:
        raise ValueError(f"The result lacks {', '.join(absent)}, so its chains cannot go on. Use the whole result.")
    if not (posterior.sizes.get("chain") and posterior.sizes.get("draw")):
        raise ValueError("The result needs chains and draws to go on from. Select with lists, as in chain=[0].")
    last = posterior[[name for name in free if name in posterior]].isel(draw=-1)
    return [
        {name: values.isel(chain=i).to_numpy() for name, values in last.items()} for i in range(last.sizes["chain"])
    ]


def _new_seed(seed: Any, starts: list[dict[Any, np.ndarray]], n_draws: int) -> list[int] | None:
    """Chains that reuse their random numbers soon repeat their draws too, wherever they start."""
    if seed is None:
        return None
    place = hashlib.sha256(b"".join(values.tobytes() for start in starts for values in start.values()))
    return [*np.random.default_rng(seed).integers(2**32, size=4).tolist(), n_draws, *place.digest()[:16]]


def _join_groups(old: Mapping[str, xr.Dataset], new: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    groups = {name: old[name] for name in _FROM_THE_PRIOR if name in old}
    for name, group in new.items():
        if "draw" not in group.dims:
            groups[name] = group
        elif name in old and np.array_equal(old[name]["chain"], old["posterior"]["chain"]):
            groups[name] = _join(old[name], group)
    groups["posterior"].attrs = new["posterior"].attrs | old["posterior"].attrs
    return groups


def _join(old: xr.Dataset, new: xr.Dataset) -> xr.Dataset:
    """Of the variables that both have. Another release, or another method, records other statistics."""

    def shape(values: xr.DataArray) -> dict[Any, int]:
        return {dim: size for dim, size in values.sizes.items() if dim != "draw"}

    shared = [name for name, values in new.items() if name in old and shape(old[name]) == shape(values)]
    new = new.assign_coords(chain=old["chain"], draw=int(old["draw"].max()) + 1 + np.arange(new.sizes["draw"]))
    if not shared:
        return xr.Dataset(coords={"chain": old["chain"], "draw": np.append(old["draw"], new["draw"])})
    return xr.concat([old[shared], new[shared]], dim="draw", join="override", combine_attrs="override")


def _log_likelihoods(model: pm.Model, old: Mapping[str, xr.Dataset], joined: Result, progressbar: bool) -> xr.Dataset:
    """Of all the draws, by row or by cluster as the old ones are. Those are reused if they are whole."""
    description, stored, groups = any_description(model), old.get("log_likelihood", xr.Dataset()), groups_of(joined)
    own, level = own_family(description), None
    if not own and OBSERVED in stored:
        level = (
            ROW
            if ROW in stored[OBSERVED].dims
            else level_of(stored[OBSERVED].dims[-1])
            if stored[OBSERVED].ndim == 3
            else None
        )

    def compute(first: int) -> xr.Dataset:
        part = make_result(groups | {"posterior": groups["posterior"].isel(draw=slice(first, None))})
        fit = Fit(part, model=model, part=own.variable) if own else Fit(part, description)
        return all_log_likelihoods(model, fit, part, level, progressbar)

    def layout(group: xr.Dataset) -> dict[Any, list[Any]]:
        return {name: [(dim, one[dim].to_numpy().tolist()) for dim in one.dims[2:]] for name, one in group.items()}

    if stored and all(np.array_equal(stored[dim], old["posterior"][dim]) for dim in ("chain", "draw")):
        later = compute(stored.sizes["draw"])
        if layout(stored) == layout(later):
            return _join(stored, later)
    return compute(0)
