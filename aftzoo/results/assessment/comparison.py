"""`compare`: ArviZ's table of cross-validated fits, once they are known to be of the same data on the same scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.cautions import warn
from aftzoo.compat import Result, compare_elpds
from aftzoo.data.formulas.clusters import is_nested
from aftzoo.data.formulas.predictors import CLUSTER, SUBJECT
from aftzoo.families.own import OwnFamily
from aftzoo.results.assessment.common_scale import Match, OtherData, match
from aftzoo.results.assessment.criteria import (
    Level,
    leave_one_out,
    stored_level,
    stored_or_computed,
    warn_if_unreliable,
)
from aftzoo.results.assessment.elpd import FOLD, Elpd, from_arviz, has_clusters, units_of
from aftzoo.results.assessment.levels import choose_level, is_subjects, levels_of, members_of, sum_by_unit
from aftzoo.results.assessment.split_rows import joined
from aftzoo.results.fit import Fit
from aftzoo.spec import ROW, Description


class _Entry(NamedTuple):
    name: Any
    description: Description
    source: Fit | Elpd
    is_joined: bool = False  # Whether the description has one row for each of the source's subjects.

    def units(self, level: str) -> tuple[np.ndarray, dict[str, Any]] | None:
        """As `units_of`. None for a level that the fit lacks."""
        if not isinstance(self.source, Elpd):
            is_own = has_clusters(self.description) if level == CLUSTER else level in levels_of(self.description)
            return units_of(self.description, level) if is_own else None
        if self.source.level != level:
            group = ", and group= if it has no cluster term" * (level == CLUSTER)
            raise ValueError(
                f"The cross-validation of {self.name!r} did not leave out {level}s. Run it with level={level!r}{group}."
            )
        assert self.source.units is not None
        dim = str(self.source.values.dims[0])
        units = units_of(self.description, level)[0] if self.is_joined else self.source.units
        return units, {dim: self.source.values[dim].to_numpy()}


def compare(
    results: Mapping[str, Result], level: Level | None = None, *, progressbar: bool = True, **kwargs: Any
) -> pd.DataFrame:
    """Rank fits of the same data by their expected log predictive density, with ``az.compare``.

    ArviZ takes any log-likelihoods of the same length for comparable. Here rows are matched by their labels, and fits
    that saw other rows, times or censoring are refused. Every exact or rounded time then counts as a density in the
    first fit's unit of time, also under `smln_aft`, in another unit, or in a fit to log-times with ``log=False``.
    A model written by hand counts as the first only if all are.

    Parameters
    ----------
    results : dict
        Maps names to results of `zoo.sample`, `zoo.kfold` or `zoo.reloo`. They are not changed.
    level : str, optional
        What to leave out, as in `zoo.log_likelihood`. A fit that lacks that level leaves out the units of the others.
        The default is "row", unless a result is already at another, as one of `bivariate_aft` or with ``subject=`` is.
        Fits whose rows are split in different ways must all have ``subject=``.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.
    **kwargs
        Passed to ``az.compare``, such as ``method``.

    Returns
    -------
    DataFrame
        That of the installed ArviZ, unrounded and with the best fit first. ``az.plot_compare`` draws it.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> veteran, formula = zoo.datasets.load("veteran"), "Surv(time, status) ~ treat + karno"
    >>> fits = {"hazards": zoo.sample(zoo.ph(formula, veteran)), "odds": zoo.sample(zoo.po(formula, veteran))}
    >>> zoo.compare(fits)
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise ValueError('Give a dict of two or more results, as in zoo.compare({"weibull": one, "spline": other}).')
    entries = [_entry(name, result) for name, result in results.items()]
    # The first sets the scale, and only a factory's fit knows which intervals stand for rounded times.
    entries.sort(key=lambda entry: isinstance(entry.description.parts[0].family, OwnFamily))
    levels = [one.source.level if isinstance(one.source, Elpd) else stored_level(one.source) for one in entries]
    default = CLUSTER if CLUSTER in levels else next((one for one in levels if one != ROW), ROW)
    chosen = choose_level(level, default, *(entry.description for entry in entries))
    if chosen != ROW and all(is_subjects(entry.description, SUBJECT) for entry in entries):
        entries = _joined(entries)
    matches = [_match(entries[0], entry) for entry in entries]
    units, coords = _shared_units(entries, matches, chosen)
    elpds = {}
    for entry, (order, shift, _) in zip(entries, matches, strict=True):
        elpd = _elpd(entry, chosen, units[np.argsort(order)], coords, progressbar)
        elpds[entry.name] = elpd._replace(values=elpd.values + np.bincount(units, shift)).to_arviz()
    return compare_elpds(elpds, kwargs)


def _entry(name: Any, result: Any) -> _Entry:
    if found := from_arviz(result):
        return _Entry(name, found[1], found[0])
    fit = Fit(result)
    return _Entry(name, fit.description, fit)


def _joined(entries: list[_Entry]) -> list[_Entry]:
    """With a row for each subject, if the follow-up of each can be told as one. Its rows may then be split anyhow."""
    descriptions = [joined(entry.description) for entry in entries]
    if not all(descriptions):
        return entries
    return [
        entry._replace(description=own or entry.description, is_joined=True)
        for entry, own in zip(entries, descriptions, strict=True)
    ]


def _match(first: _Entry, entry: _Entry) -> Match:
    try:
        found = match(first.description, entry.description)
    except OtherData as error:
        raise ValueError(
            f"The fits {first.name!r} and {entry.name!r} have {error}, so their elpds cannot be compared. Fit both to "
            "the same response in one frame, after dropping the rows that either cannot use. For rows that are split "
            "in different ways, give both factories subject=."
        ) from None
    if found.is_rounded_otherwise:
        warn(
            f"The fits {first.name!r} and {entry.name!r} let an exact time stand for intervals of very different "
            "widths. That can decide the comparison where times are tied. Give both the same resolution=."
        )
    return found


def _shared_units(entries: list[_Entry], matches: list[Match], level: str) -> tuple[np.ndarray, dict[str, Any]]:
    """For the rows in the first fit's order."""
    found = [
        (one.name, own, matched.order)
        for one, matched in zip(entries, matches, strict=True)
        if (own := one.units(level))
    ]
    if not found:
        raise ValueError('None of these models has a cluster term such as (1 | id). Use level="row".')
    first, (units, coords), first_order = found[0]
    for name, (others, _), order in found[1:]:
        if not np.array_equal(pd.factorize(units[first_order])[0], pd.factorize(others[order])[0]):
            raise ValueError(
                f"The fits {first!r} and {name!r} put the rows in different clusters, so no one cluster can be left "
                'out of both. Use level="row".'
            )
    return units[first_order], coords


def _elpd(entry: _Entry, level: str, units: np.ndarray, coords: dict[str, Any], progressbar: bool) -> Elpd:
    """Of the shared units, whose numbers `units` gives for this fit's rows."""
    source, own = entry.source, entry.units(level)
    if isinstance(source, Elpd):
        elpd = source
    else:
        pointwise = stored_or_computed(source, level if own else ROW, progressbar)
        if not own:
            by_row = units[units_of(source.description, SUBJECT)[0]] if entry.is_joined else units
            _require_enclosing(entry.name, source.description, by_row, level)
            pointwise = xr.DataArray(sum_by_unit(pointwise.to_numpy(), by_row), coords, ["chain", "draw", *coords])
        elpd = leave_one_out(pointwise)
        warn_if_unreliable(entry.description, elpd, "zoo.compare(results, ", f"the elpd of {entry.name!r} is")
    positions = (own[0] if own else units)[np.unique(units, return_index=True)[1]]
    values = xr.DataArray(elpd.values.to_numpy()[positions], coords)
    if FOLD in elpd.values.coords:
        values.coords[FOLD] = values.dims, elpd.values[FOLD].to_numpy()[positions]
    return elpd._replace(values=values, pareto_k=None if elpd.pareto_k is None else elpd.pareto_k[positions])


def _require_enclosing(name: Any, description: Description, units: np.ndarray, level: str) -> None:
    """A fit that lacks the level is scored given its own effects, which other rows must therefore inform."""
    for member in members_of(description.parts) if level != SUBJECT else ():
        clusters = member.grouping(description.parts).cluster
        if is_nested(clusters, units) or not is_nested(units, clusters):
            raise ValueError(
                f"The fit {name!r} has no term by {level}, and its clusters by {member.title(description.parts)} do "
                f'not each hold several of those. Use level="cluster" or level="row".'
            )
