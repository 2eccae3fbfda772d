"""The figures of Komárek and Lesaffre's analysis of the Signal Tandmobiel dental data, from your own copy of it.

python examples/caries.py tandmobRoos.csv FOLDER

It prints each model's estimates beside any published ones, and writes to FOLDER:

  densities.png    the densities of the errors and effects, as in Figure 15 of their supplement
  curves_*.png     survival and hazard of caries for the supplement's 16 kinds of tooth, under each model
  curves_*.csv     the same curves, with their 95% intervals

A fit to all 12,485 teeth is slow. With --keep, each is saved, and a later run uses it again.
"""

import argparse
from pathlib import Path
from typing import Any

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import aftzoo as zoo

EMERGENCE = "Interval(Ebeg, Eend) ~ C(Tooth) + Girl + (1 | Idnr)"
CARIES = "Interval(Fbeg, Fend) ~ C(Tooth) + Girl + Brush + Seal + Plaque + Status + (1 | Idnr)"
EFFECTS = {"I": "gspline", "D": "correlated"}
PARTS = {"onset": "emergence", "event": "caries"}

# The supplement's ranges. Those of the errors include the intercept.
ERROR_RANGES = {"onset": (0.35, 0.55), "event": (-1, 4)}
EFFECT_RANGES = {"onset": (-0.6, 0.6), "event": (-2, 1.2)}
N_VALUES, MOST_DRAWS = 300, 500

TEETH = [16, 26, 36, 46]
CARE = {"Brushed and sealed, no plaque": (1, 1, 0), "Not brushed daily, unsealed, plaque": (0, 0, 1)}
NEIGHBOURS = {"sound": 0, "decayed": 1}
BOYS = pd.DataFrame(
    [(tooth, 0, *care, status) for tooth in TEETH for care in CARE.values() for status in NEIGHBOURS.values()],
    columns=["Tooth", "Girl", "Brush", "Seal", "Plaque", "Status"],
)
YEARS = np.round([*np.linspace(0.1, 1.5, 29), *np.linspace(1.65, 6, 30)], 2)

# Posterior means and 95% intervals of Model I, from the authors' vignette for the R package bayesSurv.
PUBLISHED = {
    "onset_intercept": (0.442, 0.427, 0.456),
    "onset_beta[Girl]": (-0.023, -0.039, -0.007),
    "onset_error_sd": (0.029, 0.025, 0.034),
    "onset_effect_sd": (0.199, 0.191, 0.210),
    "event_intercept": (1.92, 1.81, 2.06),
    "event_beta[Girl]": (-0.071, -0.155, 0.009),
    "event_beta[Brush]": (0.337, 0.233, 0.436),
    "event_beta[Seal]": (0.118, 0.060, 0.178),
    "event_beta[Plaque]": (-0.115, -0.171, -0.067),
    "event_beta[Status]": (-0.140, -0.193, -0.091),
    "event_error_sd": (0.769, 0.712, 0.834),
    "event_effect_sd": (0.672, 0.614, 0.734),
}


def fit(teeth: pd.DataFrame, name: str, keep: Path | None, **sampling: Any) -> Any:
    path = keep / f"caries_model_{name.lower()}.nc" if keep else None
    if path and path.exists():
        idata = az.from_netcdf(path)
        if (n_rows := idata["observed_data"].sizes["row"]) != len(teeth):
            raise SystemExit(f"{path} is a fit to {n_rows:,} teeth, not {len(teeth):,}. Give another folder to --keep.")
        print(f"Using the fit in {path}. Delete that file to fit Model {name} again.")
        return idata
    model = zoo.doubly_aft(EMERGENCE, CARIES, teeth, effects=EFFECTS[name])
    idata = zoo.sample(model, log_likelihood=False, random_seed=1, **sampling)
    if path:
        idata.to_netcdf(path)
    return idata


def estimates(idata: Any, name: str) -> pd.DataFrame:
    variables = [f"{part}_{one}" for part in PARTS for one in ("intercept", "beta", "error_sd", "effect_sd")]
    variables += ["effect_corr"] if name == "D" else ["onset_error_scale"]
    table = zoo.studies.tabulate({one: idata["posterior"][one] for one in variables}).set_index("variable")
    if name == "I":
        table = table.join(pd.DataFrame(PUBLISHED, ["published", "published_lower", "published_upper"]).T)
    return table.round(3).round({"ess": 0})


def thinned(idata: Any) -> Any:
    sizes = idata["posterior"].sizes
    return idata.isel(draw=slice(None, None, -(-sizes["chain"] * sizes["draw"] // MOST_DRAWS)))


def density_figure(fits: dict[str, Any]) -> Figure:
    """Model D's effects are normal, so only its errors are drawn."""
    rows = [(name, kind) for name in fits for kind in (["error", "effect"] if name == "I" else ["error"])]
    figure, axes = plt.subplots(len(rows), 2, figsize=(9, 3 * len(rows)), squeeze=False, layout="constrained")
    for (name, kind), pair in zip(rows, axes, strict=True):
        for (part, title), ax in zip(PARTS.items(), pair, strict=True):
            if kind == "error":
                draws, label = error_with_intercept(fits[name], part), "Intercept + error, in log years"
            else:
                values, label = np.linspace(*EFFECT_RANGES[part], N_VALUES), "Child's effect, in log years"
                draws = zoo.predict.effect_density(fits[name], values, part=part)
            zoo.plot.density(draws, ax=ax).set(title=f"Model {name}, {title}: {kind}", xlabel=label)
            ax.locator_params(axis="x", nbins=6)
    return figure


def error_with_intercept(idata: Any, part: str) -> Any:
    """Draws of the density of intercept + error. Each draw's density is shifted by that draw's own intercept."""
    values, intercept = np.linspace(*ERROR_RANGES[part], N_VALUES), idata["posterior"][f"{part}_intercept"]
    centred = np.linspace(values[0] - float(intercept.max()), values[-1] - float(intercept.min()), 4 * N_VALUES)
    draws = zoo.predict.error_density(idata, centred, part=part)
    shifted = [
        np.interp(values - shift, centred, density)
        for shift, density in zip(intercept.to_numpy().ravel(), draws.to_numpy().reshape(-1, centred.size), strict=True)
    ]
    like = draws.isel(value=slice(N_VALUES)).assign_coords(value=values)
    return like.copy(data=np.reshape(shifted, like.shape))


def predicted_curves(idata: Any) -> dict[str, Any]:
    """For a new boy, by the time since the tooth emerged."""
    return {
        "survival": zoo.predict.survival(idata, BOYS, YEARS, part="event"),
        "hazard": zoo.predict.hazard(idata, BOYS, YEARS, part="event"),
    }


def curve_figure(curves: dict[str, Any], name: str) -> Figure:
    figure, axes = plt.subplots(2, len(TEETH), figsize=(13, 6.5), sharex=True, sharey="row", layout="constrained")
    style = {"color": ["C0", "C0", "C1", "C1"], "linestyle": ["-", "--", "-", "--"]}
    for (quantity, draws), row in zip(curves.items(), axes, strict=True):
        for tooth, ax in zip(TEETH, row, strict=True):
            zoo.plot.curves(draws.isel(row=np.flatnonzero(BOYS["Tooth"] == tooth)), ax=ax, **style)
            handles = ax.get_legend().legend_handles
            ax.get_legend().remove()
            ax.set(xlabel="Years since emergence", ylabel="Free of caries" if quantity == "survival" else "Hazard")
            ax.set_title(f"Tooth {tooth}" if quantity == "survival" else "")
            ax.label_outer()
    labels = [f"{care}; primary molar {neighbour}" for care in CARE for neighbour in NEIGHBOURS]
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"Model {name}: caries in a boy's first permanent molars")
    return figure


def curve_table(curves: dict[str, Any]) -> pd.DataFrame:
    tables = {quantity: zoo.summarize(draws) for quantity, draws in curves.items()}
    return pd.concat(tables, names=["quantity"]).droplevel(1).drop(columns="row")


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=120)
    plt.close(figure)
    print(f"Wrote {path}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="tandmobRoos as CSV: see zoo.datasets.tandmobiel")
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument("--models", nargs="+", choices=list(EFFECTS), default=list(EFFECTS))
    parser.add_argument("--keep", type=Path, help="a folder that holds the fits, as caries_model_i.nc and _d.nc")
    parser.add_argument("--children", type=int, help="fit only this many children, chosen at random, as a trial")
    sampling = ["chains", "tune", "draws", "cores"]
    for setting in sampling:
        parser.add_argument(f"--{setting}", type=int, help="as in zoo.sample")
    options = parser.parse_args(arguments)

    teeth = zoo.datasets.tandmobiel(options.data)
    if options.children is not None:
        children = teeth["Idnr"].unique()
        if not 0 < options.children <= len(children):
            parser.error(f"--children must be from 1 to {len(children)}")
        teeth = teeth[teeth["Idnr"].isin(np.random.default_rng(1).choice(children, options.children, replace=False))]
    for folder in filter(None, [options.folder, options.keep]):
        folder.mkdir(parents=True, exist_ok=True)

    given, fits = {key: value for key in sampling if (value := getattr(options, key)) is not None}, {}
    for name in dict.fromkeys(options.models):
        idata = fit(teeth, name, options.keep, **given)
        print(f"Model {name}, on {len(teeth):,} teeth", estimates(idata, name).to_string(na_rep=""), sep="\n")
        fits[name] = thinned(idata)
        curves = predicted_curves(fits[name])
        curve_table(curves).to_csv(options.folder / f"curves_{name.lower()}.csv")
        save(curve_figure(curves, name), options.folder / f"curves_{name.lower()}.png")
    save(density_figure(fits), options.folder / "densities.png")


if __name__ == "__main__":
    main()
