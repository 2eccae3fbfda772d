"""The frailty's density and Kendall's tau, at given values of the covariates of `frailty_formula`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.families.piecewise_frailty import PiecewiseFrailtyFamily
from aftzoo.results.fit import Fit
from aftzoo.results.predictions.forecast import label_frame
from aftzoo.results.predictions.labels import VALUE, read_numbers, with_labels
from aftzoo.spec import ROW, Draw
from aftzoo.terms import Frailty

_GRID_SIZE = 201
_GRID_SDS = 4.0


def frailty_density(
    idata: Result,
    newdata: Any = None,
    values: Any = None,
    *,
    standardize: bool = False,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Compute the density of the log frailty in each posterior draw, at given values of the cluster's covariates.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample` for `frailty_ph`.
    newdata : DataFrame, optional
        A frame with the columns of `frailty_formula`. Without it, the density is averaged over the fitted clusters
        and there is no row dim.
    values : array, optional
        Where to evaluate it. By default, a grid over its bulk that is the same for any rows.
    standardize : bool, default False
        Whether to shift and scale the density of each draw and row to mean 0 and sd 1.
    model : pm.Model, optional
        A copy of the model made by ``pm.do``, to predict with the values that it holds.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row, value).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> data = zoo.simulate.frailty("I", n_clusters=50, random_seed=1)
    >>> model = zoo.frailty_ph("Surv(time, status) ~ w1 + w2 + x + (1 | cluster)", data, frailty_formula="~ x")
    >>> zoo.plot.density(zoo.predict.frailty_density(zoo.sample(model), pd.DataFrame({"x": [-2, 2]})))
    """
    fit = Fit(idata, model=model)
    term, part = frailty_term(fit), fit.description.parts[0]
    covariates, counts = np.unique(term.design(part), axis=0, return_counts=True)
    if newdata is not None:
        covariates = part.group.covariates(newdata)

    def moments(draw: Draw, rows: np.ndarray) -> np.ndarray:
        effects = term.effects(part, draw)
        return np.array([effects.along(np.ones(1), row).moments() for row in rows]).T

    def compute(draw: Draw) -> np.ndarray:
        mean, sd = moments(draw, covariates)[..., None] if standardize else (0.0, 1.0)
        points = np.broadcast_to(mean + sd * grid, (len(covariates), len(grid)))
        densities = sd * np.exp(term.effects(part, draw).log_density(points[..., None], covariates[:, None]))
        return counts @ densities / counts.sum() if newdata is None else densities

    grid = np.linspace(-_GRID_SDS, _GRID_SDS, _GRID_SIZE)
    if values is not None:
        grid = np.atleast_1d(read_numbers("values", values))
    elif not standardize:
        typical = term.design(part).mean(axis=0, keepdims=True)
        draws = fit.thinned(50).over_draws(lambda draw: moments(draw, typical)[:, 0], {"moment": [1, 2]}, "range")
        centre, spread = draws.median(["chain", "draw"]).to_numpy()
        grid = centre + spread * grid
    frame, coords = _rows(term, newdata)
    draws = fit.over_draws(compute, {**coords, VALUE: grid}, "frailty_density", progressbar=progressbar)
    return with_labels(draws, "Density", frame, value="Standardised log frailty" if standardize else "Log frailty")


def frailty_tau(fit: Fit, newdata: Any, progressbar: bool) -> xr.DataArray:
    """What `kendall_tau` gives for a frailty model, where only the covariates of `frailty_formula` matter."""
    term, part = frailty_term(fit), fit.description.parts[0]
    if newdata is None and term.encoder.columns:
        raise ValueError("In this model Kendall's tau depends on the covariates. Pass the rows of interest as newdata.")
    covariates = np.ones((1, 1)) if newdata is None else part.group.covariates(newdata)
    frame, coords = _rows(term, newdata)

    def compute(draw: Draw) -> np.ndarray:
        taus = term.effects(part, draw).kendall_tau(covariates)
        return taus[0] if newdata is None else taus

    return with_labels(fit.over_draws(compute, coords, "kendall_tau", progressbar=progressbar), "Kendall's tau", frame)


def frailty_term(fit: Fit) -> Frailty:
    if not isinstance(fit.description.parts[0].family, PiecewiseFrailtyFamily):
        raise ValueError(
            f"This result is from {fit.description.factory}, and only frailty_ph has frailties. "
            "zoo.predict.effect_density gives any other cluster effect, such as the log frailty of zoo.ph."
        )
    if not (part := fit.description.parts[0]).effects:
        raise ValueError(f"{part.regression.formula!r} has no frailty. Add a term such as (1 | id).")
    return Frailty.of(part)


def _rows(term: Frailty, newdata: Any) -> tuple[pd.DataFrame | None, dict[str, Any]]:
    if newdata is None:
        return None, {}
    frame = label_frame(newdata, term.encoder.columns)
    return frame, {ROW: frame.index.to_list()}
