"""Time `smln_aft`: default fits, effective draws a second against nutpie, and 100,000 rows.

Usage: python benchmarks/smln.py DATA_FOLDER [veteran] [nutpie] [large]
The folder holds veteran.csv, and the part "nutpie" needs that package.
Times are CPU seconds on one core, with warm-up and without compilation.
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from timing import QUIET

import aftzoo as zoo
from aftzoo.numerics.smln import FAMILIES
from aftzoo.steps.starts import dispersed_starts

LUNG = "Surv(time, status) ~ treat + squamous + smallcell + adeno + karno + months + age + prior"


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def fewest_draws(model: pm.Model, idata: Any) -> float:
    sizes = az.ess(idata, var_names=list(model.aftzoo_description.reported))
    return min(float(sizes[name].min()) for name in model.aftzoo_description.reported)


def compiled_model(data: pd.DataFrame, family: str) -> pm.Model:
    model = zoo.smln_aft(LUNG, data, family=family)
    zoo.sample(model, draws=5, tune=5, chains=1, **QUIET)
    return model


def veteran(data: pd.DataFrame) -> None:
    for family in FAMILIES:
        model = compiled_model(data, family)
        idata, seconds = timed(zoo.sample, model, **QUIET | {"compute_convergence_checks": True})
        print(f"{family}: a default fit takes {seconds:.1f} s, least ESS {fewest_draws(model, idata):.0f}", flush=True)


def against_nutpie(data: pd.DataFrame) -> None:
    """Each with its default warm-up and 1,000 draws a chain. nutpie has no set-up to spread, so one chain serves."""
    import nutpie

    for family in FAMILIES:
        model = compiled_model(data, family)
        idata, seconds = timed(zoo.sample, model, log_likelihood=False, **QUIET)
        ours = fewest_draws(model, idata) / seconds
        (start,) = dispersed_starts(model, 1, np.random.default_rng(1))
        compiled, compiling = timed(nutpie.compile_pymc_model, model, initial_points=start, jitter_rvs=set())
        idata, seconds = timed(nutpie.sample, compiled, chains=1, cores=1, seed=1, progress_bar=False)
        theirs = fewest_draws(model, idata) / seconds
        print(
            f"{family}: {ours:.0f} ESS/s, {ours / theirs:.1f} times nutpie's {theirs:.0f} "
            f"(which leaves out its {compiling:.0f} s of compilation)",
            flush=True,
        )


def large(data: pd.DataFrame, n_rows: int = 100_000) -> None:
    """The covariates are resampled, and the family is the one whose likelihood costs most."""
    compiled_model(data, "student_t")
    rng = np.random.default_rng(1)
    rows = data.sample(n_rows, replace=True, random_state=rng, ignore_index=True)
    days = np.exp(2 + 0.036 * rows.karno - 0.7 * (rows.smallcell + rows.adeno) + 0.9 * rng.standard_t(5, n_rows))
    follow_up = rng.uniform(1, 1000, n_rows)
    rows = rows.assign(time=np.ceil(np.minimum(days, follow_up)), status=days < follow_up)
    model, building = timed(zoo.smln_aft, LUNG, rows, family="student_t")
    idata, seconds = timed(zoo.sample, model, log_likelihood=False, **QUIET)
    print(
        f"student_t, {n_rows:,} rows, {1 - rows.status.mean():.0%} censored, no pointwise log-likelihoods: "
        f"{building + seconds:.0f} s, least ESS {fewest_draws(model, idata):.0f}"
    )


if __name__ == "__main__":
    PARTS = {"veteran": veteran, "nutpie": against_nutpie, "large": large}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="pytensor")
    for name in sys.argv[2:] or PARTS:
        PARTS[name](pd.read_csv(Path(sys.argv[1]) / "veteran.csv"))
