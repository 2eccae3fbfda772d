"""Effective draws per CPU second of the models that replace bayesSurv, on its reference data.

    OPENBLAS_NUM_THREADS=1 python benchmarks/gspline.py DATA_FOLDER [CASE ...] [--method gibbs] [--only beta]

A case reads the CSV files named below from the folder, and is skipped if they are absent. Each is a default fit of
four chains on one core, warm-up included, after the kernels are compiled. Run it on Linux or macOS.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from timing import timed_fit

import aftzoo as zoo

Reader = Callable[[str], pd.DataFrame]
EMERGENCE = "Interval(Ebeg, Eend) ~ "
DECAY = "Interval(Fbeg, Fend) ~ Girl + Brush + Seal + Plaque + Status"
PREMOLARS = EMERGENCE + "Girl + DMF + Lower + Second"
CARIES = EMERGENCE + "C(Tooth) + Girl + (1 | Idnr)", DECAY.replace("~", "~ C(Tooth) +") + " + (1 | Idnr)"
INFECTION = "Surv(time, status) ~ treat + autosomal + age + steroids + prophylaxis + female + hospital + (1 | id)"
SIMULATED = "Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)", "Interval(vlo, vhi) ~ x1 + x2 + (1 | cluster)"
PAIRS: dict[str, Any] = {"pair": "Idnr", "margin": "Tooth"}
UNIFORM_SD = {"effect_sd": pm.Uniform.dist(0, 100)}
MIXTURE_PRIORS = UNIFORM_SD | {
    "beta": pm.Normal.dist(0, np.sqrt(1000)),
    "n_components": pm.Poisson.dist(5),
    "weight_concentration": 1,
    "component_mean": pm.Normal.dist(3.66, 5),
    "variance_shape": 2,
    "variance_scale": pm.Gamma.dist(0.2, 0.1),
}
CASES: dict[str, Callable[[Reader], pm.Model]] = {
    "cgd_gspline": lambda read: zoo.gspline_aft(INFECTION, read("cgd"), effects="normal", priors=UNIFORM_SD),
    "cgd_mixture": lambda read: zoo.mixture_aft(INFECTION, read("cgd"), priors=MIXTURE_PRIORS),
    "premolars_intercept": lambda read: zoo.gspline_aft(PREMOLARS + " + (1 | Idnr)", read("premolars")),
    "premolars_slopes": lambda read: zoo.gspline_aft(
        PREMOLARS + " + (1 + Lower + Second | Idnr)",
        read("premolars"),
        priors={"effect_cov": zoo.InverseWishart.dist(3, 0.002 * np.eye(3))},
    ),
    "sim_doubly": lambda read: zoo.doubly_aft(*SIMULATED, read("sim_doubly")),
    "sim_misclassified": lambda read: zoo.misclassified_aft(
        "~ x1 + x2 + (1 | cluster)", read("sim_misclassified"), read("sim_misclassified_visits")
    ),
    "pairs_density": lambda read: zoo.bivariate_aft(EMERGENCE + "1", read("caries_pairs"), log=False, **PAIRS),
    "pairs_doubly": lambda read: zoo.bivariate_aft(DECAY, read("caries_pairs"), onset=EMERGENCE + "Girl", **PAIRS),
    "caries_model_i": lambda read: zoo.doubly_aft(*CARIES, read("caries")),
    "caries_model_d": lambda read: zoo.doubly_aft(*CARIES, read("caries"), effects="correlated"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--method", default="auto", choices=["auto", "gibbs", "nuts"])
    parser.add_argument("--only", default="", help="judge only the variables whose name contains this")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--tune", type=int, default=1000)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)!r}")
    for name in options.cases or CASES:
        try:
            model = CASES[name](lambda stem: pd.read_csv(options.folder / f"{stem}.csv"))
        except FileNotFoundError as error:
            print(f"{name}: skipped, for want of {error.filename}")
        else:
            settings = {key: getattr(options, key) for key in ("only", "method", "draws", "tune")}
            timed_fit(name, model, log_likelihood=False, **settings)


if __name__ == "__main__":
    main()
