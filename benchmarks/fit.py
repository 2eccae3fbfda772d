"""One timed fit of one case by one sampler. Compilation is left out, and warm-up is not."""

import argparse
import importlib.util
from typing import Any

import numpy as np
import pymc as pm
from cases import CASES, reader
from timing import QUIET, compile_steps, diagnostics, peak_gigabytes, timed, watching_memory

import aftzoo as zoo
from aftzoo.steps.starts import dispersed_starts

_PROBE_DRAWS = 40
_MOST_GIBBS_DRAWS = 10_000
_FEWEST_DRAWS = 20


def measure(case: str, method: str, options: argparse.Namespace) -> dict[str, Any]:
    """Call it in a new process, so that the peak memory is this fit's."""
    try:
        model = CASES[case](reader(options.folder))
    except FileNotFoundError as error:
        return {"note": f"skipped, for want of {error.filename}"}
    with watching_memory() as readings:
        found = _nutpie(model, options) if method == "nutpie" else _own_steps(model, method, options)
    return found | {"gigabytes": max(*readings, peak_gigabytes())}


def _own_steps(model: pm.Model, method: str, options: argparse.Namespace) -> dict[str, Any]:
    compile_steps(model, method)
    settings = QUIET | {"log_likelihood": False, "random_seed": options.seed}
    if method == "gibbs":
        probe = zoo.sample(model, method, draws=_PROBE_DRAWS, tune=0, chains=1, **settings)
        per_draw = probe["posterior"].attrs["sampling_time"] / _PROBE_DRAWS
        draws = int(np.clip(options.limit / (4 * 1.2 * per_draw), _FEWEST_DRAWS, _MOST_GIBBS_DRAWS))
        lengths = {"draws": draws, "tune": draws // 5}
    else:
        lengths = {name: value for name in ("draws", "tune") if (value := getattr(options, name))}
    idata, times = timed(zoo.sample, model, method, **settings | lengths | {"cores": options.cores})
    if options.save:
        idata.to_netcdf(str(options.save))
    return times | {"draws": idata["posterior"].sizes["draw"], "scalars": diagnostics(model, idata["posterior"])}


def _nutpie(model: pm.Model, options: argparse.Namespace) -> dict[str, Any]:
    """One chain with nutpie's defaults, which gives it the best chance of finishing within the limit."""
    if not importlib.util.find_spec("nutpie"):
        return {"note": "skipped, as nutpie is not installed"}
    if model.discrete_value_vars:
        return {"note": "skipped, as a discrete variable has no gradient"}
    import nutpie

    (start,) = dispersed_starts(model, 1, np.random.default_rng(options.seed))
    # nutpie refuses a start at which any derivative is exactly zero, as it can be at a prior's centre.
    centred = {variable for variable in model.free_RVs if not np.any(start.get(variable.name, 0))}
    compiled, compiling = timed(nutpie.compile_pymc_model, model, initial_points=start, jitter_rvs=centred)

    def run() -> Any:
        sampler = nutpie.sample(compiled, chains=1, cores=1, seed=options.seed, progress_bar=False, blocking=False)
        try:
            return sampler.wait(timeout=options.limit)
        except TimeoutError:
            return sampler.abort()

    trace, times = timed(run)
    tuned, draws = (trace[group].sizes.get("draw", 0) for group in ("warmup_posterior", "posterior"))
    found = times | {"draws": draws, "iterations": tuned + draws, "compile_s": compiling["wall_s"]}
    if draws < _FEWEST_DRAWS:
        return found | {"note": f"stopped in warm-up, at {(tuned + draws) / times['cpu_s']:.2g} iterations a second"}
    return found | {"scalars": diagnostics(model, trace["posterior"])}
