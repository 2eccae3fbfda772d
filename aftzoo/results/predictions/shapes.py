"""The fitted shapes of errors and effects, and the dependence that the effects bring."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.responses.pairs import MARGIN
from aftzoo.densities.base import Density, Error, FunctionDensity, log_convolution
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.row_model import RowModel
from aftzoo.densities.transformation_model import LogTime
from aftzoo.families.own import require_factory
from aftzoo.results.fit import Fit
from aftzoo.results.paired_model import PairedModel
from aftzoo.results.predictions.forecast import Forecast
from aftzoo.results.predictions.frailty_shapes import frailty_tau
from aftzoo.results.predictions.labels import VALUE, read_numbers, with_labels
from aftzoo.results.predictions.pair_shapes import JOINT_GRID_SIZE, joint_error_density, pair_tau, require_pairs
from aftzoo.spec import CURE, ROW, SCALE, Draw, Submodel
from aftzoo.terms import Frailty

_GRID_SIZE = 201
_GRID_SDS = 4.0


def error_density(
    idata: Result,
    values: Any = None,
    *,
    part: str | None = None,
    standardize: bool = False,
    joint: bool = False,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Compute the density of the regression's error in each posterior draw, without the intercept.

    Under ``scale=`` it is the density at the means of those covariates, and under ``cure=`` that of the rows that are
    not cured.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    values : array, optional
        Where to evaluate it, on the scale of the regression. By default, a grid over its bulk.
    part : str, optional
        For a doubly censored model, "onset" or "event".
    standardize : bool, default False
        Whether to shift and scale each draw to mean 0 and sd 1, which leaves only its shape.
    joint : bool, default False
        For `bivariate_aft`: the joint density of the two errors, with dims (chain, draw, value, other_value).
    model : pm.Model, optional
        As in `survival`. In a model written by hand, the rows must share a location-scale family.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, value). For `bivariate_aft` the dim "margin" comes before "value", unless `joint` is
        set.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.plot.density(zoo.predict.error_density(idata))
    """
    fit = Fit(idata, model=model, part=part)
    chosen = fit.part(part)
    label = _label(chosen, "error", standardize)
    if joint or isinstance(fit.model, PairedModel):
        paired = require_pairs(fit)
        errors = [partial(paired.in_stratum(margin).error, chosen, standardize=standardize) for margin in (0, 1)]
        grid = _grid(fit, errors, values, standardize, JOINT_GRID_SIZE if joint else _GRID_SIZE)
        if joint:
            return joint_error_density(fit, chosen, grid, standardize, label, progressbar)
        each = [_density_draws(fit, error, grid, standardize, progressbar) for error in errors]
        draws = xr.concat(each, MARGIN).assign_coords({MARGIN: list(paired.pairs.margins)})
        draws = draws.transpose(..., MARGIN, VALUE)
    else:
        error = partial(fit.model.error, chosen, standardize=standardize)
        draws = _density_draws(fit, error, values, standardize, progressbar)
    return with_labels(draws.rename("error_density"), "Density", value=label)


def effect_density(
    idata: Result,
    values: Any = None,
    *,
    part: str | None = None,
    term: str | None = None,
    cluster: str | None = None,
    standardize: bool = False,
    model: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Compute the density of a cluster effect, over the population of clusters.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`, from a factory's model with a cluster term.
    values : array, optional
        Where to evaluate it, on the scale of the regression. By default, a grid over its bulk.
    part : str, optional
        In a doubly censored model, "onset" or "event".
    term : str, optional
        Which of a cluster's effects, such as "Intercept" or the covariate of a slope. By default, the first.
    cluster : str, optional
        With several cluster terms, what stands after the bar of one, such as "school:child".
    standardize : bool, default False
        Whether to shift and scale each draw to mean 0 and sd 1, which leaves only its shape.
    model : pm.Model, optional
        A copy of the model made by ``pm.do``, to predict with the values that it holds.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, value).

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.plot.density(zoo.predict.effect_density(idata))
    """
    fit = Fit(idata, model=model, part=part)
    chosen = _with_effects(fit, part)
    titles = {one.title(chosen) for one in chosen.groups}
    if (cluster is None and len(titles) > 1) or (cluster is not None and cluster not in titles):
        raise ValueError(f"cluster must be one of {', '.join(map(repr, sorted(titles)))}, not {cluster!r}.")
    groups = [one for one in chosen.groups if cluster in (None, one.title(chosen))]
    owners = {name: one for one in groups for name in one.grouping(chosen).term_names}
    term = next(iter(owners)) if term is None else term
    if term not in owners:
        raise ValueError(f"term must be one of {', '.join(map(repr, owners))}, not {term!r}.")
    group, grouping = owners[term], owners[term].grouping(chosen)
    direction = 1.0 * (np.array(grouping.term_names) == term)
    by_cluster = fit.description.sample.frame.iloc[np.unique(grouping.cluster, return_index=True)[1]]
    covariates, counts = np.unique(group.covariates(by_cluster), axis=0, return_counts=True)

    def density_of(draw: Draw) -> Density:
        effects = group.effects(chosen, draw)
        return _mixed([effects.along(direction, row) for row in covariates], counts / counts.sum())

    noun = "effect" if term == "Intercept" else f"slope of {term}"
    label = _label(chosen, f"{noun} by {group.title(chosen)}", standardize)
    draws = _density_draws(fit, density_of, values, standardize, progressbar)
    return with_labels(draws.rename("effect_density"), "Density", value=label)


def kendall_tau(
    idata: Result, newdata: Any = None, *, part: str | None = None, model: Any = None, progressbar: bool = True
) -> xr.DataArray:
    r"""Compute Kendall's tau between two times in one cluster that have the same covariates.

    For the times :math:`(T_1, T_2)` of one cluster and :math:`(U_1, U_2)` of another,

    .. math:: \tau = 2 P((T_1 - U_1)(T_2 - U_2) > 0) - 1.

    With several cluster terms, the two times share the clusters of all of them. For `bivariate_aft` they are the two
    members of a pair. In `ph` and `po`, tau does not depend on the baseline. Under a falling Gompertz hazard, those who
    never have the event are therefore ordered by their errors, and not tied.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`, from a factory's model with clusters or pairs and no cure fraction.
    newdata : DataFrame, optional
        The covariates, which are needed where tau depends on them, as with random slopes or a ``frailty_formula``.
        `bivariate_aft` takes none.
    part : str, optional
        In a doubly censored model, "onset" or "event".
    model : pm.Model, optional
        A copy of the model made by ``pm.do``, to predict with the values that it holds.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw), and then "row" if `newdata` is given.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.summarize(zoo.predict.kendall_tau(idata))
    """
    fit = Fit(idata, model=model, part=part)
    if isinstance(fit.model, PairedModel):
        if newdata is not None:
            raise ValueError("In this model Kendall's tau is the same for all covariates. Leave out newdata.")
        return pair_tau(fit, fit.part(part), progressbar)
    chosen = _with_effects(fit, part)
    if isinstance(chosen.groups[0], Frailty):
        return frailty_tau(fit, newdata, progressbar)
    if CURE in chosen.predictors:
        raise ValueError(
            "Kendall's tau needs times that are never tied, and the cured all tie. Report the effects' sd."
        )
    forecast = Forecast(fit, newdata, part, "marginal")
    (request,) = forecast.requests
    columns = [term.integrated for term in request.terms] + [
        request.design.extras[SCALE].fixed for _ in chosen.predictors.get(SCALE, ())
    ]
    if newdata is None and np.ptp(np.hstack(columns), axis=0).any():
        raise ValueError("In this model Kendall's tau depends on the covariates. Pass the rows of interest as newdata.")

    def compute(draw: Draw) -> np.ndarray:
        times, taus = fit.model.times(chosen, draw, request.design), np.zeros(len(forecast.weights))
        for group in forecast.groups:
            if (effect := request.integrated_effect(draw, group[0])) is not None:
                error = (times.of_susceptible(group[0]) if isinstance(times, RowModel) else times).error
                taus[group] = _tau(error.plus(error.negated()), effect)
        return taus[0] if newdata is None else taus[forecast.positions]

    coords = {} if newdata is None else {ROW: forecast.frame.index.to_list()}
    draws = fit.over_draws(compute, coords, "kendall_tau", progressbar=progressbar)
    return with_labels(draws, "Kendall's tau", forecast.frame)


def _tau(between_errors: Error, effect: Density) -> float:
    """Given the difference d between two clusters' effects, each member agrees in order with margin 1 - 2 S(d)."""
    if isinstance(effect, NormalMixture):
        between: Density = effect.plus(effect.negated())
    else:
        edges, mirrored = np.linspace(-1, 1, 5) * np.ptp(effect.edges), effect.negated()
        between = FunctionDensity(lambda x: log_convolution(effect.log_density, effect.edges, mirrored, x), edges)
    # The margin vanishes at 0, in a dip as narrow as the errors.
    between = FunctionDensity(between.log_density, np.sort([*between.edges, *between_errors.edges, 0.0]))
    return np.exp(between.log_expectation(lambda d: LogTime().read((1 - 2 * between_errors.survival(d)) ** 2)))


def _mixed(densities: list[Density], weights: np.ndarray) -> Density:
    def log_density(x: np.ndarray) -> np.ndarray:
        logs = [density.log_density(x) + np.log(weight) for density, weight in zip(densities, weights, strict=True)]
        return np.logaddexp.reduce(logs, axis=0)

    if len(densities) == 1:
        return densities[0]
    return FunctionDensity(log_density, np.unique(np.concatenate([density.edges for density in densities])))


def _with_effects(fit: Fit, part: str | None) -> Submodel:
    require_factory(fit.description, "which variables are cluster effects", "Compute it from their parameters' draws.")
    chosen = fit.part(part)
    if not chosen.effects:
        raise ValueError(f"{chosen.regression.formula!r} has no cluster effects. Add a term such as (1 | id).")
    return chosen


def _label(part: Submodel, noun: str, standardize: bool) -> str:
    text = " ".join(word for word in ("standardised" if standardize else None, part.name, noun) if word)
    return text[0].upper() + text[1:]


def _density_draws(
    fit: Fit, density_of: Callable[[Draw], Density], values: Any, standardize: bool, progressbar: bool
) -> xr.DataArray:
    def compute(draw: Draw) -> np.ndarray:
        density = density_of(draw)
        mean, sd = density.moments() if standardize else (0.0, 1.0)
        if not np.isfinite(sd):
            raise ValueError("In some draws this density has no finite sd to divide by. Use standardize=False.")
        return sd * np.exp(density.log_density(mean + sd * grid))

    grid = _grid(fit, [density_of], values, standardize, _GRID_SIZE)
    return fit.over_draws(compute, {VALUE: grid}, "density", progressbar=progressbar)


def _grid(
    fit: Fit, densities: Sequence[Callable[[Draw], Density]], values: Any, standardize: bool, size: int
) -> np.ndarray:
    """The given values, or else a grid over the bulk of all the densities."""

    def bulk(density: Density) -> np.ndarray:
        mean, sd = density.moments()
        return mean + _GRID_SDS * np.array([-sd, sd]) if np.isfinite(sd) else density.edges[[0, -1]]

    def span(draw: Draw) -> list[float]:
        ends = [bulk(density_of(draw)) for density_of in densities]
        return [np.min(ends), np.max(ends)]

    if values is not None:
        return np.atleast_1d(read_numbers("values", values))
    if standardize:
        return np.linspace(-_GRID_SDS, _GRID_SDS, size)
    lows, highs = fit.thinned(50).over_draws(span, {"end": [0, 1]}, "range").to_numpy().T
    return np.linspace(np.quantile(lows, 0.1), np.quantile(highs, 0.9), size)
