"""The labels of clusters, which are the values of one column or the combinations of several."""

from collections.abc import Sequence

import numpy as np

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data.formulas.levels import Level, as_level, sorted_levels, warn_of_untidy_levels
from aftzoo.data.tables.table import Table


def cluster_labels(columns: Sequence[str], table: Table) -> tuple[Level, ...]:
    """Of the fitted rows, with the checks of their columns."""
    for column in columns:
        values = table.columns[column]
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            rows = table.name_rows(~np.isfinite(values))
            raise ValueError(f"Column {column!r} is infinite or undefined in {rows}. Give those rows a cluster label.")
        warn_of_untidy_levels(f"Column {column!r}", sorted_levels(values))
    labels = labels_in(columns, table)
    if len(labels) == 1:
        name = ":".join(columns)
        warn(f"Column {name!r} has a single cluster, so the prior decides the spread between clusters.", PriorWarning)
    return labels


def labels_in(columns: Sequence[str], table: Table) -> tuple[Level, ...]:
    """In an order that does not depend on that of the rows. A combination reads "north:3"."""
    if len(columns) < 2:
        return sorted_levels(table.columns[columns[0]]) if columns else ()
    labels = tuple(map(_joined, sorted(set(_combinations(columns, table)))))
    if len(set(labels)) < len(labels):
        raise ValueError(f"Two clusters of {':'.join(columns)} would get one label. Take the colons out of the values.")
    return labels


def cluster_codes(columns: Sequence[str], labels: Sequence[Level], table: Table) -> np.ndarray:
    """Each row's position among the labels, or -1. Without columns, all rows are one cluster."""
    if not columns or not set(columns) <= set(table.columns):
        return np.full(len(table), -1 if columns else 0, dtype=np.int64)
    # Matched as text, since a column such as [3, "new"] is read as text throughout.
    position = {str(label): code for code, label in enumerate(labels)}
    return np.array([position.get(_joined(one), -1) for one in _combinations(columns, table)], dtype=np.int64)


def is_nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether the rows of each inner cluster all lie in one outer cluster."""
    _, first, inverse = np.unique(inner, return_index=True, return_inverse=True)
    return np.array_equal(outer[first][inverse], outer)


def _combinations(columns: Sequence[str], table: Table) -> list[tuple[Level, ...]]:
    return list(zip(*(map(as_level, table.columns[name].tolist()) for name in columns), strict=True))


def _joined(values: Sequence[Level]) -> str:
    return ":".join(map(str, values))
