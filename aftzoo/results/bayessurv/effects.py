"""bayesSurv's cluster effects and their covariance, under aftzoo's names."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from aftzoo.results.bayessurv.folder import Folder
from aftzoo.results.bayessurv.labels import as_labels


def read_covariance(folder: Folder, name: str) -> np.ndarray:
    """A (draw, term, term) array."""
    order = max(1, math.isqrt(2 * max(len(folder.file(name).names) - 1, 0)))
    columns, rows = np.triu_indices(order)
    entries = [f"D.{row + 1}.{column + 1}" for row, column in zip(rows, columns, strict=True)]
    lower = folder.table(name, ["det", *entries])[entries].to_numpy()
    covariance = np.empty((len(lower), order, order))
    covariance[:, rows, columns] = covariance[:, columns, rows] = lower
    return covariance


def describe_covariance(covariance: np.ndarray, terms: Sequence[str]) -> xr.Dataset:
    """`effect_sd`, and for several terms `effect_cov` and `effect_corr`."""
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    if len(terms) == 1:
        return xr.Dataset({"effect_sd": ("draw", sd[:, 0])})
    first, second = np.triu_indices(len(terms), 1)
    found = xr.Dataset(
        {
            "effect_sd": (("draw", "term"), sd),
            "effect_cov": (("draw", "term", "other_term"), covariance),
            "effect_corr": (("draw", "term_pair"), covariance[:, first, second] / (sd[:, first] * sd[:, second])),
        },
        {"term": list(terms), "other_term": list(terms), "term_pair": list(map(", ".join, combinations(terms, 2)))},
    )
    return found.isel(term_pair=0, drop=True) if len(terms) == 2 else found


def read_effects(folder: Folder, name: str, n_terms: int, beta: xr.DataArray | None) -> xr.DataArray:
    """A (draw, cluster, term) array. bayesSurv's slopes include their coefficient, which is taken out."""
    table = folder.table(name)
    coefs = [] if beta is None else beta["coef"].to_numpy().tolist()
    layout = _split_header(list(table.columns), n_terms, ["(Intercept)", *coefs])
    if layout is None:
        raise ValueError(
            f"The header of {folder.file(name).path} does not name {n_terms} effects for each cluster, from the "
            "intercept and the columns of beta.sim. It was edited, or is left over from another fit in this folder."
        )
    terms, clusters = layout
    values = table.to_numpy(copy=True).reshape(len(table), len(clusters), n_terms)
    for place, term in enumerate(terms):
        if beta is not None and term in coefs:
            values[:, :, place] -= beta.sel(coef=term).to_numpy()[:, None]
    coords = {"cluster": as_labels(clusters), "term": [term.replace("(Intercept)", "Intercept") for term in terms]}
    return xr.DataArray(values, coords, ("draw", "cluster", "term"))


def centre_intercepts(folder: Folder, effects: xr.DataArray, covariance: np.ndarray, mean: np.ndarray) -> xr.DataArray:
    """Under ``Eb0.depend.mix`` a mixture's random intercepts have the mixture's mean, and otherwise zero.

    No file names the option. It is the one that reproduces the stored log-density of the effects, or failing that,
    the one under which they are more likely.
    """
    shifted = effects - mean[:, None, None] * (effects["term"] == "Intercept").to_numpy()
    logs = np.array([_log_density(values.to_numpy(), covariance) for values in (effects, shifted)])
    if folder.has("loglik"):
        logs = -np.abs(logs - folder.table("loglik", ["loglik", "randomloglik"])["randomloglik"].to_numpy())
    return shifted if np.median(logs[1] - logs[0]) > 0 else effects


def _log_density(effects: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Of each draw's centred normal effects. Seven digits can leave a covariance singular."""
    squares = np.sum((effects @ np.linalg.pinv(covariance)) * effects, axis=(1, 2))
    return -(squares + effects.shape[1] * np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2


def _split_header(names: list[str], n_terms: int, known: list[str]) -> tuple[list[str], list[str]] | None:
    """Columns are named "term.cluster", cluster by cluster. Both halves may hold dots of their own."""
    for first in [term for term in known if names[0].startswith(f"{term}.")]:
        clusters = [name.removeprefix(f"{first}.") for name in names[::n_terms]]
        terms = [name.removesuffix(f".{clusters[0]}") for name in names[:n_terms]]
        if set(terms) <= set(known) and names == [f"{term}.{cluster}" for cluster in clusters for term in terms]:
            return terms, clusters
    return None
