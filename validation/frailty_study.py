"""The tailfree frailty against its rivals and at several depths, after Appendix D of Zhou, Hanson, Jara and Zhang.

python validation/frailty_study.py FOLDER
"""

import time
from functools import cache, partial
from itertools import pairwise
from typing import Any

import command
import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import aftzoo as zoo

FORMULA = "Surv(time, status) ~ w1 + w2 + x"
SUBJECTS = [(2, 1, -2), (0, 1, 2)]
RIVALS = {
    "I": ["ldtfp", "polya_tree", "normal", "positive_stable", "none"],
    "III": ["ldtfp", "normal", "positive_stable", "none"],
}
DEPTHS, DEPTH_CLUSTERS = [4, 5, 6, 7], 1000
FRAILTIES = np.linspace(-8, 8, 641)
SURVIVAL = (np.arange(40) + 0.5) / 40
SAMPLING = {"chains": 1, "tune": 300, "draws": 500, "compute_convergence_checks": False}
DEPTH_SAMPLING = SAMPLING | {"tune": 150, "draws": 200}


@cache
def true_times(scenario: str, subject: tuple[int, int, int]) -> np.ndarray:
    """When the subject's marginal survival reaches each level of SURVIVAL."""
    w1, w2, x = subject
    nodes, weights = special.roots_hermitenorm(60)
    centres = np.exp(0.4 * x) * np.array([[-1], [1]]) * (scenario == "I")
    log_times = np.linspace(15, -20, 3501)
    survival = np.exp(-np.exp(log_times[:, None, None] + w1 + 0.5 * w2 + x + centres + nodes)).mean(1) @ weights
    return np.exp(np.interp(SURVIVAL, survival / weights.sum(), log_times))


def true_density(x: float) -> np.ndarray:
    """Of the frailty in scenario I, at FRAILTIES."""
    return stats.norm.pdf(FRAILTIES, np.exp(0.4 * x) * np.array([[-1], [1]])).mean(axis=0)


def model_of(data: pd.DataFrame, frailty: str, **settings: Any) -> pm.Model:
    data.attrs["cpu_at_start"] = time.process_time()
    if frailty == "none":
        return zoo.frailty_ph(FORMULA, data)
    shape = "~ x" if frailty == "ldtfp" else "~ 1"
    return zoo.frailty_ph(f"{FORMULA} + (1 | cluster)", data, frailty=frailty, frailty_formula=shape, **settings)


def summarise(scenario: str, frailty: str, idata: Any, data: pd.DataFrame) -> pd.DataFrame:
    """A curve's squared error is integrated against the true density of the time."""
    posterior, figures = idata["posterior"], {"CPU seconds": time.process_time() - data.attrs["cpu_at_start"]}
    draws, truth = {"beta": posterior["beta"]}, {"beta": data.attrs["truth"]["beta"]}
    if scenario == "III" and frailty in ("ldtfp", "normal"):
        draws["variance"], truth["variance"] = posterior["frailty_scale"] ** 2, 1
    thinned = idata.sel(draw=slice(None, None, 4))
    for subject in SUBJECTS:
        row, times = pd.DataFrame([subject], columns=["w1", "w2", "x"]), true_times(scenario, subject)
        fitted = zoo.predict.survival(thinned, row, times, progressbar=False)
        error = fitted.mean(["chain", "draw", "row"]).sel(time=times) - SURVIVAL
        figures[f"1000 ISE at {subject}"] = 1000 * float((error**2).mean())
        if (scenario, frailty) == ("I", "ldtfp"):
            density = zoo.predict.frailty_density(thinned, row, FRAILTIES, progressbar=False)
            gaps = np.abs(density.mean(["chain", "draw", "row"]).to_numpy() - true_density(subject[2]))
            figures[f"L1 error of the density at x = {subject[2]}"] = gaps.sum() * (FRAILTIES[1] - FRAILTIES[0])
    others = pd.DataFrame({"variable": list(figures), "mean": list(figures.values())})
    return pd.concat([zoo.studies.tabulate(draws, truth), others], ignore_index=True)


def _rival(scenario: str, frailty: str) -> partial:
    """Rivals share a seed, and so their data."""
    settings = {"summarize": partial(summarise, scenario, frailty), "random_seed": list(RIVALS).index(scenario)}
    model, design = partial(model_of, frailty=frailty), partial(zoo.simulate.frailty, scenario)
    return partial(zoo.study, model, design, **settings, **SAMPLING)


def _depth(depth: int) -> partial:
    """So do the depths."""
    settings = {"summarize": partial(summarise, "I", "ldtfp"), "random_seed": len(RIVALS)}
    model, design = partial(model_of, frailty="ldtfp", depth=depth), partial(zoo.simulate.frailty, "I", DEPTH_CLUSTERS)
    return partial(zoo.study, model, design, **settings, **DEPTH_SAMPLING)


def main() -> None:
    cells = {f"{scenario}-{frailty}": _rival(scenario, frailty) for scenario in RIVALS for frailty in RIVALS[scenario]}
    cells |= {f"depth-{depth}": _depth(depth) for depth in DEPTHS}
    by_depth = {}
    for name, study in command.run(__doc__, cells, replicates=100):
        by_variable = study.results.groupby("variable", sort=False)
        table = by_variable["mean"].agg(["mean", "sem", "std", "median"])
        table = table.assign(posterior_sd=by_variable["sd"].mean(), ess=by_variable["ess"].median())
        scores = study.performance().droplevel("prior")[["bias", "coverage", "coverage_error", "replicates", "failed"]]
        print(name, table.join(scores), sep="\n")
        if name.startswith("depth"):
            by_depth[name] = study.results.pivot(index="replicate", columns="variable", values="mean")
    # Differences on the same data have far smaller Monte Carlo errors than the figures themselves.
    for (first, shallow), (second, deep) in pairwise(by_depth.items()):
        print(f"{second} minus {first}", (deep - shallow).agg(["mean", "sem"]).T, sep="\n")


if __name__ == "__main__":
    main()
