"""Bias and coverage of `doubly_aft` in the 14 settings of Komárek and Lesaffre's Tables 1 to 4.

python validation/gspline_study.py FOLDER
"""

from functools import partial

import command
import pandas as pd

import aftzoo as zoo

RATIOS = {"5": 5, "3": 3, "2": 2, "1": 1, "half": 1 / 2, "third": 1 / 3, "fifth": 1 / 5}
MODEL = partial(
    zoo.doubly_aft, "Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)", "Interval(vlo, vhi) ~ x1 + x2 + (1 | cluster)"
)
SAMPLING = {"chains": 1, "tune": 300, "draws": 300, "compute_convergence_checks": False}


def main() -> None:
    designs = {
        f"{scenario}-{name}": partial(zoo.simulate.doubly, scenario, ratio)
        for scenario in ("I", "II")
        for name, ratio in RATIOS.items()
    }
    cells = {
        name: partial(zoo.study, MODEL, design, random_seed=seed, **SAMPLING)
        for seed, (name, design) in enumerate(designs.items())
    }
    tables = {}
    for name, study in command.run(__doc__, cells, replicates=20):
        table = study.performance().droplevel("prior").drop(columns="unconverged")  # One chain has no R-hat.
        tables[name] = table.assign(ess=study.results.groupby("variable")["ess"].median())
    table = pd.concat(tables, names=["setting"])
    print(table, "Over all settings:", table.groupby("variable", sort=False)[["coverage", "ess"]].mean(), sep="\n")


if __name__ == "__main__":
    main()
