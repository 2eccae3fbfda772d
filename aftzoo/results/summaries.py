"""Tables and credible bands from any array of draws."""

import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import rankdata

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.results.predictions.labels import OTHER

SAMPLE_DIMS = ("chain", "draw", "sample")
IntervalKind = Literal["eti", "hdi"]


def summarize(
    draws: xr.DataArray,
    prob: float = 0.95,
    simultaneous: bool | str | Sequence[str] = False,
    *,
    interval: IntervalKind = "eti",
) -> pd.DataFrame:
    """Summarise any array of draws by its posterior means, medians and credible intervals.

    Parameters
    ----------
    draws : DataArray
        A prediction, a variable of the posterior, or any arithmetic on them.
    prob : float, default 0.95
        The posterior probability of the band.
    simultaneous : bool, str or list of str, default False
        False gives intervals for one entry at a time. True gives bands that hold each whole curve, or all entries
        together if the draws are not curves. Names of dims give bands that hold along those dims.
    interval : {"eti", "hdi"}, default "eti"
        "eti" for equal tails. "hdi" for highest density: the shortest single interval, which depends on the scale.

    Returns
    -------
    DataFrame
        One line for each entry, with its labels, `mean`, `median`, `lower` and `upper`.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.summarize(idata["posterior"]["effect_sd"], interval="hdi")
    >>> zoo.summarize(zoo.predict.survival(idata, pd.DataFrame({"treat": [0, 1]}), times=[12, 24, 48]))
    """
    return _table(bands(draws, prob, simultaneous, interval))


def credible_region(draws: xr.DataArray, prob: float = 0.95) -> pd.DataFrame:
    """Find intervals that hold all the entries of a variable at once with a given posterior probability.

    Each interval runs from the k-th smallest to the k-th largest draw of its entry. The same k serves all entries, and
    is the largest for which the rectangle holds a share `prob` of the draws.

    Parameters
    ----------
    draws : DataArray
        A variable of the posterior, a prediction, or any arithmetic on them.
    prob : float, default 0.95
        The posterior probability of the rectangle.

    Returns
    -------
    DataFrame
        One line for each entry, with its labels, `lower` and `upper`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.credible_region(idata["posterior"]["beta"])

    References
    ----------
    Besag, J., Green, P., Higdon, D. and Mengersen, K. (1995). Bayesian computation and stochastic systems. Statistical
    Science 10, 3-66, as described in the manual of the R package bayesSurv.
    """
    return _table(bands(draws, prob, _entry_dims(draws))[["lower", "upper"]])


def simultaneous_pvalue(draws: xr.DataArray) -> float:
    """Compute the contour probability of the hypothesis that every entry of a variable is zero.

    It is one minus the probability of the smallest `credible_region` that reaches zero. Use it to test several
    coefficients together, such as those of a factor. To test any other value, subtract it first.

    Parameters
    ----------
    draws : DataArray
        A variable of the posterior, a prediction, or any arithmetic on them.

    Returns
    -------
    float
        A result of 0 means that zero is outside the range of the draws.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> zoo.simultaneous_pvalue(idata["posterior"]["beta"].sel(coef=["treat", "karno"]))

    References
    ----------
    Besag, J., Green, P., Higdon, D. and Mengersen, K. (1995). Bayesian computation and stochastic systems. Statistical
    Science 10, 3-66, as described in the manual of the R package bayesSurv.
    """
    values = _flat_draws(draws, _entry_dims(draws))
    values = values.reshape(len(values), -1)
    depth_of_zero = np.minimum((values <= 0).sum(axis=0), (values >= 0).sum(axis=0)).min()
    return float((_depths(values) <= depth_of_zero).mean())


def bands(
    draws: xr.DataArray, prob: float, simultaneous: bool | Hashable | Sequence[Hashable], interval: IntervalKind = "eti"
) -> xr.Dataset:
    if interval not in ("eti", "hdi"):
        raise ValueError(f"interval must be 'eti' for equal tails or 'hdi' for highest density, not {interval!r}.")
    if not isinstance(prob, Real) or not 0 < float(prob) < 1:
        raise ValueError(f"prob must be between 0 and 1, such as 0.95, not {prob!r}.")
    dims = _entry_dims(draws)
    joint = _joint_dims(dims, simultaneous)
    order = [dim for dim in dims if dim not in joint] + joint
    values = _flat_draws(draws, order)
    if joint and interval == "hdi":
        raise ValueError("A simultaneous band has equal tails. Leave out either interval='hdi' or simultaneous=.")
    if interval == "hdi":
        lower, upper = _shortest(values, prob)
    elif joint:
        n_joint = math.prod(draws.sizes[dim] for dim in joint)
        lower, upper = _rectangles(values.reshape(len(values), -1, n_joint), prob).reshape(2, *values.shape[1:])
    else:
        # Interpolating between infinite draws would give NaN.
        method = "linear" if np.isfinite(values).all() else "nearest"
        lower, upper = np.quantile(values, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method=method)  # type: ignore[call-overload]
    columns = {"mean": values.mean(axis=0), "median": np.median(values, axis=0), "lower": lower, "upper": upper}
    kept = [name for name, coord in draws.coords.items() if name not in SAMPLE_DIMS and set(coord.dims) <= set(dims)]
    coords = {f"{name}_" if name in columns else name: draws[name].variable for name in kept}
    return xr.Dataset({name: (order, column) for name, column in columns.items()}, coords).transpose(*dims)


def _entry_dims(draws: xr.DataArray) -> list[Hashable]:
    if not isinstance(draws, xr.DataArray):
        raise TypeError(
            f'Expected a DataArray such as a prediction or idata.posterior["beta"], not a {type(draws).__name__}.'
        )
    if not {"draw", "sample"} & set(draws.dims):
        raise ValueError(f"Expected draws, with the dims chain and draw, but the dims are {draws.dims}.")
    return [dim for dim in draws.dims if dim not in SAMPLE_DIMS]


def _joint_dims(dims: list[Hashable], simultaneous: bool | Hashable | Sequence[Hashable]) -> list[Hashable]:
    if isinstance(simultaneous, bool | np.bool_):
        return ([dim for dim in dims if dim in (*OTHER, *OTHER.values())] or dims) if simultaneous else []
    names = list(simultaneous) if isinstance(simultaneous, list | tuple) else [simultaneous]
    if not set(names) <= set(dims):
        raise ValueError(f"simultaneous must be True, False or some of the dims {dims}, not {simultaneous!r}.")
    return names


def _flat_draws(draws: xr.DataArray, order: Sequence[Hashable]) -> np.ndarray:
    if draws.size == 0:
        raise ValueError(
            f"The draws are empty, with sizes {dict(draws.sizes)}. Arithmetic keeps only the labels that both sides "
            "share: give two frames the same index, or select single rows first."
        )
    values = draws.transpose(..., *order).to_numpy().astype(float, copy=False)
    if np.isnan(values).any():
        raise ValueError("The draws include NaN, as from 0 / 0 or inf - inf. Select the entries that are defined.")
    return values.reshape(-1, *(draws.sizes[dim] for dim in order))


def _shortest(values: np.ndarray, prob: float) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, the narrowest interval between two draws that holds more than `prob` of them."""
    ordered, span = np.sort(values, axis=0), math.floor(prob * len(values))
    lower, upper = ordered[: len(values) - span], ordered[span:]
    widths = np.subtract(upper, lower, out=np.zeros(lower.shape), where=upper > lower)  # Both may be infinite.
    best = widths.argmin(axis=0, keepdims=True)
    return np.take_along_axis(lower, best, axis=0)[0], np.take_along_axis(upper, best, axis=0)[0]


def _depths(values: np.ndarray) -> np.ndarray:
    """For each draw, the fewest draws at or beyond it in any direction. Ties count, so a constant entry is idle."""
    return np.minimum(rankdata(values, "max", axis=0), rankdata(-values, "max", axis=0)).min(axis=1).astype(int)


def _rectangles(values: np.ndarray, prob: float) -> np.ndarray:
    """The (2, rectangle, entry) bounds of (draw, rectangle, entry) values."""
    n_draws, bounds, shallowest = len(values), np.empty((2, *values.shape[1:])), len(values)
    for k in range(values.shape[1]):
        depth = np.sort(_depths(values[:, k]))[n_draws - math.ceil(prob * n_draws - 1e-9)]
        bounds[:, k] = np.sort(values[:, k], axis=0)[[depth - 1, n_draws - depth]]
        shallowest = min(shallowest, depth)
    if shallowest == 1:
        warn(
            f"{n_draws} draws are too few for this simultaneous band, which is just their range. Sample more.",
            AccuracyWarning,
        )
    return bounds


def _table(summary: xr.Dataset) -> pd.DataFrame:
    dims, statistics = list(summary["lower"].dims), list(summary.data_vars)
    table = summary.to_dataframe(dims).reset_index() if dims else summary.expand_dims("_").to_dataframe()
    return table[[*(name for name in table if name not in statistics), *statistics]].reset_index(drop=True)
