"""What `frailty_ph` finds in Scenario I, where the frailty's shape changes with a covariate.

Usage: python benchmarks/frailty_shape.py [DATA_FOLDER]
The folder holds sim_frailty.csv. Without one, data of the same design are simulated.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from cases import CUTS, FRAILTY, reader
from timing import QUIET

import aftzoo as zoo


def shape(data: pd.DataFrame) -> None:
    for settings in ({"frailty_formula": "~ x"}, {"frailty": "normal"}):
        idata = zoo.sample(zoo.frailty_ph(FRAILTY, data, cuts=CUTS, **settings), **QUIET)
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


if __name__ == "__main__":
    shape(reader(Path(sys.argv[1]))("sim_frailty") if sys.argv[1:] else zoo.simulate.frailty("I", random_seed=1))
