"""A study whose fits take a moment, and whose functions are local, as a notebook's are."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import aftzoo as zoo

PRIORS = {"flat": {}, "tight / $5": {"beta": pm.Normal.dist(0, 0.01)}}


def run(folder, before=lambda: None, n_rows=40, **settings):
    def simulate(random_seed):
        before()
        x, noise = random_seed.normal(size=(2, n_rows))
        data = pd.DataFrame({"x": x, "t": np.exp(1 + 0.5 * x + 0.3 * noise), "d": 1})
        data.attrs["truth"] = {"beta": [0.5], "sigma": 0.3}
        return data

    def build(data, priors=None):
        return zoo.smln_aft("Surv(t, d) ~ x", data, resolution=0, priors=priors)

    defaults = {"replicates": 4, "draws": 40, "tune": 40, "chains": 2, "compute_convergence_checks": False}
    return zoo.study(build, simulate, folder, **defaults | {"progressbar": False} | settings)


def first_time(marker):
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def kill_one_worker(folder):
    """Once a replicate is on disk, the next worker to start one kills itself."""

    def before():
        if any(folder.glob("replicate-*.json")) and first_time(folder / "killed"):
            os.kill(os.getpid(), signal.SIGKILL)

    return before


def run_until_stopped(folder):
    """Workers note their process ids, and stall once two replicates are on disk."""

    def before():
        (folder / f"{os.getpid()}.pid").touch()
        if len(list(folder.glob("replicate-*.json"))) >= 2:
            (folder / "stalled").touch()
            time.sleep(600)

    run(folder, before, replicates=50)
