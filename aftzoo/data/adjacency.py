"""Which regions are neighbours: the argument `adjacency`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aftzoo.data import limits
from aftzoo.data.formulas.levels import Level, as_level
from aftzoo.data.messages import listing
from aftzoo.data.tables.table import column_names, select

_FORMS = "a frame whose first two columns name neighbours, or a square frame with the regions as index and columns"


class Adjacency(NamedTuple):
    regions: tuple[Level, ...]
    pairs: tuple[tuple[int, int], ...]  # Positions among the regions. Each border is listed once.


def read_adjacency(given: Any) -> Adjacency:
    """In a list of neighbours a border may stand in either direction or in both. An island has a missing neighbour."""
    if not hasattr(given, "columns"):
        raise TypeError(
            f"adjacency is {_FORMS}, not {type(given).__name__}. Label a matrix with "
            "pd.DataFrame(matrix, index=regions, columns=regions)."
        )
    names = column_names(given)
    if len(names) < 2 or not len(given):
        raise ValueError(f"adjacency must be {_FORMS}. This one has {len(given)} rows and {len(names)} columns.")
    frame = given if isinstance(given, pd.DataFrame) else select(given, names)
    listed = _from_matrix(frame) if _is_matrix(frame) else list(frame.iloc[:, :2].itertuples(index=False, name=None))
    borders = [[_label(one) for one in pair if not pd.isna(one)] for pair in listed]
    by_text = {str(label): label for pair in borders for label in pair}
    regions = sorted(by_text.values(), key=lambda label: (isinstance(label, str), label))
    if any(isinstance(label, str) for label in regions):
        regions = list(map(str, regions))
    limits.require_at_most(len(regions), limits.REGIONS, "adjacency has {} regions", "Merge them into larger ones.")
    position = {str(label): code for code, label in enumerate(regions)}
    codes = (sorted({position[str(label)] for label in pair}) for pair in borders)
    pairs = sorted({(pair[0], pair[1]) for pair in codes if len(pair) == 2})
    if not pairs:
        raise ValueError("No region in adjacency has a neighbour. For independent effects, write (1 | region).")
    return Adjacency(tuple(regions), tuple(pairs))


def _label(value: Any) -> Level:
    value = value.item() if isinstance(value, np.generic) else value
    return as_level(value) if isinstance(value, int | float) else str(value)


def _is_matrix(frame: pd.DataFrame) -> bool:
    """Only zeros and ones could not name three regions, so such a frame is meant as a matrix too."""
    is_binary = bool(frame.isin([0, 1]).all(axis=None))
    if frame.shape[1] == 2:
        return is_binary and _has_own_labels(frame)
    return is_binary or _has_own_labels(frame) or bool(frame.iloc[:, 1:].isin([0, 1]).all(axis=None))


def _has_own_labels(frame: pd.DataFrame) -> bool:
    return sorted(map(str, frame.index)) == sorted(map(str, frame.columns)) and frame.index.is_unique


def _from_matrix(frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Each region is also paired with itself, which keeps the islands."""
    if not _has_own_labels(frame):
        raise ValueError(
            "adjacency looks like a matrix, but its index and its columns do not name the same regions. Give both the "
            "regions' labels. For a file, pd.read_csv(path, index_col=0) does so."
        )
    regions = frame.index.tolist()
    frame = frame.set_axis(map(str, frame.columns), axis=1)[list(map(str, regions))]
    if not frame.isin([0, 1]).all(axis=None):
        raise ValueError("A matrix in adjacency holds 1 for neighbours and otherwise 0. For weights, pass matrix > 0.")
    matrix = frame.to_numpy(dtype=bool)
    if one_way := [(regions[i], regions[j]) for i, j in np.argwhere(matrix & ~matrix.T)]:
        raise ValueError(
            f"The matrix in adjacency is not symmetric: it has the borders {listing(one_way)} in one direction only. "
            "Correct those entries. To count each as a border, pass (matrix + matrix.T) > 0."
        )
    return [(regions[i], regions[j]) for i, j in np.argwhere(matrix | np.eye(len(regions), dtype=bool))]
