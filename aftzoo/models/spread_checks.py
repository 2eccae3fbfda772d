"""Warnings, after sampling, that a default prior has decided an sd.

The papers put Gamma and Wishart priors on precisions. These have a floor: a factor exp(-rate * precision) that rules
out small sds. How far a posterior rests on that floor is its elasticity, the derivative of the posterior mean of
log(sd) in the log of the floor. It is 0 where the data decide and 1 where the prior does, and it equals
-2 cov(log(sd), rate * precision), so the draws give it.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from aftzoo.cautions import PriorWarning, warn
from aftzoo.distributions.priors.inverse_wishart import InverseWishartRV
from aftzoo.distributions.priors.sqrt_inverse_gamma import SqrtInverseGammaRV
from aftzoo.models.prior_text import distribution_text
from aftzoo.priors.rough_fit import rough_fits
from aftzoo.spec import Description, description_of

_MOST_ELASTICITY = 0.45
_NEGLIGIBLE_FLOOR = 0.2  # As a share of the spread of the times. A posterior that rests there says "about zero".
_FEWEST_DRAWS = 100


class _Floor(NamedTuple):
    """The last two arrays are (draw, entry)."""

    labels: list[str]
    rates: np.ndarray
    sds: np.ndarray
    penalties: np.ndarray  # rate * precision.


def warn_if_priors_decide(model: pm.Model, posterior: xr.Dataset) -> None:
    """Check each scale and covariance that has its factory's default prior."""
    description = description_of(model)
    if posterior.sizes["chain"] * posterior.sizes["draw"] < _FEWEST_DRAWS:
        return
    for name in description.defaults:
        if name not in posterior or (floor := _floor_of(model, name, posterior)) is None:
            continue
        logs = np.log(floor.sds)
        elasticity = -2 * np.mean((logs - logs.mean(axis=0)) * (floor.penalties - floor.penalties.mean(axis=0)), axis=0)
        sizes = _plausible_sds(description, name)
        if (held := (elasticity > _MOST_ELASTICITY) & (np.sqrt(floor.rates) > _NEGLIGIBLE_FLOOR * sizes)).any():
            medians = np.median(floor.sds, axis=0)
            shown = ", ".join(f"{floor.labels[j]} (median {medians[j]:.2g})" for j in np.flatnonzero(held))
            warn(
                f"The paper's default prior {name} ~ {distribution_text(model[name], model)} rules out small values, "
                f"and it, more than the data, decides {shown}. That can misstate the spread and the "
                f'intervals of coefficients. Give a prior that allows them: priors={{"{name}": '
                f"{_remedy(name, sizes)}}}.",
                PriorWarning,
            )


def _floor_of(model: pm.Model, name: str, posterior: xr.Dataset) -> _Floor | None:
    node, variable = model[name].owner, posterior[name].transpose("chain", "draw", ...)
    if not isinstance(node.op, SqrtInverseGammaRV | InverseWishartRV):
        return None
    rate = node.op.dist_params(node)[1].eval(mode="FAST_COMPILE")
    draws = variable.to_numpy().reshape(-1, *variable.shape[2:])
    entries = [f"[{label}]" for label in variable[variable.dims[2]].to_numpy()] if variable.ndim > 2 else [""]
    if isinstance(node.op, InverseWishartRV):
        sds, precisions = np.sqrt(np.einsum("dii->di", draws)), np.einsum("dii->di", np.linalg.inv(draws))
        return _Floor(
            [f"{name.replace('_cov', '_sd')}{entry}" for entry in entries],
            np.diag(rate) / 2,
            sds,
            np.diag(rate) / 2 * precisions,
        )
    # A G-spline's scale trades off against its weights, and only the sd is identified.
    shown = sd if (sd := name.replace("_scale", "_sd")) in posterior else name
    sds = posterior[shown].transpose("chain", "draw", ...).to_numpy().reshape(len(draws), -1)
    return _Floor([shown + entry for entry in entries], rate, sds, rate / draws.reshape(len(draws), -1) ** 2)


def _remedy(name: str, sizes: np.ndarray) -> str:
    if not name.endswith("_cov"):
        return f"pm.HalfNormal.dist({float(f'{sizes[0]:.1g}'):g})"
    floors = ", ".join(f"{(0.01 * size) ** 2:.0e}" for size in sizes)
    return f"zoo.InverseWishart.dist(nu={len(sizes) - 0.5:g}, scale=np.diag([{floors}]))"


def _plausible_sds(description: Description, name: str) -> np.ndarray:
    """For each entry, the sd at which it alone would account for the spread of the times."""
    sizes = [1.0] if name == "frailty_scale" else []
    for part, fit in zip(description.parts, rough_fits(description.parts), strict=True):
        if name.startswith(part.full_name("error")):
            sizes.append(fit.sd)
        for group in part.groups:
            if name.startswith(part.full_name(group.name("effect_"))) or name == "effect_cov":
                sizes.extend(fit.sd / np.sqrt(np.mean(group.grouping(part).varying ** 2, axis=0)))
    return np.array(sizes)
