"""Cross-validation by refitting: K-fold, and the rows or clusters that importance sampling cannot leave out."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from rich.console import Console
from rich.progress import track
from scipy.special import logsumexp

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result
from aftzoo.data.formulas.predictors import CLUSTER
from aftzoo.data.messages import listing
from aftzoo.data.responses.pairs import Pairs
from aftzoo.data.sample import row_labels
from aftzoo.data.tables.table import column_names, require_complete, select
from aftzoo.provenance import difference
from aftzoo.results.assessment.criteria import Level, leave_one_out, stored_level, stored_or_computed
from aftzoo.results.assessment.elpd import FOLD, Elpd, has_clusters, units_of
from aftzoo.results.assessment.held_out import extra_of, held_out_log_likelihood, rows_at
from aftzoo.results.assessment.levels import choose_level, sum_by_unit
from aftzoo.results.fit import Fit, fitted_model
from aftzoo.sampling import fit as sample_run
from aftzoo.sampling import shows_progress
from aftzoo.spec import ROW, Description, description_of

Builder = Callable[[Any], pm.Model]

_FEWEST_EFFECTIVE = 10  # Draws. With fewer, the log of a held-out likelihood has a standard error above 0.3.


def kfold(
    model: Builder,
    data: Any,
    folds: int | Sequence[Any] = 10,
    *,
    level: Level | None = None,
    group: str | None = None,
    random_seed: int = 0,
    **sample_kwargs: Any,
) -> Any:
    """K-fold cross-validation: fit a model without each fold of the data in turn, and score that fold.

    Parameters
    ----------
    model : callable
        Builds the model from a frame, such as ``lambda rows: zoo.ph("Surv(time, status) ~ treat", rows)``.
    data : DataFrame
        A pandas or Polars frame.
    folds : int or array, default 10
        The number of random folds, which get nearly equal shares of the events, or a fold's label for each row.
    level : str, optional
        As in `zoo.log_likelihood`. At the level "cluster", a fold holds whole clusters.
    group : str, optional
        A column whose values each stay within one random fold, such as the subject of split rows. At the level
        "cluster", it gives the clusters of a model that has no cluster term.
    random_seed : int, default 0
        For the folds and the fits. With the same seed, other models of these data get the same folds.
    **sample_kwargs
        Passed to `zoo.sample`.

    Returns
    -------
    ELPDData
        For `zoo.compare`. Its effective number of parameters is NaN, since no fit has all the data.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> def weibull(rows):
    ...     return zoo.aft("Surv(time, status) ~ treat + karno", rows, family="weibull")
    >>> zoo.kfold(weibull, zoo.datasets.load("veteran"), folds=3)
    """
    refits = _Refits(model, data, level, sample_kwargs, group)
    fold_rng, fit_rng = np.random.default_rng(random_seed).spawn(2)
    if isinstance(folds, Integral):
        numbers = _random_folds(refits, int(folds), fold_rng)
    else:
        numbers = _given_folds(refits, folds)
    values = refits.score([np.flatnonzero(numbers == fold) for fold in range(numbers.max() + 1)], fit_rng)
    labelled = xr.DataArray(values, refits.coords)
    labelled.coords[FOLD] = labelled.dims, numbers
    return Elpd(labelled, np.nan, refits.n_draws, None, refits.units).to_arviz(refits.whole)


def reloo(
    model: Builder,
    data: Any,
    idata: Result,
    *,
    level: Level | None = None,
    group: str | None = None,
    threshold: float | None = None,
    max_refits: int = 20,
    random_seed: int = 0,
    **sample_kwargs: Any,
) -> Any:
    """Leave-one-out cross-validation, with an exact refit for each row or cluster whose Pareto k is too high.

    Parameters
    ----------
    model : callable
        Builds the model from a frame, as in `kfold`.
    data : DataFrame
        The pandas or Polars frame that was fitted.
    idata : InferenceData or DataTree
        The result of ``zoo.sample(model(data))``.
    level : str, optional
        What to leave out, such as "row" or "cluster", as in `criteria`.
    group : str, optional
        At the level "cluster", the column that gives the clusters of a model with no cluster term.
    threshold : float, optional
        The highest Pareto k to accept. By default 0.7, or less for a fit of under 2,200 draws.
    max_refits : int, default 20
        If more than this are needed, the call is refused before any is made.
    random_seed : int, default 0
        For the refits.
    **sample_kwargs
        Passed to `zoo.sample`.

    Returns
    -------
    ELPDData
        As from ``az.loo(idata, pointwise=True)``, for `zoo.compare`. Pareto k is 0 where there was a refit.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> def weibull(rows):
    ...     return zoo.aft("Surv(time, status) ~ treat + karno", rows, family="weibull")
    >>> veteran = zoo.datasets.load("veteran")
    >>> zoo.reloo(weibull, veteran, zoo.sample(weibull(veteran)))
    """
    fit = Fit(idata)
    refits = _Refits(model, data, level or stored_level(fit), sample_kwargs, group)
    if group is not None and not refits.sums_rows:
        raise ValueError('group= would be ignored. It is for level="cluster" in a model that has no cluster term.')
    if found := difference(refits.model, fit.description, fit.posterior.attrs):
        raise ValueError(f"This result is from a model with {found}. Pass the function and the frame that gave it.")
    pointwise = stored_or_computed(fit, ROW if refits.sums_rows else refits.level, shows_progress(sample_kwargs))
    if refits.sums_rows:
        sums = sum_by_unit(pointwise.to_numpy(), refits.units)
        pointwise = xr.DataArray(sums, refits.coords, ["chain", "draw", CLUSTER])
    elpd = leave_one_out(pointwise)
    assert elpd.pareto_k is not None
    limit = elpd.good_k if threshold is None else threshold
    high = np.flatnonzero(~(elpd.pareto_k <= limit))
    if len(high) > max_refits:
        by_cluster = ', or level="cluster"' * (elpd.level == ROW and any(part.effects for part in refits.whole.parts))
        raise ValueError(
            f"Pareto k is above {limit:.2f} for {len(high):,} {elpd.level}s, and each would need a refit. "
            f"Use zoo.kfold{by_cluster}, or pass max_refits={len(high)}."
        )
    values, pareto_k = elpd.values.copy(), elpd.pareto_k.copy()
    values[high], pareto_k[high] = refits.score(list(high[:, None]), np.random.default_rng(random_seed))[high], 0
    p = elpd.p + float((elpd.values - values).sum())
    return Elpd(values, p, elpd.n_draws, pareto_k, refits.units).to_arviz(refits.whole)


class _Refits:
    """The held-out rows come from the model of all the data, so their rounding is that of its own log-likelihood."""

    def __init__(
        self, build: Builder, data: Any, level: str | None, sample_kwargs: dict[str, Any], group: str | None = None
    ) -> None:
        if not callable(build) or isinstance(build, pm.Model):
            raise TypeError(
                "Each refit needs a model of fewer rows, so pass a function that builds one, as in "
                'lambda rows: zoo.aft("Surv(time, status) ~ treat", rows).'
            )
        if refused := sorted({"checkpoint", "step", "log_likelihood", "var_names"} & set(sample_kwargs)):
            raise ValueError(f"{refused[0]}= belongs to a single fit, and cannot serve every refit. Leave it out.")
        column_names(data)
        self.build, self.data, self.sample_kwargs, self.model = build, data, sample_kwargs, build(data)
        self.whole, self.n_draws = description_of(self.model), 0
        self.level = choose_level(level, fitted_model(self.whole).default_level, self.whole)
        if self.level == ROW and isinstance(extra_of(self.whole), Pairs):
            raise ValueError('A refit leaves out both members of a pair. Use level="cluster".')
        labels = row_labels(data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(data)))
        self.sources = pd.Index(labels).get_indexer(self.whole.sample.rows)  # Each row's position in the frame.
        if (self.sources < 0).any():
            raise _changes_rows()
        self.group, self.groups = group, None
        if group is not None:
            frame = select(data, [group]).iloc[self.sources]
            require_complete(frame, [group], "Give every row a group.")
            self.groups, names = pd.factorize(frame[group].to_numpy())
        self.sums_rows = self.level == CLUSTER and not has_clusters(self.whole)
        if not self.sums_rows:
            self.units, self.coords = units_of(self.whole, self.level)
        elif self.groups is not None:
            self.units, self.coords = self.groups, {CLUSTER: names.tolist()}
        else:
            raise ValueError('This model has no cluster term. Name the clusters in group=, or use level="row".')

    def score(self, held_out: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """The elpd of the units in each set, from a fit without them. It is NaN for any other unit."""
        (labels,) = self.coords.values()
        values, effective = np.full((2, len(labels)), np.nan)
        display: dict[str, Any] = {"console": Console(stderr=True), "transient": True}
        is_hidden = not (held_out and shows_progress(self.sample_kwargs))
        for units in track(held_out, "Refits", disable=is_hidden, **display):
            logs = self._log_likelihoods(np.isin(self.units, units), rng.spawn(1)[0])
            self.n_draws, total = len(logs), logsumexp(logs, axis=0)
            values[units], effective[units] = total - np.log(len(logs)), np.exp(2 * total - logsumexp(2 * logs, axis=0))
        if (poor := np.flatnonzero(effective < _FEWEST_EFFECTIVE)).size:
            warn(
                f"The held-out likelihood of {self.level} {listing(np.array(labels)[poor].tolist())} rests on fewer "
                f"than {_FEWEST_EFFECTIVE} draws, so its elpd is imprecise, and probably too low. Such a {self.level} "
                "is far from what the others predict. Raise draws=, or try a model with heavier tails.",
                AccuracyWarning,
            )
        return values

    def _log_likelihoods(self, is_held: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """As a (draw, unit) array."""
        kept = np.flatnonzero(~is_held)
        model = self.build(self._frame_of(kept))
        _require_same_rows(description_of(model), self.whole, kept)
        settings = {**self.sample_kwargs, "progressbar": False, "random_seed": rng}
        idata, interrupted = sample_run(model, log_likelihood=False, **settings)
        if interrupted:
            raise KeyboardInterrupt
        rows = rows_at(self.whole, np.flatnonzero(is_held))
        try:
            logs = held_out_log_likelihood(Fit(idata), rows, ROW if self.sums_rows else self.level, False).to_numpy()
        except ValueError as error:
            raise ValueError(
                f"A refit cannot score the rows that it left out. {error} Merge any level that only those rows have "
                "with another."
            ) from None
        logs = logs.reshape(-1, logs.shape[-1])
        return sum_by_unit(logs, self.units[is_held]) if self.sums_rows else logs

    def _frame_of(self, rows: np.ndarray) -> Any:
        """A weighted row stands for its copies, so it loses only those that are held out."""
        positions, counts = np.unique(self.sources[rows], return_counts=True)
        reading, is_pandas = self.whole.sample.reading, isinstance(self.data, pd.DataFrame)
        frame = self.data.iloc[positions] if is_pandas else self.data[positions.tolist()]
        weights = {reading.weights: counts} if reading and reading.weights else {}
        return frame.assign(**weights) if is_pandas else frame.with_columns(**weights)


def _random_folds(refits: _Refits, count: int, rng: np.random.Generator) -> np.ndarray:
    """The fold of each unit. Groups are dealt out in turn, in the order of their events and otherwise at random."""
    groups, labels = pd.factorize(refits.units if refits.groups is None else refits.groups)
    if not 2 <= count <= len(labels):
        raise ValueError(f"folds must be from 2 to {len(labels):,}, the number that can be held out, not {count!r}.")
    events = np.bincount(groups, ~refits.whole.parts[-1].regression.intervals.right_censored)
    ranks = np.argsort(np.lexsort([rng.permutation(len(labels)), events]))
    return _by_unit(refits, ranks[groups] % count, f"The column {refits.group!r}")


def _given_folds(refits: _Refits, folds: Any) -> np.ndarray:
    if (
        isinstance(folds, pd.Series)
        and isinstance(refits.data, pd.DataFrame)
        and not folds.index.equals(refits.data.index)
    ):
        raise ValueError("folds has other row labels than the data. Take it from the same frame, or pass an array.")
    if np.shape(folds) != (len(refits.data),):
        raise ValueError(f"folds must be a whole number, or a label for each of the {len(refits.data):,} rows.")
    numbers = pd.factorize(np.asarray(folds)[refits.sources])[0]
    if numbers.min() < 0 or numbers.max() < 1:
        raise ValueError("folds needs a label in every row, and at least two different ones.")
    if refits.groups is not None and (pd.Series(numbers).groupby(refits.groups).nunique() > 1).any():
        raise ValueError(f"folds splits a value of {refits.group!r}. Keep its rows together, or leave out group=.")
    return _by_unit(refits, numbers, "folds")


def _by_unit(refits: _Refits, by_row: np.ndarray, source: str) -> np.ndarray:
    by_unit = by_row[np.unique(refits.units, return_index=True)[1]]
    if (by_unit[refits.units] != by_row).any():
        raise ValueError(f'{source} splits a cluster between folds. Keep its rows together, or use level="row".')
    return by_unit


def _require_same_rows(fitted: Description, whole: Description, kept: np.ndarray) -> None:
    """Apart from the rounding, whose unit each fit may find for itself."""
    frames = [frame.reset_index(drop=True) for frame in (fitted.sample.frame, whole.sample.frame.iloc[kept])]
    if frames[0].shape != frames[1].shape or not (frames[0] == frames[1]).all(axis=None):
        raise _changes_rows()
    for part, other in zip(fitted.parts, whole.parts, strict=True):
        own, full = part.regression.intervals, other.regression.intervals.of_rows(kept)
        if (own.right_censored != full.right_censored).any() or (
            (own.lower > full.upper) | (full.lower > own.upper)
        ).any():
            raise _changes_rows()
    raters = [one.sample.reading and one.sample.reading.settings.get("raters") for one in (fitted, whole)]
    if raters[0] != raters[1]:
        raise ValueError("A fold holds all the visits of an examiner, whose rates a refit then lacks. Use other folds.")


def _changes_rows() -> ValueError:
    return ValueError(
        "The function must build its model from the frame that it is given, with that frame's index and values. Do any "
        "filtering or scaling before the call, or in the formula, as in scale(age)."
    )
