"""Time `frailty_ph`, and show what it finds in Scenario I.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/frailty.py [DATA_FOLDER] [--only speed | large | shape]

DATA_FOLDER may hold sim_frailty.csv. Without it, data of the same design are simulated. By default this runs the two
timed parts, "speed" and "large". Times are CPU seconds on one core, after the kernels are compiled.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from timing import QUIET, timed_fit

import aftzoo as zoo

FORMULA = "Surv(time, status) ~ w1 + w2 + x + (1 | cluster)"
CUTS = [0.01, 0.05, 0.2, 0.5, 1, 2]


def speed(data: pd.DataFrame) -> None:
    model = zoo.frailty_ph(FORMULA, data, frailty_formula="~ x", cuts=CUTS, priors={"frailty_precision": 1})
    timed_fit("100 clusters of 10, c = 1", model, log_likelihood=False)


def large(_: pd.DataFrame) -> None:
    data = zoo.simulate.frailty("I", 1000, 100, random_seed=1)
    timed_fit("1,000 clusters of 100, default fit", zoo.frailty_ph(FORMULA, data, frailty_formula="~ x"))


def shape(data: pd.DataFrame) -> None:
    for settings in ({"frailty_formula": "~ x"}, {"frailty": "normal"}):
        idata = zoo.sample(zoo.frailty_ph(FORMULA, data, cuts=CUTS, **settings), **QUIET)
        by_row = zoo.criteria(idata, progressbar=False)
        by_cluster = zoo.criteria(idata.sel(draw=slice(None, None, 4)), "cluster", progressbar=False)
        print(f"{settings}: LPML {by_row.lpml:.1f}, DIC {by_row.dic:.1f}, LOO by cluster {by_cluster.elpd_loo:.1f}")
        if "frailty_formula" in settings:
            at = pd.DataFrame({"x": [-2, 2]}, index=["x = -2", "x = 2"])
            density = zoo.predict.frailty_density(idata, at, np.arange(-4, 4.1, 0.5) + 1e-9, progressbar=False)
            print(density.mean(["chain", "draw"]).to_pandas().rename(columns="{:.1f}".format).round(3).to_string())
            print(zoo.summarize(zoo.predict.kendall_tau(idata, at, progressbar=False)).round(3).to_string())
            print(zoo.frailty_bayes_factor(idata, progressbar=False).round(2).to_string())
            print("c:", np.quantile(idata["posterior"]["frailty_precision"], [0.025, 0.5, 0.975]).round(2))


def main() -> None:
    parts = {"speed": speed, "large": large, "shape": shape}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    if options.folder and (options.folder / "sim_frailty.csv").exists():
        data = pd.read_csv(options.folder / "sim_frailty.csv")
    else:
        print("No sim_frailty.csv was found, so the data are simulated.")
        data = zoo.simulate.frailty("I", random_seed=1)
    for name in [options.only] if options.only else ["speed", "large"]:
        parts[name](data)


if __name__ == "__main__":
    main()
