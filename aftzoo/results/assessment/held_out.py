"""The log-likelihood of rows that a fit has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aftzoo.data.formulas.levels import level_codes, sorted_levels
from aftzoo.data.new_rows import NewRows, read_new_rows
from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.data.responses.pairs import Pairs
from aftzoo.data.responses.reports import Reports
from aftzoo.data.tables.table import Table
from aftzoo.families.smln import SMLNFamily
from aftzoo.observations import EpidemicDelays, FallibleReports, PairedTimes
from aftzoo.results.assessment.cluster_likelihood import CLUSTER, Clusters, parts_with_effects
from aftzoo.results.assessment.row_likelihood import rows_in_draw
from aftzoo.results.fit import Fit, fitted_model
from aftzoo.spec import OBSERVED, ROW, Description, Draw, Submodel

_HOLDS = {EpidemicDelays: "epidemic", FallibleReports: "reports", PairedTimes: "pairs"}


def read_rows(description: Description, newdata: Any, visits: Any) -> NewRows:
    sample, family = description.sample, description.parts[0].family
    if not isinstance(family, SMLNFamily):
        return read_new_rows(sample, extra_of(description), newdata, visits)
    # Its sets count by their probabilities, and not as densities.
    sample = sample.with_intervals(replace(sample.regressions[0].intervals, sides=(family.resolution,)))
    rows = read_new_rows(sample, None, newdata, visits)
    return rows._replace(intervals=[replace(rows.intervals[0], rounded=None)])


def extra_of(description: Description) -> Epidemic | Pairs | Reports | None:
    """What the observation scheme holds of each row."""
    name = _HOLDS.get(type(description.observation))
    return None if name is None else getattr(description.observation, name)


def rows_at(description: Description, positions: np.ndarray) -> NewRows:
    extra = extra_of(description)
    intervals = [part.regression.intervals.of_rows(positions) for part in description.parts]
    return NewRows(description.sample.frame.iloc[positions], intervals, extra and extra.of_rows(positions))


def held_out_log_likelihood(fit: Fit, rows: NewRows, level: str, progressbar: bool) -> xr.DataArray:
    """`rows` must have been read as the fit's own were."""
    description = _with_rows(fit.description, rows)
    if units := fitted_model(description).units(level):
        compute, coords = units.log_likelihood, {units.dim: units.labels}
    elif level == ROW:
        compute, coords = _by_row(fit, description), {ROW: description.sample.rows}
    else:
        parts = parts_with_effects(description.parts)
        column = str(parts[0].regression.encoder.cluster_column)
        table = Table.read(rows.frame[[column]])
        labels = sorted_levels(table.columns[column])
        codes = level_codes(f"Column {column!r}", table.columns[column], labels, table)
        compute, coords = _integrated(fit, description, parts, codes, labels), {CLUSTER: list(labels)}
    return fit.over_draws(compute, coords, OBSERVED, progressbar=progressbar)


def _with_rows(description: Description, rows: NewRows) -> Description:
    """A row's cluster is -1 where the fit does not have it."""
    regressions = tuple(
        replace(one, intervals=intervals, design=one.encoder.encode(rows.frame))
        for one, intervals in zip(description.sample.regressions, rows.intervals, strict=True)
    )
    parts = tuple(
        replace(part, regression=one, frame=rows.frame)
        for part, one in zip(description.parts, regressions, strict=True)
    )
    observation: Any = description.observation
    if name := _HOLDS.get(type(observation)):
        observation = replace(observation, **{name: rows.extra})
    labels = np.array(rows.frame.index.to_list())
    sample = replace(description.sample, regressions=regressions, frame=rows.frame, rows=labels)
    return replace(description, sample=sample, parts=parts, observation=observation)


def _by_row(fit: Fit, description: Description) -> Callable[[Draw], np.ndarray]:
    """Given the effects of a cluster that the fit has. Any others are integrated out of each row alone."""
    is_new = np.column_stack([part.regression.design.cluster < 0 for part in description.parts])
    groups = []
    for pattern in np.unique(is_new, axis=0):
        positions = np.flatnonzero((is_new == pattern).all(axis=1))
        own, each = _with_rows(description, rows_at(description, positions)), np.arange(len(positions))
        if unknown := [part for part, new in zip(own.parts, pattern, strict=True) if new]:
            groups.append((positions, _integrated(fit, own, unknown, each, tuple(each))))
        else:
            groups.append((positions, partial(rows_in_draw, fitted_model(own))))

    def compute(draw: Draw) -> np.ndarray:
        logs = np.empty(len(is_new))
        for positions, of_group in groups:
            logs[positions] = of_group(draw)
        return logs

    return compute


def _integrated(
    fit: Fit, description: Description, parts: Sequence[Submodel], codes: np.ndarray, labels: tuple
) -> Callable[[Draw], np.ndarray]:
    """The log-likelihood of each group of rows, if its members share new effects in these parts."""
    regrouped = {}
    for part in parts:
        design, encoder = part.regression.design, part.regression.encoder
        design, encoder = replace(design, cluster=codes), replace(encoder, cluster_labels=labels)
        regrouped[part.name] = replace(part, regression=replace(part.regression, design=design, encoder=encoder))
    description = replace(description, parts=tuple(regrouped.get(part.name, part) for part in description.parts))
    return Clusters(fit, fitted_model(description), list(regrouped.values())).log_likelihood
