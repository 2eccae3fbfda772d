"""The cheapest model that there is to sample, with terms that a user might add."""

import numpy as np
import pandas as pd
import pymc as pm

import aftzoo as zoo
from tests.small import quick

TIMES = np.array([1.21, 2.33, 0.72, 3.14, 1.95, 0.96, 4.27, 1.58])
QUIET = {"cores": 1, "quiet": True, "compute_convergence_checks": False}


def frame():
    return pd.DataFrame({"time": TIMES, "status": 1, "g": np.arange(8) // 2})


def model(terms="1", data=None, **settings):
    return zoo.smln_aft(f"Surv(time, status) ~ {terms}", frame() if data is None else data, resolution=0, **settings)


def with_terms(centre=0.5, strength=2.0, seen=0.3, bound=-5.0):
    with model() as built:
        pm.Potential("belief", -strength * (built["intercept"] - pm.Data("centre", centre)) ** 2)
        pm.Potential("floor", pm.math.switch(built["intercept"] > bound, 0, -np.inf))
        pm.Normal("seen", built["intercept"], 1, observed=seen)
    return built


def fit(built, **settings):
    return quick(built, **QUIET | settings)


def more(built, idata, draws=20, **settings):
    return zoo.resume(built, idata, draws, **QUIET | {"tune": 10, "random_seed": 1} | settings)


def interrupt_at(chain, index, seen=None):
    """A callback that raises what Ctrl-C does, once. It lists the draws that it has `seen`."""

    def callback(trace, draw):
        if seen is not None:
            seen.append((draw.chain, draw.draw_idx))
        if (draw.chain, draw.draw_idx) == (chain, index):
            raise KeyboardInterrupt

    return callback
