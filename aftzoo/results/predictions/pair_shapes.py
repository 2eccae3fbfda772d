"""The joint density of a pair, and the dependence within it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_ndtr, logsumexp, ndtr

from aftzoo.compat import Result
from aftzoo.families.bivariate import JointError, joint_error
from aftzoo.results.fit import THINNING, Fit
from aftzoo.results.paired_model import PairedModel
from aftzoo.results.predictions.conditional import read_given, warn_if_all_before
from aftzoo.results.predictions.labels import OTHER, TIME, VALUE, default_times, read_numbers, time_label, with_labels
from aftzoo.spec import Draw, Submodel

JOINT_GRID_SIZE = 61


def joint_density(
    idata: Result,
    newdata: Any = None,
    times: Any = None,
    part: str | None = None,
    *,
    given: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Compute the joint density of a pair's two times in each posterior draw.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample` for `bivariate_aft`.
    newdata : DataFrame, optional
        One pair: a frame with a row for each margin. It is not needed where there are no covariates.
    times : array, optional
        The grid of each margin. By default, 50 times over the follow-up.
    part : str, optional
        For a doubly censored model, "onset" or "event" for the delays.
    given : float or str, optional
        A time, or a column of `newdata` with one for each member: the density is then given that both survive so long.
    model : pm.Model, optional
        A copy of the model made by ``pm.do``, to predict with the values that it holds.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, time, other_time).

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> model = zoo.bivariate_aft("Surv(time, status) ~ treat", zoo.datasets.load("diabetic"), pair="id", margin="eye")
    >>> patient = pd.DataFrame({"eye": ["left", "right"], "treat": [1, 0]})
    >>> zoo.plot.contour(zoo.predict.joint_density(zoo.sample(model), patient))
    """
    fit = Fit(idata, model=model)
    paired, chosen = require_pairs(fit), fit.part(part)
    regression, pairs = chosen.regression, paired.pairs
    if newdata is None and not regression.encoder.columns:
        order, design = [0, 1], regression.design
    elif newdata is not None and sorted(margins := pairs.margins_of(newdata)) == [0, 1]:
        order, design = list(np.argsort(margins)), regression.encoder.encode(newdata)
    else:
        raise ValueError(
            f"A joint density is that of one pair. Pass newdata with two rows, one for each {pairs.margin_column}."
        )
    survived = None
    if given is not None:
        members = pd.DataFrame(index=order) if newdata is None else newdata
        survived = np.broadcast_to(read_given(given, members, regression), 2)[order]
    if times is None:
        grid = default_times(fit.description, [chosen], None if survived is None else survived.min())[1::2]
    else:
        grid = np.atleast_1d(read_numbers("times", times, regression.time_unit))
        warn_if_all_before("times", grid, survived)
    if fit.description.log and grid.min() <= 0:
        raise ValueError(f"The density is defined for positive times, and times includes {grid.min():g}. Leave it out.")
    readings, rates = paired.transformation.read(grid), np.exp(paired.transformation.log_rate(grid))

    def compute(draw: Draw) -> np.ndarray:
        centres = [paired.in_stratum(m).predictor(chosen, draw, design)[row] for m, row in enumerate(order)]
        error = joint_error(chosen, draw)
        density = _density(error, [readings - centre for centre in centres]) * np.outer(rates, rates)
        if survived is None:
            return density
        log_reached = _log_survival(error, paired.transformation.read(survived) - centres)
        with np.errstate(divide="ignore"):
            return np.exp(np.where(np.outer(*(grid >= survived[:, None])), np.log(density) - log_reached, -np.inf))

    return _over_grid(fit, compute, TIME, grid, "joint_density", time_label(fit.description, [chosen]), progressbar)


def joint_error_density(
    fit: Fit, part: Submodel, grid: np.ndarray, standardize: bool, label: str, progressbar: bool
) -> xr.DataArray:
    def compute(draw: Draw) -> np.ndarray:
        error = joint_error(part, draw)
        sds = [margin.moments()[1] if standardize else 1.0 for margin in error.margins]
        return _density(error, [sd * grid for sd in sds]) * np.prod(sds)

    return _over_grid(fit, compute, VALUE, grid, "error_density", label, progressbar)


def pair_tau(fit: Fit, part: Submodel, progressbar: bool) -> xr.DataArray:
    """Four times the chance that one pair's errors both lie below another's, less one."""
    basis = part.bases["error"]
    in_order = ndtr(np.subtract.outer(basis.knots, basis.knots) / (np.sqrt(2) * basis.sd))

    def compute(draw: Draw) -> float:
        weights = np.exp(joint_error(part, draw).log_weights)
        return 4 * np.sum(weights * (in_order @ weights @ in_order.T)) - 1

    return with_labels(fit.over_draws(compute, {}, "kendall_tau", progressbar=progressbar), "Kendall's tau")


def require_pairs(fit: Fit) -> PairedModel:
    if not isinstance(fit.model, PairedModel):
        raise ValueError(f"Only zoo.bivariate_aft has a joint density, and this is from {fit.description.factory}.")
    return fit.model


def _density(error: JointError, points: list[np.ndarray]) -> np.ndarray:
    first, second = (
        np.exp(-(((x[:, None] - margin.means) / margin.sd) ** 2) / 2) / (np.sqrt(2 * np.pi) * margin.sd)
        for x, margin in zip(points, error.margins, strict=True)
    )
    return first @ np.exp(error.log_weights) @ second.T


def _log_survival(error: JointError, point: np.ndarray) -> float:
    first, second = (log_ndtr((margin.means - x) / margin.sd) for x, margin in zip(point, error.margins, strict=True))
    return float(logsumexp(first[:, None] + error.log_weights + second))


def _over_grid(
    fit: Fit,
    compute: Callable[[Draw], np.ndarray],
    dim: str,
    grid: np.ndarray,
    name: str,
    label: str,
    progressbar: bool,
) -> xr.DataArray:
    pairs, dims = require_pairs(fit).pairs, (dim, OTHER[dim])
    remedy = f"{THINNING}, or ask for a coarser grid"
    draws = fit.over_draws(compute, dict.fromkeys(dims, grid), name, progressbar=progressbar, remedy=remedy)
    titles = {dim: f"{label}, {pairs.margin_column} {margin}" for dim, margin in zip(dims, pairs.margins, strict=True)}
    return with_labels(draws, "Density", None, **titles)
