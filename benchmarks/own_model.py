"""Two of the papers' models, written by hand, under nutpie, and `find_MAP` of a G-spline. It needs nutpie.

    OPENBLAS_NUM_THREADS=1 python benchmarks/own_model.py DATA_FOLDER cgd | premolars | map [--seeds 1 2 3]

Run a case twice: the first time also fills PyTensor's cache of compiled operations.
"""

import argparse
from pathlib import Path

import arviz as az
import pymc as pm
from cases import INFECTION, PREMOLARS, UNIFORM_SD, reader
from timing import timed

import aftzoo as zoo

REPORTED = ["beta", "intercept", "error_sd", "effect_sd"]


def by_hand(case: str, folder: Path) -> pm.Model:
    """With the priors of `gspline_aft`, except that the vague one of the location is on the intercept."""
    formula = INFECTION if case == "cgd" else PREMOLARS + " + (1 | Idnr)"
    design, basis = zoo.blocks.design(formula, reader(folder)(case)), zoo.Basis(prior="differences")
    scale = zoo.SqrtInverseGamma.dist(1, 0.005)
    with pm.Model() as model:
        mean = zoo.blocks.linear(design, priors={name: pm.Normal.dist(0, 10) for name in ("beta", "centred_intercept")})
        if case == "cgd":
            mean += zoo.blocks.cluster_effects(design, priors=UNIFORM_SD)
        else:
            effect = zoo.blocks.gspline(design, role="effect", basis=basis, priors={"effect_scale": scale})
            mean += model.register_rv(effect, "effect", dims=["cluster"])[design.cluster]
        design.observe(zoo.blocks.gspline(design, mean, basis=basis, priors={"error_scale": scale}))
    return model


def under_nutpie(case: str, folder: Path, seeds: list[int], chains: int) -> None:
    import nutpie

    start = {"error_scale": 1.0, "effect_sd": 0.5} if case == "cgd" else {"error_scale": 0.1, "effect_scale": 0.1}
    compiled, times = timed(nutpie.compile_pymc_model, by_hand(case, folder), initial_points=start)
    print(f"Compiled in {times['cpu_s']:.1f} CPU s", flush=True)
    for seed in seeds:
        settings = {"chains": chains, "cores": 1, "seed": seed, "target_accept": 0.95, "progress_bar": False}
        trace, times = timed(nutpie.sample, compiled, **settings)
        fewest = min(float(size.min()) for size in az.ess(trace, var_names=REPORTED).values())
        stats = trace["sample_stats"]
        print(
            f"Seed {seed}: {times['cpu_s']:.0f} CPU s, least ESS {fewest:.0f}, {fewest / times['cpu_s']:.1f} a second, "
            f"{float(stats['diverging'].mean()):.2%} divergent, {float(stats['n_steps'].mean()):.0f} steps a draw",
            flush=True,
        )


def find_map() -> None:
    model = zoo.gspline_aft("Interval(lower, upper) ~ chemo", zoo.datasets.load("bcdeter"))
    found, times = timed(pm.find_MAP, model=model, progressbar=False)
    print(f"{times['cpu_s']:.1f} CPU s, beta {found['beta'][0]:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("case", choices=["cgd", "premolars", "map"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--chains", type=int, default=2)
    options = parser.parse_args()
    if options.case == "map":
        find_map()
    else:
        under_nutpie(options.case, options.folder, options.seeds, options.chains)
