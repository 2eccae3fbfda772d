"""The warning that a G-spline's basis cannot hold the density that the data ask for."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import softmax

from aftzoo.cautions import BasisWarning, warn
from aftzoo.compat import Result, groups_of
from aftzoo.data import limits
from aftzoo.distributions import Basis
from aftzoo.results.storage import read_description
from aftzoo.spec import Description, Submodel

# Both apply to the median draw, since weak data let a chain visit such shapes now and then.
_MOST_ON_ONE_KNOT, _MOST_ON_AN_OUTER_KNOT = 0.8, 0.05
_STIFF_SMOOTHING, _STIFF_MATERN = 100, 10
_MOST_DRAWS = 250  # Of each chain. A grid has a thousand weights.


def warn_if_saturated(idata: Result) -> None:
    posterior = groups_of(idata)["posterior"]
    if not any(str(name).endswith("_logweights") for name in posterior):
        return
    description = read_description(idata)
    for part in description.parts:
        for role in part.bases:
            stem = part.full_name(role)
            if f"{stem}_logweights" not in posterior:
                continue
            if problem := _problem(_margins(posterior[f"{stem}_logweights"]), part, role, description):
                warn(f"The basis of the {stem.replace('_', ' ')} density is saturated: {problem}", BasisWarning)


def _margins(logweights: xr.DataArray) -> np.ndarray:
    """The (margin, draw, knot) weights."""
    stride = 1 + logweights.sizes["draw"] // _MOST_DRAWS
    values = logweights.transpose("chain", "draw", ...).isel(draw=slice(None, None, stride)).to_numpy()
    values = values.reshape(-1, *values.shape[2:])
    if values.ndim == 2:
        return softmax(values, axis=1)[None]
    grid = softmax(values, axis=(1, 2))
    return np.array([grid.sum(axis=2), grid.sum(axis=1)])


def _problem(weights: np.ndarray, part: Submodel, role: str, description: Description) -> str | None:
    basis, stem = part.bases[role], part.full_name(role)
    normal = softmax(basis.normal_logweights)  # A basis of few knots has large weights for any density.
    peak, outer = (np.median(chosen.max(axis=2), axis=1).max() for chosen in (weights, weights[..., [0, -1]]))
    if peak > max(_MOST_ON_ONE_KNOT, (1 + normal.max()) / 2):
        held = np.max(description.fixed.get(f"{stem}_smoothing", 0))
        stiff = _STIFF_MATERN if basis.prior == "matern" else _STIFF_SMOOTHING
        return (
            f"{peak:.0%} of its weight is on one knot. The data ask for a narrower peak than the basis has, so "
            f"{stem}_sd and the fitted density follow from the basis. Many equal or nearly equal times can cause "
            f'this. Refit with priors={{"{stem}_smoothing": {max(stiff, 10 * held):g}}}, which keeps the '
            "density smooth, and rely on the results on which both fits agree."
        )
    if outer > max(_MOST_ON_AN_OUTER_KNOT, 3 * normal[0]):
        key = part.full_name("error" if role == "error" else "effect")
        wider = replace(basis, n_knots=min(2 * basis.n_knots - 1, limits.KNOTS))
        changed = ", ".join(f"{key}={value!r}" for key, value in wider.settings.items() if value != getattr(Basis, key))
        return (
            f"{outer:.0%} of its weight is on an outermost knot. The data ask for a longer tail than the basis has, as "
            f"when some never have the event, so {stem}_sd, {part.full_name('intercept')} and mean times follow from "
            f'the basis. Refit with basis={{"{key}": zoo.Basis({changed})}}, and rely on the results on which both '
            "fits agree: usually the coefficients, and survival and zoo.predict.rmst within the follow-up."
        )
    return None
