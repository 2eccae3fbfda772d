"""Bias, sd and mean squared error of `doubly_aft`, beside those of Komárek and Lesaffre's Tables 1 to 4.

python validation/gspline_study.py FOLDER
"""

from functools import partial
from pathlib import Path

import command
import numpy as np
import pandas as pd

import aftzoo as zoo

RATIOS = {"5": 5, "3": 3, "2": 2, "1": 1, "half": 1 / 2, "third": 1 / 3, "fifth": 1 / 5}
DESIGNS = {
    f"{scenario}-{name}": partial(zoo.simulate.doubly, scenario, ratio, design="published")
    for scenario in ("I", "II")
    for name, ratio in RATIOS.items()
}
MODEL = partial(
    zoo.doubly_aft, "Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)", "Interval(vlo, vhi) ~ x1 + x2 + (1 | cluster)"
)
SAMPLING = {"chains": 1, "tune": 300, "draws": 300, "compute_convergence_checks": False}
PUBLISHED = pd.read_csv(Path(__file__).with_name("gspline_published.csv"), comment="#", index_col=[0, 1])


def accuracy(errors: pd.Series) -> pd.Series:
    """Of an estimate with these errors. Each figure has its Monte Carlo error, which does not assume normality."""
    sd, squares = errors.std(), errors**2
    return pd.Series(
        {
            "bias": errors.mean(),
            "bias_error": errors.sem(),
            "sd": sd,
            "sd_error": ((errors - errors.mean()) ** 2).sem() / (2 * sd) if sd > 0 else np.nan,
            "mse": squares.mean(),
            "mse_error": squares.sem(),
        }
    )


def compare(setting: str, study: zoo.Study) -> pd.DataFrame:
    """Biases and sds are in thousandths, and mean squared errors in ten-thousandths."""
    results, published = study.results, PUBLISHED.loc[setting]
    ours = (results["mean"] - results["truth"]).groupby(results["variable"]).apply(accuracy).unstack()
    scores = study.performance().droplevel("prior")
    table = ours.assign(
        bias_published=published["mean"] - scores["truth"],
        sd_published=published["sd"],
        mse_published=published["mse"] / 1e4,
    )
    units = {"bias": 1e3, "sd": 1e3, "mse": 1e4}
    scaled = {
        name + end: unit * table[name + end] for name, unit in units.items() for end in ("", "_error", "_published")
    }
    ess = results.groupby("variable")["ess"].median()
    return pd.DataFrame(scaled).join([scores[["coverage", "replicates", "failed"]], ess]).loc[published.index]


def main() -> None:
    cells = {
        name: partial(zoo.study, MODEL, design, random_seed=seed, **SAMPLING)
        for seed, (name, design) in enumerate(DESIGNS.items())
    }
    tables = {name: compare(name, study) for name, study in command.run(__doc__, cells, replicates=100)}
    table = pd.concat(tables, names=["setting"])
    print(compare.__doc__, table.round(2), sep="\n")
    print("Over all settings:", table.groupby("variable", sort=False)[["coverage", "ess"]].mean(), sep="\n")


if __name__ == "__main__":
    main()
