"""Fit a doubly censored model to simulated data, print its summary and LOO, and save a plot.

Usage: python examples/demo.py PLOT_FILE
"""

import sys
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import pandas as pd
import pymc as pm

import aftzoo as zoo


def main(plot_file: Path) -> None:
    data = zoo.simulate.doubly(n_clusters=50, cluster_size=10, random_seed=1)
    model = zoo.doubly_aft(
        onset="Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)",
        event="Interval(vlo, vhi) ~ x1 + x2 + (1 | cluster)",
        data=data,
        priors={"event_beta": pm.StudentT.dist(nu=4, sigma=1)},
    )
    zoo.describe(model)
    idata = zoo.sample(model, random_seed=1)
    names = [f"{part}_{name}" for part in ("onset", "event") for name in ("beta", "intercept", "error_sd", "effect_sd")]
    print(az.summary(idata, var_names=names).to_string())
    print(az.loo(idata))

    axes = zoo.plot.curves(zoo.predict.survival(idata, pd.DataFrame({"x1": 0.5, "x2": [0, 1]}), part="event"))
    plot_file.parent.mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(plot_file, dpi=120, bbox_inches="tight")
    plt.close(axes.figure)
    print(f"Saved {plot_file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo.png"))
