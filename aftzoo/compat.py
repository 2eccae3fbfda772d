"""Every difference between PyMC 5 with ArviZ 0 (InferenceData) and PyMC 6 with ArviZ 1 (DataTree)."""

import platform
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

Result = Any
"""What the installed PyMC returns from sampling."""

_OLD_ARVIZ = az.__version__.startswith("0.")
_ELPD_FIELDS = ("loo_i", "p_loo") if _OLD_ARVIZ else ("elpd_i", "p")


def groups_of(result: Result) -> dict[str, xr.Dataset]:
    """The result's groups, which share their arrays with it."""
    if isinstance(result, xr.DataTree):
        return {name: child.to_dataset() for name, child in result.children.items()}
    if type(result).__name__ == "InferenceData":
        return {name: result[name] for name in result.groups()}
    raise TypeError(
        f"Expected the whole result of zoo.sample, an InferenceData or a DataTree, not a {type(result).__name__}."
    )


def read_into_memory(result: Result) -> None:
    """ArviZ reads a saved result lazily and keeps its file open, so that nothing can be saved over it."""
    for data in [result] if isinstance(result, xr.DataTree) else groups_of(result).values():
        data.load()
        data.close()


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
    if _OLD_ARVIZ:
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def repair_observed(model: Any) -> None:
    """PyMC 5.28's `sample_posterior_predictive` lists each observed variable again, which breaks the model's logp."""
    listed = model.observed_RVs
    for position in reversed(range(len(listed))):
        if listed[position] in [*listed[:position], *model.free_RVs]:
            del listed[position]


def default_start_method() -> str | None:
    """PyMC 5.28 forks on Apple Silicon, where Accelerate crashes in a forked process. None leaves it to PyMC."""
    return "spawn" if (platform.system(), platform.machine()) == ("Darwin", "arm64") else None


def compile_settings(kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """The `compile_kwargs` that `pm.sample` makes of its arguments. Only PyMC 6 has `backend`."""
    backend = kwargs.get("backend")
    mode = {} if backend is None else {"mode": "CVM" if backend == "c" else backend}
    return {**(kwargs.get("compile_kwargs") or {}), **mode}


class BeginsChains:
    """For a step method. PyMC 5 calls `set_rng` before each chain, and PyMC 6 calls `setup_chain`."""

    def begin_chain(self, rng: np.random.Generator, *lengths: int) -> None:
        raise NotImplementedError

    def set_rng(self, rng: np.random.Generator) -> None:
        self.begin_chain(rng)

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        self.begin_chain(rng, tune, draws)


def begin_chain(step: Any, rng: np.random.Generator, *lengths: int) -> None:
    """Pass that call on to any step method."""
    (step.setup_chain if lengths else step.set_rng)(rng, *lengths)


def pareto_smoothed_loo(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's elpd and Pareto k, from a (chain, draw, unit) array. The caller judges k."""
    group = xr.Dataset({"value": (("chain", "draw", "unit"), log_likelihood)})
    result, scale = make_result({"posterior": group, "log_likelihood": group}), {"scale": "log"} if _OLD_ARVIZ else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loo = az.loo(result, pointwise=True, reff=efficiency, **scale)
    elpd = loo.loo_i if _OLD_ARVIZ else loo.elpd_i
    return np.asarray(elpd), np.asarray(loo.pareto_k)


def make_elpd(values: xr.DataArray, p: float, n_draws: int, pareto_k: Any, good_k: float, n_folds: int) -> Any:
    """An ELPDData from pointwise values: of K-fold with `n_folds`, and otherwise of LOO. ArviZ 0 calls both "loo"."""
    shapes = None if pareto_k is None else values.drop_attrs().copy(data=pareto_k).rename("pareto_k")
    facts = {
        "n_samples": n_draws,
        "n_data_points": values.size,
        "warning": bool(np.any(shapes is not None and pareto_k > good_k)),
    }
    total, error = float(values.sum(skipna=False)), float(np.sqrt(values.size * np.var(values.to_numpy())))
    if _OLD_ARVIZ:
        entries = {"elpd_loo": total, "se": error, "p_loo": p, **facts, "loo_i": values.rename("loo_i")}
        entries |= ({} if shapes is None else {"pareto_k": shapes}) | {"scale": "log", "good_k": good_k}
        return az.ELPDData(data=list(entries.values()), index=list(entries))
    from arviz_stats import utils

    kind, name, own = ("loo_kfold", "ELPDDataLOOKFold", {"n_folds": n_folds}) if n_folds else ("loo", "ELPDDataLOO", {})
    # Before arviz-stats 1.3 there is one class, which has the kind in a field.
    make = getattr(utils, name, None) or partial(utils.ELPDData, kind=kind)
    return make(elpd=total, se=error, p=p, scale="log", good_k=good_k, elpd_i=values, pareto_k=shapes, **facts, **own)


def compare_elpds(elpds: Mapping[str, Any], settings: Mapping[str, Any]) -> Any:
    """By default ArviZ 1 rounds the table itself, so that a difference of 13 can become 10."""
    return az.compare(elpds, **{**({} if _OLD_ARVIZ else {"round_to": "none"}), **settings})


def pointwise_elpd(result: Any) -> tuple[xr.DataArray | None, float, int, np.ndarray | None] | None:
    """The first four arguments of `make_elpd`, or None if this is no ELPDData."""
    if not type(result).__name__.startswith("ELPDData"):
        return None
    values, p, shapes = (getattr(result, name, None) for name in (*_ELPD_FIELDS, "pareto_k"))
    return values, np.nan if p is None else p, result.n_samples, None if shapes is None else np.asarray(shapes)
