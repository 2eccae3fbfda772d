"""The measurements that the benchmarks share. They need Linux or macOS."""

import logging
import os
import resource
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import arviz as az
import numpy as np
import psutil
import pymc as pm

import aftzoo as zoo

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1, "compute_convergence_checks": False}
_SECONDS_A_READING = 3.0

logging.getLogger("pymc").setLevel(logging.ERROR)


def peak_gigabytes() -> float:
    """Of this process, so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


@contextmanager
def watching_memory() -> Iterator[list[float]]:
    """Fills a list with the gigabytes of this process and its workers. On Linux, what they share counts once."""
    readings, is_done, own = [0.0], threading.Event(), psutil.Process()

    def watch() -> None:
        while not is_done.wait(_SECONDS_A_READING):
            with suppress(psutil.Error):  # A worker may end meanwhile.
                sizes = [one.memory_full_info() for one in (own, *own.children(recursive=True))]
                readings.append(sum(getattr(size, "pss", size.rss) for size in sizes) / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield readings
    finally:
        is_done.set()


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, dict[str, float]]:
    """The function's result, and the time that it and its worker processes took."""
    cpu, wall = sum(os.times()[:4]), time.perf_counter()
    result = function(*args, **kwargs)
    return result, {"cpu_s": sum(os.times()[:4]) - cpu, "wall_s": time.perf_counter() - wall}


def compile_steps(model: pm.Model, method: str = "auto") -> None:
    zoo.sample(model, method, draws=5, tune=5, chains=1, log_likelihood=False, **QUIET)


def diagnostics(model: pm.Model, posterior: Any) -> dict[str, dict[str, float]]:
    """Of each reported scalar, under a label such as beta[2]. A single chain is judged by its two halves."""
    found = {}
    for name in model.aftzoo_description.reported:
        values = posterior[name].to_numpy()
        if len(values) == 1:
            values = values[0, values.shape[1] % 2 :].reshape(2, -1, *values.shape[2:])
        for index in np.ndindex(values.shape[2:]):
            draws = values[(..., *index)]
            if np.ptp(draws) > 0:  # A prior may hold a variable fixed.
                found[name + str(list(index) or "")] = {"ess": float(az.ess(draws)), "r_hat": float(az.rhat(draws))}
    return found


def report_fit(title: str, model: pm.Model, **settings: Any) -> None:
    """Print the CPU time of a fit, and the diagnostics of its worst reported variable."""
    compile_steps(model)
    idata, times = timed(zoo.sample, model, **QUIET, **settings)
    scalars = diagnostics(model, idata["posterior"]).values()
    print(
        f"{title}: {times['cpu_s']:.1f} s, least ESS {min(one['ess'] for one in scalars):.0f}, largest R-hat "
        f"{max(one['r_hat'] for one in scalars):.3f}, peak memory so far {peak_gigabytes():.2f} GB",
        flush=True,
    )
