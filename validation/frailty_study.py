"""The tailfree frailty against its rivals, as in Tables 2 to 5 of the supplement of Zhou, Hanson, Jara and Zhang.

python validation/frailty_study.py FOLDER
"""

from functools import cache, partial
from typing import Any

import command
import numpy as np
import pandas as pd
from scipy import special

import aftzoo as zoo

FORMULA = "Surv(time, status) ~ w1 + w2 + x + (1 | cluster)"
SUBJECTS = [(2, 1, -2), (0, 1, 2)]
RIVALS = {"I": ["ldtfp", "polya_tree", "normal"], "III": ["ldtfp", "normal"]}
SURVIVAL = (np.arange(40) + 0.5) / 40
SAMPLING = {"chains": 1, "tune": 300, "draws": 500, "compute_convergence_checks": False}


@cache
def true_times(scenario: str, subject: tuple[int, int, int]) -> np.ndarray:
    """When the subject's marginal survival reaches each level of SURVIVAL."""
    w1, w2, x = subject
    nodes, weights = special.roots_hermitenorm(60)
    centres = np.exp(0.4 * x) * np.array([[-1], [1]]) * (scenario == "I")
    log_times = np.linspace(15, -20, 3501)
    survival = np.exp(-np.exp(log_times[:, None, None] + w1 + 0.5 * w2 + x + centres + nodes)).mean(1) @ weights
    return np.exp(np.interp(SURVIVAL, survival / weights.sum(), log_times))


def summarise(scenario: str, idata: Any, data: pd.DataFrame) -> pd.DataFrame:
    """A curve's squared error is integrated against the true density of the time."""
    posterior, errors = idata["posterior"], []
    draws, truth = {"beta": posterior["beta"]}, {"beta": data.attrs["truth"]["beta"]}
    if scenario == "III":
        draws["variance"], truth["variance"] = posterior["frailty_scale"] ** 2, 1
    for subject in SUBJECTS:
        row, times = pd.DataFrame([subject], columns=["w1", "w2", "x"]), true_times(scenario, subject)
        fitted = zoo.predict.survival(idata.sel(draw=slice(None, None, 4)), row, times, progressbar=False)
        error = fitted.mean(["chain", "draw", "row"]).sel(time=times) - SURVIVAL
        errors.append({"variable": f"1000 ISE at {subject}", "mean": 1000 * float((error**2).mean())})
    return pd.concat([zoo.studies.tabulate(draws, truth), pd.DataFrame(errors)], ignore_index=True)


def _cell(scenario: str, frailty: str) -> partial:
    """Rivals share a seed, and so their data."""
    model = partial(zoo.frailty_ph, FORMULA, frailty=frailty, frailty_formula="~ x" if frailty == "ldtfp" else "~ 1")
    settings = {"summarize": partial(summarise, scenario), "random_seed": list(RIVALS).index(scenario), **SAMPLING}
    return partial(zoo.study, model, partial(zoo.simulate.frailty, scenario), **settings)


def main() -> None:
    cells = {f"{scenario}-{frailty}": _cell(scenario, frailty) for scenario in RIVALS for frailty in RIVALS[scenario]}
    for name, study in command.run(__doc__, cells, replicates=200):
        by_variable = study.results.groupby("variable", sort=False)
        table = by_variable["mean"].agg(["mean", "sem", "std"])
        table = table.assign(posterior_sd=by_variable["sd"].mean(), ess=by_variable["ess"].median())
        scores = study.performance().droplevel("prior")[["bias", "coverage", "coverage_error", "replicates", "failed"]]
        print(name, table.join(scores), sep="\n")


if __name__ == "__main__":
    main()
