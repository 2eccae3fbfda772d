"""Rows that come in pairs, with one member in each of two margins."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data.formulas.coding import require_full_rank
from aftzoo.data.formulas.formula import parse_formula
from aftzoo.data.formulas.levels import Level, as_level, level_codes, sorted_levels, warn_of_untidy_levels
from aftzoo.data.messages import listing
from aftzoo.data.responses.intervals import Intervals
from aftzoo.data.responses.resolution import UNEXAMINED, Resolution, round_times
from aftzoo.data.sample import Reading, Sample, assemble, prepare, prepare_doubly, read_table, refuse_entry
from aftzoo.data.tables.table import Table, column_names, require_complete, select
from aftzoo.data.tables.weights import repeated_rows, weight_columns

# The dimensions of the observed variable.
PAIR = "pair"
MARGIN = "margin"
ABSENT = -1


@dataclass(frozen=True, eq=False)
class Pairs:
    pair_column: str
    margin_column: str
    labels: tuple[Level, ...]
    margins: tuple[Level, ...]
    members: np.ndarray
    """(pair, margin) positions among the sample's rows, or `ABSENT`."""

    def __str__(self) -> str:
        lone = int((self.members == ABSENT).sum())
        text = f"{len(self.labels):,} by {self.pair_column}, with {self.margin_column} {listing(self.margins)}"
        return f"{text}; {lone:,} with one member" if lone else text

    @property
    def rows(self) -> np.ndarray:
        """As `members`, but an absent member borrows its partner's row, to have covariates."""
        return np.where(self.members == ABSENT, self.members[:, ::-1], self.members)

    def of_rows(self, rows: np.ndarray) -> Self:
        """The pairs that these rows belong to. Any other member is then absent."""
        places = np.full(self.members.max() + 2, ABSENT)  # The last entry is where an absent member looks.
        places[rows] = np.arange(len(rows))
        kept = np.flatnonzero((places[self.members] != ABSENT).any(axis=1))
        return replace(self, labels=tuple(self.labels[pair] for pair in kept), members=places[self.members[kept]])

    def bounds(self, intervals: Intervals) -> tuple[np.ndarray, np.ndarray]:
        """The (pair, margin) lower and upper bounds. An absent member may have any time."""
        is_absent, earliest = self.members == ABSENT, 0.0 if intervals.positive else -np.inf
        lower, upper = intervals.lower[self.members], intervals.upper[self.members]
        return np.where(is_absent, earliest, lower), np.where(is_absent, np.inf, upper)

    def log_widths(self, intervals: Intervals) -> np.ndarray:
        """For each pair, the sum of `Intervals.log_widths` over its members."""
        return np.where(self.members == ABSENT, 0.0, intervals.log_widths[self.members]).sum(axis=1)

    def margins_of(self, data: Any) -> np.ndarray:
        """0 or 1 for each row of a frame."""
        name = self.margin_column
        if name not in column_names(data):
            raise ValueError(
                f"Each margin has its own distribution, so the new data needs the column {name!r}. "
                f"Add it, with the values {listing(self.margins)}."
            )
        frame = select(data, [name])
        require_complete(frame, [name], "Fill them in, or leave those rows out of the new data.")
        table = Table.read(frame)
        return level_codes(f"Column {name!r}", table.columns[name], self.margins, table)

    def to_dict(self) -> dict[str, Any]:
        lists = {"labels": list(self.labels), "margins": list(self.margins), "members": self.members.tolist()}
        return {"pair_column": self.pair_column, "margin_column": self.margin_column, **lists}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        labels, margins, members = tuple(stored["labels"]), tuple(stored["margins"]), np.array(stored["members"])
        return cls(stored["pair_column"], stored["margin_column"], labels, margins, members)


def prepare_pairs(
    formula: str,
    onset: str | None,
    data: Any,
    pair: str,
    margin: str,
    *,
    missing: str = "raise",
    positive: bool = True,
    weights: str | None = None,
    resolution: Resolution = UNEXAMINED,
) -> tuple[Sample, Pairs]:
    """The sample, whose frame has the `pair` and `margin` columns too. An onset is its first regression."""
    if not (isinstance(pair, str) and isinstance(margin, str)) or pair == margin:
        raise TypeError('pair and margin must name two different columns, as in pair="patient", margin="eye".')
    parsed = [parse_formula(text) for text in ([formula] if onset is None else [onset, formula])]
    for one in parsed:
        if one.predictors.cluster_column is not None:
            raise ValueError(
                f"{one.text!r} has a cluster term, but the dependence within a pair is in the joint density of its "
                "errors. Remove the term, or use zoo.gspline_aft for larger clusters."
            )
    refuse_entry(parsed, "bivariate_aft")
    table = read_table(parsed, data, missing, [pair, margin, *weight_columns(weights)])
    if weights is not None:
        table = repeat_pairs(table, pair, weights)
    kept = select(data, table.columns).iloc[table.positions]
    if onset is None:
        intervals = [prepare([formula], kept, positive=positive).regressions[0].intervals]
    else:
        intervals = [one.intervals for one in prepare_doubly(onset, formula, kept, resolution=resolution).regressions]
    pairs = match_pairs(table, pair, margin, _levels(table, margin))
    if (pairs.members == ABSENT).any(axis=1).all():
        warn(
            f"No {pair} has both members, so the prior decides their dependence. Check that pair={pair!r} is right.",
            PriorWarning,
        )
    if onset is None:  # The margins may be different quantities, each in its own unit.
        intervals = [round_times(intervals[0], resolution, parsed[0].response.text, pairs.margins_of(kept))]
    sample = assemble(parsed, intervals, table, [pair, margin], reading=Reading(missing, weights))
    # Each margin has its own intercept.
    is_second = pairs.margins_of(sample.frame)
    for regression in sample.regressions:
        names = (f"the intercept of {margin} {pairs.margins[1]}", *regression.encoder.coef_names)
        require_full_rank(np.column_stack([is_second, regression.design.fixed]), names, beside_intercept=True)
    return sample, pairs


def repeat_pairs(table: Table, pair: str, weights: str) -> Table:
    rows = repeated_rows(table, weights)
    _, first, which = np.unique(table.columns[pair], return_index=True, return_inverse=True)
    if (differs := table.columns[weights] != table.columns[weights][first][which]).any():
        raise ValueError(
            f"Column {weights!r} differs between the members of a {pair}: see {table.name_rows(differs)}. "
            "A weight counts whole pairs, so give both members the same."
        )
    return table.take(rows)


def match_pairs(table: Table, pair: str, margin: str, margins: tuple[Level, ...]) -> Pairs:
    labels = _levels(table, pair)
    if len(margins) != 2:
        raise ValueError(
            f"Column {margin!r} must have two values, one for each member of a pair, but has {listing(margins)}. "
            "Keep the rows of two margins, or use zoo.gspline_aft with a cluster term."
        )
    which = level_codes(f"Column {pair!r}", table.columns[pair], labels, table)
    side = level_codes(f"Column {margin!r}", table.columns[margin], margins, table)
    # The copies of a weighted row follow each other, and each goes to a pair of its own under the same label.
    copy = np.arange(len(table)) - np.searchsorted(table.positions, table.positions)
    n_copies = np.zeros(len(labels), dtype=np.int64)
    np.maximum.at(n_copies, which, copy + 1)
    labels = tuple(label for label, count in zip(labels, n_copies, strict=True) for _ in range(count))
    which = (np.cumsum(n_copies) - n_copies)[which] + copy
    is_repeated = np.bincount(2 * which + side)[2 * which + side] > 1
    if is_repeated.any():
        raise ValueError(
            f"{pair} {listing(labels[code] for code in np.unique(which[is_repeated]))} has several rows with the same "
            f"{margin}: see {table.name_rows(is_repeated)}. Remove the repeats, or give each pair its own label."
        )
    members = np.full((len(labels), 2), ABSENT)
    members[which, side] = np.arange(len(table))
    return Pairs(pair, margin, labels, margins, members)


def _levels(table: Table, name: str) -> tuple[Level, ...]:
    """In a categorical column's own order, and otherwise sorted."""
    own = table.categories.get(name)
    levels = sorted_levels(table.columns[name]) if own is None else tuple(map(as_level, own))
    warn_of_untidy_levels(f"Column {name!r}", levels)
    return levels
