"""The measurements that the benchmarks share."""

import logging
import resource
import sys
import time
from typing import Any

import arviz as az
import numpy as np

import aftzoo as zoo

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1, "compute_convergence_checks": False}

logging.getLogger("pymc").setLevel(logging.WARNING)


def peak_gigabytes() -> float:
    """Of this process, so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def timed_fit(title: str, model: Any, only: str = "", **settings: Any) -> None:
    """Print the CPU time of a fit, and the diagnostics of its worst reported variable."""
    zoo.sample(model, settings.get("method", "auto"), draws=5, tune=5, chains=1, log_likelihood=False, **QUIET)
    start = time.process_time()
    posterior = zoo.sample(model, **QUIET, **settings)["posterior"]
    seconds = time.process_time() - start
    arrays = [posterior[name].to_numpy() for name in model.aftzoo_description.reported if only in name]
    scalars = [array[(..., *index)] for array in arrays for index in np.ndindex(array.shape[2:])]
    fewest, worst = min(float(az.ess(draws)) for draws in scalars), max(float(az.rhat(draws)) for draws in scalars)
    print(
        f"{title}: {seconds:.1f} s, least ESS {fewest:.0f}, {fewest / seconds:.3g} ESS/s, largest R-hat {worst:.3f}, "
        f"peak memory so far {peak_gigabytes():.2f} GB",
        flush=True,
    )
