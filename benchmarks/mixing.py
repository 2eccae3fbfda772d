"""Whether fits that once mixed badly still reach a least effective sample size. Exits 1 if one does not.

Usage: python benchmarks/mixing.py [DATA_FOLDER]
The folder holds veteran.csv. Without one, only the simulated case runs.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from cases import CASES, reader
from timing import QUIET, diagnostics

import aftzoo as zoo

SEEDS = (1, 2, 3)


def many_covariates() -> pm.Model:
    """The Laplace likelihood has kinks, which a proposal fitted at the mode can miss in many dimensions."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 30))).add_prefix("x")
    formula = "Surv(time, status) ~ " + " + ".join(data)
    return zoo.smln_aft(formula, data.assign(time=np.exp(rng.laplace(size=300)), status=1), family="laplace")


def sizes(model: pm.Model, draws: int, names: tuple[str, ...]) -> Iterator[list[float]]:
    """For each seed, the effective sample sizes of these variables in two chains."""
    for seed in SEEDS:
        settings = QUIET | {"chains": 2, "tune": 200, "draws": draws, "random_seed": seed, "log_likelihood": False}
        found = diagnostics(model, zoo.sample(model, **settings)["posterior"])
        yield [one["ess"] for label, one in found.items() if label.startswith(names)]


def holds(title: str, by_seed: list[float], floor: int) -> bool:
    print(f"{title}: {', '.join(f'{size:.0f}' for size in by_seed)}; the median must reach {floor}", flush=True)
    return bool(np.median(by_seed) >= floor)


if __name__ == "__main__":
    medians = [float(np.median(own)) for own in sizes(many_covariates(), 500, ("beta",))]
    verdicts = [holds("30 covariates, Laplace errors, median ESS", medians, 150)]
    for case in [name for name in CASES if name.startswith("veteran")] if sys.argv[1:] else []:
        model = CASES[case](reader(Path(sys.argv[1])))
        least = [min(own) for own in sizes(model, 2000, ("intercept", "sigma", "power"))]
        verdicts.append(holds(f"{case}, least ESS", least, 1500))
    sys.exit(not all(verdicts))
