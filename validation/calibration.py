"""Simulation-based calibration of every factory. It exits with 1 if a fit fails or ranks are not uniform.

python validation/calibration.py FOLDER
"""

import sys
from functools import partial
from typing import Any

import command
import everyday
import numpy as np
import pandas as pd
import simulators
from scipy import stats
from simulators import NEW

import aftzoo as zoo

SIMULATORS = simulators.SIMULATORS | everyday.SIMULATORS
DRAWS = 200
FALSE_ALARM_RATE = 0.01


def summarise(idata: Any, data: Any) -> pd.DataFrame:
    idata = idata.sel(draw=slice(None, None, max(idata["posterior"].sizes["draw"] // DRAWS, 1)))
    truth, posterior = (data[0] if isinstance(data, tuple) else data).attrs["truth"], idata["posterior"]
    part = "event" if "event_beta" in posterior else None
    survival = zoo.predict.survival(idata, NEW, times=[1], part=part, progressbar=False).squeeze(["row", "time"])
    draws = {name: survival if name == "survival" else posterior[name] for name in truth}
    return zoo.studies.tabulate(draws, truth)


def uniformity(ranks: np.ndarray) -> dict[str, float]:
    """Normal scores of the ranks have mean 0 and sd 1. A bias moves the first, and a wrong width the second.

    `p` joins tests of the two with Kolmogorov's, by Bonferroni's rule.
    """
    shares, n = (np.asarray(ranks) * DRAWS + 0.5) / (DRAWS + 1), len(ranks)
    scores = stats.norm.ppf(shares)
    spread = stats.chi2.cdf(scores @ scores, n)
    tails = [2 * stats.norm.sf(abs(scores.sum()) / np.sqrt(n)), 2 * min(spread, 1 - spread)]
    p = min(1, 3 * min(*tails, stats.kstest(shares, "uniform").pvalue))
    return {"score_mean": scores.mean(), "score_sd": scores.std(), "p": p}


def judge(results: pd.DataFrame) -> pd.DataFrame:
    """`shrinkage` is the posterior's sd over the prior's. A sampler that ignored the data would have uniform ranks."""
    lines = {
        variable: uniformity(fits["rank"])
        | {"coverage": fits["truth"].between(fits["lower"], fits["upper"]).mean(), "ess": fits["ess"].median()}
        | {"shrinkage": np.sqrt(np.mean(fits["sd"] ** 2)) / fits["truth"].std(), "replicates": len(fits)}
        for variable, fits in results.groupby("variable", sort=False)
    }
    return pd.DataFrame.from_dict(lines, orient="index")


def main() -> int:
    settings = {"summarize": summarise, "chains": 1, "compute_convergence_checks": False}
    cells = {
        name: partial(
            zoo.study,
            simulator.model,
            simulator.simulate,
            random_seed=seed,
            draws=DRAWS * simulator.thinning,
            tune=simulator.tune,
            **settings,
        )
        for seed, (name, simulator) in enumerate(SIMULATORS.items())
    }
    found = dict(command.run(__doc__, cells, replicates=200))
    n_failed = sum(len(study.failures) for study in found.values())
    table = pd.concat({name: judge(study.results) for name, study in found.items()})
    threshold = FALSE_ALARM_RATE / len(table)
    print(table, f"{n_failed} fits failed. The least p is {table.p.min():.2g}, against {threshold:.2g}.", sep="\n")
    return int(n_failed > 0 or table.p.min() < threshold)


if __name__ == "__main__":
    sys.exit(main())
