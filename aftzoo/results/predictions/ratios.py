"""The effect of one covariate, as a ratio of predictions. It so serves any term, and effects that change with time."""

import ast
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.cautions import ExtrapolationWarning
from aftzoo.compat import Result, make_result
from aftzoo.data.formulas.expression import called_name, dotted_name
from aftzoo.data.formulas.predictors import SPATIAL
from aftzoo.data.messages import listing, suggestion
from aftzoo.densities.transformation_model import END_OF_TIME
from aftzoo.families.own import require_factory
from aftzoo.results.coefficients import DIFFERENCE
from aftzoo.results.fit import Fit
from aftzoo.results.predictions.arithmetic import NO_EFFECT
from aftzoo.results.predictions.curves import cumulative_hazard, hazard, survival
from aftzoo.results.predictions.forecast import Forecast
from aftzoo.results.predictions.labels import TIME, VALUE, default_times
from aftzoo.results.predictions.times import quantile
from aftzoo.results.storage import GROUP, read_description
from aftzoo.spec import ROW

SHARE = "q"
IS_DISCRETE = "is_discrete"  # An attribute of the covariate's values, which a plot must not join by a line.
_HAZARDS, _ODDS = "Hazard ratio", "Odds ratio"
_MOST_VALUES, _FEW_VALUES = 40, 6
_PROBED_DRAWS = 8
_CONSTANT = 1e-4  # A log ratio that changes by less with time does so only by numerical error.


def ratio(
    idata: Result,
    covariate: str,
    values: Any = None,
    *,
    reference: Any = None,
    at: Mapping[str, Any] | None = None,
    times: Any = None,
    q: Any = None,
    part: str | None = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Compute the hazard, odds or time ratio between values of one covariate and a reference value.

    It is the kind of ratio that ``exp(beta)`` is in this model, but it comes from two predictions with cluster effects
    of zero. So it includes every term that uses the covariate, such as a spline or an interaction. A time ratio is that
    of two quantiles, and with ``log=False`` their difference takes its place.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`, from a factory's model.
    covariate : str
        A column of the formula.
    values : list, optional
        The values to compare with the reference. By default they are the covariate's levels, or about 40 of its fitted
        values, or for curves along time its lower and upper quartile.
    reference : float or str, optional
        By default the reference level, the lowest of a few values, or else the median.
    at : dict, optional
        The values of the other columns. By default each has its median, or its most frequent level.
    times, q : float or array, optional
        When to take a hazard or odds ratio, or at which quantile to take a time ratio. By default a ratio that is
        constant is given once, and any other along a grid.
    part : str, optional
        In a doubly censored model, "onset", "event" for the delay, or "total".
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, value), and then "time" or "q" for a grid.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + s(karno)", zoo.datasets.load("veteran")))
    >>> zoo.summarize(zoo.predict.ratio(idata, "karno", [30, 50, 90], reference=70))
    """
    fit = Fit(idata)
    require_factory(fit.description, "which ratio its coefficients are", "Divide two predictions of zoo.predict.")
    forecast, frame = Forecast(fit, None, part, "zero"), fit.description.sample.frame
    _require_column("covariate", covariate, list(forecast.frame))
    typical = _other_columns(forecast, covariate, at)
    candidates, usual, is_discrete = _fitted_values(fit, covariate)
    reference = usual if reference is None else reference
    if np.ndim(reference):
        raise ValueError(f"reference must be one value of {covariate!r}, not {reference!r}.")
    name = forecast.parts[0].family.ratio_name if fit.description.log else DIFFERENCE
    axis, other = (TIME, "q") if name in (_HAZARDS, _ODDS) else (SHARE, "times")
    point, misplaced = (times, q) if axis == TIME else (q, times)
    if misplaced is not None:
        right = "times" if axis == TIME else "q"
        raise ValueError(f"This model's effect is a {name.lower()}, which takes {right}= and not {other}=.")

    def rows(chosen: list[Any]) -> pd.DataFrame:
        return pd.DataFrame({**typical, covariate: [reference, *chosen]})

    chosen, is_constant = candidates if values is None else pd.Series(values).to_list(), False
    if not chosen:
        raise ValueError(f"values is empty. Give some values of {covariate!r}, or leave it out.")
    if point is None:
        grid = default_times(fit.description, forecast.parts) if axis == TIME else _shares(idata, rows(chosen), part)
        is_constant = _is_constant(thinned(fit, _PROBED_DRAWS), rows(chosen), name, grid, part)
        point = grid[len(grid) // 2] if is_constant else grid
    if values is None and np.ndim(point):
        few = candidates if is_discrete else _quartiles(frame[covariate], reference)
        chosen = [one for one in few if one != reference]
    # A constant ratio does not depend on the baseline, so it needs no rows at risk from the start.
    with _extrapolating() if is_constant else nullcontext():
        draws = _contrast(idata, rows(chosen), name, point, part, progressbar)
    label = f"{name}, against {covariate} = {reference:{'.4g' if isinstance(reference, float) else ''}}"
    if not np.ndim(point):
        draws = draws.isel({axis: 0}, drop=is_constant)
        label += "" if is_constant else f", at {axis} = {float(draws[axis]):.4g}"
    elif axis == SHARE:
        draws[SHARE].attrs["long_name"] = "Share who have had the event"
    attrs = {"long_name": covariate, IS_DISCRETE: int(is_discrete)}
    draws = draws.assign_coords({VALUE: (VALUE, np.array(chosen), attrs)}).rename("ratio")
    return draws.drop_attrs(deep=False).assign_attrs({"long_name": label, NO_EFFECT: float(name != DIFFERENCE)})


def thinned(fit: Fit, most: int) -> Result:
    """A result for predictions, with about that many of the draws."""
    return make_result(
        {"prior" if fit.is_prior else "posterior": fit.thinned(most).posterior, GROUP: fit.groups[GROUP]}
    )


def _contrast(idata: Result, rows: pd.DataFrame, name: str, point: Any, part: str | None, bar: bool) -> xr.DataArray:
    """Of the other rows with the first, with dims (chain, draw, value) and then the time or the share."""
    point = point if np.ndim(point) else [point]
    settings: dict[str, Any] = {"part": part, "effects": "zero", "progressbar": bar}
    if name == _HAZARDS:
        draws = hazard(idata, rows, point, **settings)
    elif name == _ODDS:
        draws = cumulative_hazard(idata, rows, point, **settings)
        draws = draws.copy(data=np.expm1(draws.to_numpy()))
    else:
        draws = quantile(idata, rows, q=point, **settings)
    draws = draws.reset_coords(drop=True).drop_vars(ROW).rename({ROW: VALUE})
    others, first = draws.isel({VALUE: slice(1, None)}), draws.isel({VALUE: 0})
    return others - first if name == DIFFERENCE else others / first


def _is_constant(idata: Result, rows: pd.DataFrame, name: str, grid: np.ndarray, part: str | None) -> bool:
    with _extrapolating():
        draws = _contrast(idata, rows, name, grid[:: len(grid) // 4], part, False).to_numpy()
    sizes = np.abs(draws).max() if name == DIFFERENCE else draws[..., 0]
    return not (np.ptp(draws, axis=-1) > _CONSTANT * sizes).any()


def _extrapolating() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore", category=ExtrapolationWarning)


def _shares(idata: Result, rows: pd.DataFrame, part: str | None) -> np.ndarray:
    """Those whose quantiles exist in every draw, which is not all of them if some rows never have the event."""
    never = 0.0
    if read_description(idata).log:
        with _extrapolating():
            never = float(survival(idata, rows, END_OF_TIME, part, "zero", progressbar=False).max())
    return (1 - never) * np.linspace(0.05, 0.95, 19)


def _require_column(argument: str, name: Any, columns: list[str]) -> None:
    if not (isinstance(name, str) and name in columns):
        raise ValueError(
            f"{argument} must name a column that the formula uses ({listing(columns, 20) or 'it has none'}), not "
            f"{name!r}.{suggestion(str(name), columns)} For a term such as log(age), give its column, 'age'."
        )


def _other_columns(forecast: Forecast, covariate: str, at: Mapping[str, Any] | None) -> dict[str, Any]:
    others, typical = [name for name in forecast.frame if name != covariate], {}
    if not (at is None or (isinstance(at, Mapping) and not any(map(np.ndim, at.values())))):
        raise TypeError(f'at must be a dict with one value a column, as in at={{"sex": "female"}}, not {at!r}.')
    for name in at or {}:
        _require_column("Each key of at", name, others)
    for name in others:
        column = forecast.fit.description.sample.frame[name]
        typical[name] = column.mode().iloc[0] if _levels(forecast.fit, name) else _median(column)
    return typical | dict(at or {})


def _fitted_values(fit: Fit, name: str) -> tuple[list[Any], Any, bool]:
    """Values that span a column, its usual reference, and whether it is discrete. Any term can take these values."""
    column = fit.description.sample.frame[name]
    if levels := _levels(fit, name):
        return levels, levels[0], True
    distinct = np.unique(column)
    if len(distinct) <= _FEW_VALUES:
        return distinct.tolist(), distinct[0].item(), True
    if len(distinct) > _MOST_VALUES:
        # Half are spread evenly and half follow the data, which in a skewed column is where a curve bends.
        shares = np.linspace(0, 1, _MOST_VALUES // 2)
        even = np.searchsorted(distinct, np.interp(shares, [0, 1], distinct[[0, -1]]))
        distinct = np.unique([*distinct[even], *np.quantile(column, shares, method="nearest"), _median(column)])
    return distinct.tolist(), _median(column), False


def _levels(fit: Fit, name: str) -> list[Any]:
    """With the reference first, if the column is a factor or is not numeric. Otherwise none."""
    column = fit.description.sample.frame[name]
    return factor_levels(fit, name) or ([] if column.dtype.kind in "iuf" else sorted(column.unique().tolist()))


def factor_levels(fit: Fit, name: str) -> list[Any]:
    """In the order in which the formula codes the column. There are none if it is not a factor there."""
    encoders = [part.regression.encoder for part in fit.description.parts]
    for encoder in [*encoders, *(extra for one in encoders for extra in one.extras.values())]:
        if encoder.role == SPATIAL and encoder.grouping == (name,):
            return list(encoder.cluster_labels)
        for factor in encoder.factors.values():
            tree = factor.expression.tree
            coded = tree.args[0] if isinstance(tree, ast.Call) and called_name(tree) == "C" else tree
            if factor.levels is not None and dotted_name(coded) == name:
                return list(factor.levels)
    return []


def _median(column: pd.Series) -> Any:
    """One that occurs, so that it is valid in any term."""
    return np.quantile(column, 0.5, method="lower").item()


def _quartiles(column: pd.Series, reference: Any) -> list[Any]:
    """Or the extremes, where most of the column equals the reference."""
    quartiles = np.unique(np.quantile(column, [0.25, 0.75], method="nearest"))
    return (quartiles if (quartiles != reference).any() else np.unique([column.min(), column.max()])).tolist()
