"""Pointwise log-likelihoods, and the criteria and influence measures that follow from them."""

from collections.abc import Iterator
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result, make_result, pareto_smoothed_loo
from aftzoo.data.formulas.predictors import CLUSTER
from aftzoo.data.responses.pairs import PAIR
from aftzoo.families.own import own_family, require_factory
from aftzoo.results.assessment.cluster_likelihood import Clusters
from aftzoo.results.assessment.elpd import Elpd, has_clusters
from aftzoo.results.assessment.held_out import held_out_log_likelihood, read_rows
from aftzoo.results.assessment.levels import (
    choose_level,
    is_subjects,
    left_out,
    level_of,
    levels_of,
    subjects_of,
    sum_by_unit,
)
from aftzoo.results.assessment.row_likelihood import row_log_likelihood, rows_in_draw
from aftzoo.results.fit import Fit
from aftzoo.results.fitted_model import Units
from aftzoo.spec import OBSERVED, ROW, Description

Level = str  # See `levels`.

_HELD_OUT = "held_out"  # An attribute of log-likelihoods that are not those of the fitted rows.
_FEWEST_DRAWS = 50
_BLOCK_SIZE = 2_000_000  # Values handled at once, so that temporaries stay small beside the log-likelihood.


def log_likelihood(
    idata: Result,
    level: Level | None = None,
    *,
    newdata: Any = None,
    visits: Any = None,
    model: Any = None,
    progressbar: bool = True,
) -> Result:
    """Compute pointwise log-likelihoods, of the fitted rows for ``az.loo``, or of held-out rows.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`. It is not changed, and the copy shares its other arrays.
    level : str, optional
        "row" gives each row's log-likelihood given its cluster's effects. "cluster" gives each cluster's with the
        effects integrated out, for leaving one cluster out. Exact times count as densities on the time scale.
        With nested terms, "cluster" is the outermost, and a name such as "school:child" chooses another. The terms
        within it are integrated out too, and those around it keep their fitted effects. "subject" adds up the rows of
        each subject, and is the default under ``subject=``. Otherwise the default is "row", except for `bivariate_aft`.
        Its clusters are the pairs, and a row is given its partner.
    newdata : DataFrame, optional
        Rows to score in place of the fitted ones, with their responses. They are read as the fitted rows were, and
        their exact times get the same rounding. At the level "row", the effects of a cluster that was not in the fit
        are integrated out of each of its rows alone.
    visits : DataFrame, optional
        Under `misclassified_aft`, the visits of those rows.
    model : pm.Model, optional
        Needed for a model written by hand. The rows that it holds now are scored, so ``pm.set_data`` takes the place of
        `newdata`.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    InferenceData or DataTree
        A copy of the result, with the censored variable in the group ``log_likelihood``. A factory calls it "time".

    Examples
    --------
    >>> import arviz as az
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> az.loo(zoo.log_likelihood(idata, "cluster"))  # Leaves out one patient at a time.
    >>> new = pd.DataFrame({"id": -1, "treat": [0, 1], "time": [20.5, 60], "status": [1, 0]})
    >>> held_out = zoo.log_likelihood(idata, "cluster", newdata=new)["log_likelihood"]["time"]
    """
    fit = Fit(idata, model=model)
    if newdata is not None:
        require_factory(fit.description, "how to read a frame", "Put the rows in it with pm.set_data, and pass model=.")
        rows = read_rows(fit.description, newdata, visits)
        pointwise = held_out_log_likelihood(
            fit, rows, choose_level(level, fit.model.default_level, fit.description), progressbar
        )
        pointwise.attrs[_HELD_OUT] = 1
    elif visits is not None:
        raise ValueError("visits= are those of the rows in newdata=. Pass both, or neither.")
    else:
        pointwise = fit.as_stored(compute_pointwise(fit, level, progressbar))
        pointwise.attrs |= {} if fit.has_fitted_rows else {_HELD_OUT: 1}
    return make_result({**fit.groups, "log_likelihood": pointwise.to_dataset()})


def criteria(idata: Result, level: Level | None = None, *, model: Any = None, progressbar: bool = True) -> pd.Series:
    """Compute the information criteria of a fit.

    ============  ==================================================================  =========
    Entry         Meaning                                                             Better if
    ============  ==================================================================  =========
    ``dic``       The mean deviance plus ``p_dic``                                    Lower
    ``p_dic``     The mean deviance less the deviance at a point estimate
    ``waic``      The widely applicable information criterion, on the deviance scale  Lower
    ``lpml``      The sum of the log conditional predictive ordinates                 Higher
    ``elpd_loo``  The same sum, by Pareto-smoothed importance sampling                Higher
    ============  ==================================================================  =========

    A warning says when Pareto k shows that leaving one out cannot be estimated from these draws. To rank several fits,
    with standard errors, use `compare`.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    level : str, optional
        What to leave out, such as "row" or "cluster", as in `log_likelihood`. By default it is the level of the
        result's own log-likelihoods.
    model : pm.Model, optional
        Needed for a model written by hand.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    Series
        The five entries above.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.criteria(idata)
    """
    fit = Fit(idata, model=model)
    fit.require_graph()
    pointwise = stored_or_computed(fit, level, progressbar)
    elpd = leave_one_out(pointwise)
    at_point = _at_point_estimate(fit, elpd.level)
    mean, waic, lpml = 0.0, 0.0, 0.0
    for block in _blocks(pointwise):
        mean += block.mean(axis=(0, 1)).sum()
        waic -= 2 * (_log_mean_exp(block) - block.var(axis=(0, 1), ddof=1)).sum()
        lpml -= _log_mean_exp(-block).sum()
    warn_if_unreliable(fit.description, elpd, "zoo.criteria(idata, ", "elpd_loo, lpml and waic are")
    p_dic = 2 * (at_point.sum() - mean)
    values = {"dic": p_dic - 2 * mean, "p_dic": p_dic, "waic": waic, "lpml": lpml, "elpd_loo": float(elpd.values.sum())}
    return pd.Series(values, name=pointwise.dims[-1])


def influence(
    idata: Result, level: Level | None = None, *, model: Any = None, progressbar: bool = True
) -> pd.DataFrame:
    r"""Measure how much each row, or each cluster, moves the posterior.

    With :math:`L_i` its likelihood, and expectations over the posterior, its conditional predictive ordinate and the
    Kullback-Leibler divergence from the posterior to the posterior without it are

    .. math::

        \text{CPO}_i = 1 / E(1 / L_i), \qquad \text{KL}_i = E(\log L_i) - \log \text{CPO}_i.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    level : str, optional
        What to leave out, such as "row" or "cluster", as in `log_likelihood`. By default it is the level of the
        result's own log-likelihoods.
    model : pm.Model, optional
        Needed for a model written by hand.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataFrame
        One line for each row or cluster, with `log_cpo`, `kl` and `calibration`. The last is the bias of a coin that
        diverges as much from a fair one, so 0.5 means no influence and values near 1 a great deal.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.influence(idata).nlargest(5, "kl")
    """
    pointwise = stored_or_computed(Fit(idata, model=model), level, progressbar)
    log_cpo = np.concatenate([-_log_mean_exp(-block) for block in _blocks(pointwise)])
    kl = np.maximum(pointwise.to_numpy().mean(axis=(0, 1)) - log_cpo, 0)
    columns = {"log_cpo": log_cpo, "kl": kl, "calibration": (1 + np.sqrt(-np.expm1(-2 * kl))) / 2}
    return pd.DataFrame(columns, index=pointwise.indexes[pointwise.dims[-1]])


def leave_one_out(pointwise: xr.DataArray) -> Elpd:
    """By Pareto-smoothed importance sampling."""
    n_draws = pointwise.sizes["chain"] * pointwise.sizes["draw"]
    if n_draws < _FEWEST_DRAWS:
        raise ValueError(f"Criteria need at least {_FEWEST_DRAWS} draws, and this result has {n_draws}. Sample more.")
    efficiency, found = _relative_efficiency(pointwise), []
    for block in _blocks(pointwise):
        # A row that adds nothing, such as one censored at 0, has no tail of weights to smooth.
        elpd, pareto_k, varies = block[0, 0].copy(), np.zeros(block.shape[-1]), ~(np.ptp(block, axis=(0, 1)) < 1e-9)
        if varies.any():
            elpd[varies], pareto_k[varies] = pareto_smoothed_loo(block[..., varies], efficiency)
        found.append([elpd, pareto_k, _log_mean_exp(block)])
    elpd, pareto_k, within = np.concatenate(found, axis=1)
    return Elpd(pointwise.isel(chain=0, draw=0, drop=True).copy(data=elpd), (within - elpd).sum(), n_draws, pareto_k)


def stored_level(fit: Fit) -> str:
    """That of the result's own log-likelihoods, or else the model's default."""
    stored = fit.stored_log_likelihood
    return (
        fit.model.default_level if stored is None else ROW if ROW in stored.dims else _own_level(fit, stored) or CLUSTER
    )


def _own_level(fit: Fit, stored: xr.DataArray) -> str | None:
    """None if a selection has taken their last dimension away."""
    return next((level_of(dim) for dim in stored.dims if dim in [PAIR, *levels_of(fit.description)]), None)


def compute_pointwise(fit: Fit, level: str | None, progressbar: bool) -> xr.DataArray:
    level = choose_level(level, fit.model.default_level, fit.description)
    fit.require_graph()
    if (units := _units(fit, level)) is None:
        return row_log_likelihood(fit, progressbar)
    return fit.over_draws(units.log_likelihood, {units.dim: units.labels}, OBSERVED, progressbar=progressbar)


def _units(fit: Fit, level: str) -> Units | None:
    """None for the rows of a model whose likelihood is a product over them."""
    if (units := fit.model.units(level)) or level == ROW:
        return units
    if is_subjects(fit.description, level):
        codes, labels = subjects_of(fit.description)
        return Units(level, labels, lambda draw: sum_by_unit(rows_in_draw(fit.model, draw), codes))
    clusters = Clusters(fit, left_out(fit.description.parts, level))
    return Units(level, clusters.labels, clusters.log_likelihood)


def _at_point_estimate(fit: Fit, level: str) -> np.ndarray:
    point, units = fit.model.point_estimate(fit.posterior), _units(fit, level)
    return units.log_likelihood(point) if units else rows_in_draw(fit.model, point)


def stored_or_computed(fit: Fit, level: str | None, progressbar: bool) -> xr.DataArray:
    """The result's own log-likelihoods, if they are of this level and of these draws."""
    if fit.is_prior:
        raise ValueError("These draws are from the prior, so no row can be left out of them. Use zoo.sample.")
    if not fit.has_fitted_rows:
        raise ValueError("The model no longer holds the rows that were fitted. Set those again with pm.set_data.")
    stored = fit.stored_log_likelihood
    if stored is not None and _HELD_OUT in stored.attrs:
        raise ValueError(
            "This result holds the log-likelihoods of newdata=. Those rows were not fitted, so none can be left out. "
            "Pass the result of zoo.sample, or average the exponentials over the draws for the held-out elpd."
        )
    own = None if stored is None else _own_level(fit, stored)
    if stored is None or own is None or stored.dims[:-1] != ("chain", "draw"):
        return compute_pointwise(fit, level or (own if own != ROW else None), progressbar)
    same_draws = all(np.array_equal(stored[dim], fit.posterior[dim]) for dim in ("chain", "draw"))
    all_rows = own != ROW or stored.sizes[ROW] == len(fit.description.sample.rows)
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


def warn_if_unreliable(description: Description, elpd: Elpd, call: str, subject: str) -> None:
    """`call` is the start of the user's call, and `subject` says what is unreliable."""
    assert elpd.pareto_k is not None
    count, unit = int((elpd.pareto_k > elpd.good_k).sum()), elpd.values.dims[0]
    if not count:
        return
    remedy = f"Sample more draws, or refit without each of those {unit}s, which zoo.reloo does."
    if own_family(description):
        remedy = f"Sample more draws, or refit without each of those {unit}s."
    elif unit not in (ROW, *levels_of(description)[2:]) and not has_clusters(description):
        remedy = f'{remedy} Give it level="cluster", and the cluster column in group=.'
    if (unit == ROW or is_subjects(description, str(unit))) and _can_leave_out_clusters(description):
        remedy = (
            "If the clusters are small, their effects cause this, so leave out whole clusters instead: "
            f'{call}level="cluster"), or az.loo(zoo.log_likelihood(idata, level="cluster")). Otherwise refit without '
            f"each of those {unit}s, which zoo.reloo does, or use zoo.kfold if they are many."
        )
    warn(
        f"Pareto k is above {elpd.good_k:.2f} for {count} of {elpd.values.size} {unit}s, so {subject} unreliable. "
        f"{remedy}",
        AccuracyWarning,
    )


def _can_leave_out_clusters(description: Description) -> bool:
    try:
        return bool(left_out(description.parts, CLUSTER))
    except ValueError:
        return False
