"""Pointwise log-likelihoods, and the criteria and influence measures that follow from them."""

from collections.abc import Iterator
from typing import Literal

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result, make_result, pareto_smoothed_loo
from aftzoo.data.responses.pairs import PAIR
from aftzoo.results.assessment.cluster_likelihood import CLUSTER, Clusters, cluster_log_likelihood
from aftzoo.results.assessment.row_likelihood import row_log_likelihood, rows_in_draw
from aftzoo.results.fit import Fit
from aftzoo.spec import OBSERVED, ROW

Level = Literal["row", "cluster"]

_FEWEST_DRAWS = 50
_BLOCK_SIZE = 2_000_000  # Values handled at once, so that temporaries stay small beside the log-likelihood.


def log_likelihood(idata: Result, level: Level | None = None, *, progressbar: bool = True) -> Result:
    """A copy of the result with pointwise log-likelihoods, for `az.loo` and `az.compare`.

    Parameters
    ----------
    idata
        A result of `zoo.sample`. It is not changed, and the copy shares its other arrays.
    level
        "row" gives each row's log-likelihood given its cluster's effects. "cluster" gives each cluster's with the
        effects integrated out, for leaving one cluster out. Exact times count as densities on the time scale.
        The default is "row", except for `bivariate_aft`. Its clusters are the pairs, and a row is given its partner.
    progressbar
        Whether to show progress if the work takes more than a few seconds.
    """
    fit = Fit(idata)
    return make_result({**fit.groups, "log_likelihood": compute_pointwise(fit, level, progressbar).to_dataset()})


def criteria(idata: Result, level: Level | None = None, *, progressbar: bool = True) -> pd.Series:
    """`dic`, `p_dic` and `waic`, for which lower is better, and `lpml` and `elpd_loo`, for which higher is.

    `level` is as in `log_likelihood`. By default it is that of the result's own log-likelihoods, or else as there.
    A warning says when Pareto k shows that leaving one out cannot be estimated from these draws.
    """
    fit = Fit(idata)
    pointwise = stored_or_computed(fit, level, progressbar)
    n_draws = pointwise.sizes["chain"] * pointwise.sizes["draw"]
    if n_draws < _FEWEST_DRAWS:
        raise ValueError(f"Criteria need at least {_FEWEST_DRAWS} draws, and this result has {n_draws}. Sample more.")
    at_point = _at_point_estimate(fit, ROW if ROW in pointwise.dims else CLUSTER)
    mean, waic, lpml, elpd, pareto_k = 0.0, 0.0, 0.0, 0.0, []
    efficiency = _relative_efficiency(pointwise)
    for block in _blocks(pointwise):
        mean += block.mean(axis=(0, 1)).sum()
        waic -= 2 * (_log_mean_exp(block) - block.var(axis=(0, 1), ddof=1)).sum()
        lpml -= _log_mean_exp(-block).sum()
        # A row that adds nothing, such as one censored at 0, has no tail of weights to smooth.
        flat = np.ptp(block, axis=(0, 1)) < 1e-9
        elpd += block[0, 0, flat].sum()
        if not flat.all():
            each, shapes = pareto_smoothed_loo(block[..., ~flat], efficiency)
            elpd += each.sum()
            pareto_k += shapes.tolist()
    _warn_if_unreliable(fit, pointwise, np.array(pareto_k), min(0.7, 1 - 1 / np.log10(n_draws)))
    p_dic = 2 * (at_point.sum() - mean)
    values = {"dic": p_dic - 2 * mean, "p_dic": p_dic, "waic": waic, "lpml": lpml, "elpd_loo": elpd}
    return pd.Series(values, name=pointwise.dims[-1])


def influence(idata: Result, level: Level | None = None, *, progressbar: bool = True) -> pd.DataFrame:
    """How much each row, or each cluster, moves the posterior. `level` is as in `criteria`.

    `log_cpo` is its log predictive ordinate given all the others, and `kl` the Kullback-Leibler divergence from the
    posterior to the posterior without it. `calibration` is the bias of a coin that is as far from a fair one: 0.5
    means no influence, and values near 1 a great deal.
    """
    pointwise = stored_or_computed(Fit(idata), level, progressbar)
    log_cpo = np.concatenate([-_log_mean_exp(-block) for block in _blocks(pointwise)])
    kl = np.maximum(pointwise.to_numpy().mean(axis=(0, 1)) - log_cpo, 0)
    columns = {"log_cpo": log_cpo, "kl": kl, "calibration": (1 + np.sqrt(-np.expm1(-2 * kl))) / 2}
    return pd.DataFrame(columns, index=pointwise.indexes[pointwise.dims[-1]])


def compute_pointwise(fit: Fit, level: str | None, progressbar: bool) -> xr.DataArray:
    level = fit.model.default_level if level is None else level
    if level not in (ROW, CLUSTER):
        raise ValueError(f"level must be 'row' or 'cluster', not {level!r}.")
    if units := fit.model.units(level):
        return fit.over_draws(units.log_likelihood, {units.dim: units.labels}, OBSERVED, progressbar=progressbar)
    return (row_log_likelihood if level == ROW else cluster_log_likelihood)(fit, progressbar)


def _at_point_estimate(fit: Fit, level: str) -> np.ndarray:
    point = fit.model.point_estimate(fit.posterior)
    if units := fit.model.units(level):
        return units.log_likelihood(point)
    return rows_in_draw(fit.model, point) if level == ROW else Clusters(fit).log_likelihood(point)


def stored_or_computed(fit: Fit, level: str | None, progressbar: bool) -> xr.DataArray:
    """The result's own log-likelihoods, if they are of this level and of these draws."""
    if fit.is_prior:
        raise ValueError("These draws are from the prior, so no row can be left out of them. Use zoo.sample.")
    stored = fit.groups.get("log_likelihood", xr.Dataset()).get(OBSERVED)
    if stored is None or stored.dims not in [("chain", "draw", dim) for dim in (ROW, CLUSTER, PAIR)]:
        is_by_cluster = stored is not None and CLUSTER in stored.dims
        return compute_pointwise(fit, level or (CLUSTER if is_by_cluster else None), progressbar)
    own = ROW if ROW in stored.dims else CLUSTER
    same_draws = all(np.array_equal(stored[dim], fit.posterior[dim]) for dim in ("chain", "draw"))
    all_rows = own == CLUSTER or stored.sizes[ROW] == len(fit.description.sample.rows)
    is_usable = level in (None, own) and same_draws and all_rows
    return stored if is_usable else compute_pointwise(fit, level or own, progressbar)


def _blocks(pointwise: xr.DataArray) -> Iterator[np.ndarray]:
    values = pointwise.to_numpy()
    width = 1 + _BLOCK_SIZE // values[..., 0].size
    return (values[..., start : start + width] for start in range(0, values.shape[-1], width))


def _log_mean_exp(block: np.ndarray) -> np.ndarray:
    return logsumexp(block, axis=(0, 1)) - np.log(block[..., 0].size)


def _relative_efficiency(pointwise: xr.DataArray) -> float:
    """The typical effective share of the draws, over some of the units. It sets the length of the Pareto tail."""
    values = pointwise.to_numpy()[..., :: 1 + pointwise.shape[-1] // 20]
    units = [unit for unit in np.moveaxis(values, -1, 0) if np.ptp(unit) > 0]
    shares = np.array([float(az.ess(np.exp(unit - unit.max()), method="mean")) / unit.size for unit in units])
    return float(min(1, np.median(shares[np.isfinite(shares)]))) if np.isfinite(shares).any() else 1.0


def _warn_if_unreliable(fit: Fit, pointwise: xr.DataArray, pareto_k: np.ndarray, limit: float) -> None:
    count, unit = int((pareto_k > limit).sum()), pointwise.dims[-1]
    if not count:
        return
    remedy = f"Sample more draws, or find those {unit}s with zoo.influence and refit without them."
    if unit == ROW and any(part.effects for part in fit.description.parts):
        remedy = (
            "This happens when a cluster has few rows and its own effect. Leave out whole clusters instead: "
            'zoo.criteria(idata, level="cluster"), or az.loo(zoo.log_likelihood(idata, level="cluster")).'
        )
    warn(
        f"Pareto k is above {limit:.2f} for {count} of {pointwise.shape[-1]} {unit}s, so elpd_loo, lpml and waic "
        f"are unreliable. {remedy}",
        AccuracyWarning,
    )
