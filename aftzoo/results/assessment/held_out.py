"""The log-likelihood of rows that a fit has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from aftzoo.data.formulas.clusters import cluster_codes, is_nested, labels_in
from aftzoo.data.formulas.predictors import SUBJECT
from aftzoo.data.new_rows import NewRows, read_new_rows
from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.data.responses.pairs import Pairs
from aftzoo.data.responses.reports import Reports
from aftzoo.data.tables.table import Table
from aftzoo.families.smln import SMLNFamily
from aftzoo.observations import EpidemicDelays, FallibleReports, PairedTimes
from aftzoo.results.assessment.cluster_likelihood import Clusters
from aftzoo.results.assessment.levels import Member, is_subjects, left_out, members_of, sum_by_unit
from aftzoo.results.assessment.row_likelihood import rows_in_draw
from aftzoo.results.fit import Fit, fitted_model
from aftzoo.spec import OBSERVED, ROW, Description, Draw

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
        compute, coords = _by_unit(fit, description, np.arange(len(rows.frame)), []), {ROW: description.sample.rows}
    else:
        inner = [] if is_subjects(description, level) else left_out(fit.description.parts, level)
        part = description.parts[inner[0].part if inner else -1]
        encoder = inner[0].group.encoder_of(part) if inner else part.regression.encoder.extras[SUBJECT]
        codes, labels = _own_clusters(encoder.grouping, rows.frame)
        compute, coords = _by_unit(fit, description, codes, inner), {level: list(labels)}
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


def _own_clusters(columns: Sequence[str], frame: Any) -> tuple[np.ndarray, tuple]:
    """The codes and the labels that these rows would have in a fit of their own."""
    table = Table.read(frame[list(columns)])
    labels = labels_in(columns, table)
    return cluster_codes(columns, labels, table), labels


def _by_unit(
    fit: Fit, description: Description, units: np.ndarray, inner: list[Member]
) -> Callable[[Draw], np.ndarray]:
    """The `inner` terms have new effects in each unit. Any other has its fitted ones, or else a new one a unit too."""
    parts = description.parts
    others = [one for one in members_of(parts) if one not in inner]
    is_new = np.column_stack([np.zeros(units.size, dtype=bool), *(one.grouping(parts).cluster < 0 for one in others)])
    for member, new in [*zip(others, is_new.T[1:], strict=True), *((one, None) for one in inner)]:
        codes = _own_clusters(member.group.encoder_of(parts[member.part]).grouping, description.sample.frame)[0]
        if not (is_nested(codes, units) if new is None else is_nested(units, np.where(new, codes, -1))):
            raise ValueError(
                f"In these rows, the clusters by {member.title(parts)} cut across what is left out, so its likelihood "
                'cannot be computed alone. Use level="row".'
            )
    pieces = []
    for pattern in np.unique(is_new, axis=0):
        positions = np.flatnonzero((is_new == pattern).all(axis=1))
        numbers, own_units = np.unique(units[positions], return_inverse=True)
        new = [one for one, is_so in zip(others, pattern[1:], strict=True) if is_so]
        pieces.append(
            (numbers, _integrated(fit, _with_rows(description, rows_at(description, positions)), own_units, new, inner))
        )

    def compute(draw: Draw) -> np.ndarray:
        logs = np.empty(units.max() + 1)
        for numbers, of_piece in pieces:
            logs[numbers] = of_piece(draw)
        return logs

    return compute


def _integrated(
    fit: Fit, description: Description, units: np.ndarray, new: list[Member], inner: list[Member]
) -> Callable[[Draw], np.ndarray]:
    """Each unit has effects of its own in the `new` terms, and each of its clusters has in the `inner` ones."""
    if not (new or inner):
        model = fitted_model(description)
        return lambda draw: sum_by_unit(rows_in_draw(model, draw), units)
    parts = list(description.parts)
    for number, group in (*new, *inner):
        regression, encoder = parts[number].regression, group.encoder_of(parts[number])
        codes = units if Member(number, group) in new else _own_clusters(encoder.grouping, description.sample.frame)[0]
        design, encoder = (
            replace(group.own(regression.design), cluster=codes),
            replace(encoder, cluster_labels=tuple(range(codes.max() + 1))),
        )
        if group.key:
            design = replace(regression.design, extras={**regression.design.extras, group.key: design})
            encoder = replace(regression.encoder, extras={**regression.encoder.extras, group.key: encoder})
        parts[number] = replace(parts[number], regression=replace(regression, design=design, encoder=encoder))
    return Clusters(fit, [*new, *inner], fitted_model(replace(description, parts=tuple(parts)))).log_likelihood
