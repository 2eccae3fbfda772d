"""Fit a doubly censored model to simulated data, print its table, and save a plot.

Usage: python examples/demo.py PLOT_FILE
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import aftzoo as zoo

STORY = """\
These are 400 simulated teeth of 80 children. Each tooth emerges (the onset) and later decays (the event), and a dentist
learns only between which two visits each happened. The model has one regression for the age at onset, and one for the
delay from onset to event. The true time ratios are 1.22 and 0.90 for z1 and z2, and 1.35 and 0.86 for x1 and x2.
"""


def main(plot_file: Path) -> None:
    print(STORY)
    teeth = zoo.simulate.doubly(n_clusters=80, cluster_size=5, random_seed=1)
    model = zoo.aft(
        "Interval(vlo, vhi) ~ x1 + x2 + (1 | cluster)", teeth, onset="Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)"
    )
    idata = zoo.sample(model, random_seed=1, log_likelihood=False)
    print(zoo.table(idata).round({"median": 2, "lower": 2, "upper": 2, "r_hat": 3}).to_string())
    print("\nA time ratio of 1.35 makes a time 35% longer. The columns lower and upper are its 95% credible interval.")

    axes = zoo.plot.curves(zoo.predict.survival(idata, pd.DataFrame({"x1": 0.5, "x2": [0, 1]}), part="event"))
    plot_file.parent.mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(plot_file, dpi=120, bbox_inches="tight")
    plt.close(axes.figure)
    print(f"{plot_file} shows the chance that a tooth is still sound, by the time since it emerged.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo.png"))
