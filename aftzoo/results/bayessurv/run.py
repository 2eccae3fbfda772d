"""One run of bayesSurv as one chain. The files that are present tell which model it was."""

import numpy as np
import xarray as xr

from aftzoo.cautions import warn
from aftzoo.results.bayessurv.densities import is_mixture, read_gspline, read_mixture
from aftzoo.results.bayessurv.effects import centre_intercepts, describe_covariance, read_covariance, read_effects
from aftzoo.results.bayessurv.examiners import read_accuracy
from aftzoo.results.bayessurv.folder import Folder

_PARTS = ("onset", "event")


def read_posterior(folder: Folder, like: xr.Dataset | None) -> xr.Dataset:
    is_doubly = folder.has("mixmoment_2") and not is_mixture(folder)
    if not is_doubly:
        found = _read_part(folder, "", "_b", is_correlated=False)
    else:
        is_correlated = _is_correlated(folder)
        onset = _read_part(folder, "", "_b", is_correlated=is_correlated)
        event = _read_part(folder, "_2", "_b2", is_correlated=is_correlated)
        found = _prefixed(onset, "onset_").assign(_prefixed(event, "event_"))
        if is_correlated:
            shared = describe_covariance(read_covariance(folder, "D"), ["onset_Intercept", "event_Intercept"])
            sds = {f"{part}_effect_sd": shared["effect_sd"].sel(term=f"{part}_Intercept", drop=True) for part in _PARTS}
            found = found.assign(sds).assign(shared.drop_vars("effect_sd"))
    if folder.has("sens_spec"):
        found = found.assign(read_accuracy(folder, "event_" if is_doubly else "", like))
    if folder.has("rho_b"):
        warn(f"{folder.path} has rho_b.sim, which is not read: no model here correlates two G-spline effects.")
    return found


def read_statistics(folder: Folder) -> xr.Dataset:
    found = xr.Dataset()
    if folder.has("iteration"):
        found["iteration"] = "draw", folder.table("iteration", ["iteration"])["iteration"].to_numpy(np.int64)
    if folder.has("devianceGJK"):
        found["deviance"] = "draw", folder.table("devianceGJK", ["D"])["D"].to_numpy()
    return found


def _read_part(folder: Folder, suffix: str, effect_suffix: str, *, is_correlated: bool) -> xr.Dataset:
    if is_mixture(folder):
        found = read_mixture(folder)
    else:
        mean, density = read_gspline(folder, suffix, "error")
        found = xr.Dataset({"intercept": mean, **density})
    if folder.has(f"beta{suffix}"):
        table = folder.table(f"beta{suffix}")
        beta = xr.DataArray(table.to_numpy(), {"coef": list(table.columns)}, ("draw", "coef"))
        found = xr.Dataset({"beta": beta, **found})

    moments, covariance_name, effects_name = f"mixmoment{effect_suffix}", f"D{suffix}", f"b{suffix}"
    # bayessurvreg3 writes the event's headers whenever the onset has an effect.
    has_gspline = folder.has(moments) and bool(folder.file(moments).rows or folder.has(effects_name))
    if has_gspline and folder.has(covariance_name):
        raise ValueError(
            f"{folder.path} has both {moments}.sim and {covariance_name}.sim, so two fits wrote to it. "
            "Move the older fit's files away."
        )
    covariance = read_covariance(folder, covariance_name) if folder.has(covariance_name) and not is_correlated else None
    n_terms = 1 if covariance is None else covariance.shape[1]
    terms = [str(place + 1) for place in range(n_terms)]  # Only the stored effects name them.
    if (has_gspline or is_correlated or covariance is not None) and folder.is_stored(effects_name):
        effects = read_effects(folder, effects_name, n_terms, found.get("beta"))
        if is_mixture(folder) and covariance is not None:
            effects = centre_intercepts(folder, effects, covariance, found["intercept"].to_numpy())
        terms = effects["term"].to_numpy().tolist()
        found["effect"] = effects.isel(term=0, drop=True) if n_terms == 1 else effects
    if covariance is not None:
        found.update(describe_covariance(covariance, terms))
    if has_gspline:
        # Only the sum of the two means is identified.
        mean, density = read_gspline(folder, effect_suffix, "effect")
        found = found.assign(density).assign(intercept=found["intercept"] + mean)
        if "effect" in found:
            found["effect"] = found["effect"] - mean
    return found


def _is_correlated(folder: Folder) -> bool:
    """A 2 by 2 D.sim alone belongs to the intercepts of both parts, or to two effects on the onset."""
    if not folder.has("D") or folder.has("D_2") or read_covariance(folder, "D").shape[1] != 2:
        return False
    if not folder.has("b") and not folder.has("b_2"):
        raise ValueError(
            f"{folder.path} lacks b.sim and b_2.sim, which tell what D.sim describes. Copy them too, or create an "
            "empty b_2.sim if the fit had priorinit.Nb, and otherwise an empty b.sim."
        )
    return folder.has("b_2")


def _prefixed(part: xr.Dataset, prefix: str) -> xr.Dataset:
    return part.rename({name: f"{prefix}{name}" for name in part.variables})
