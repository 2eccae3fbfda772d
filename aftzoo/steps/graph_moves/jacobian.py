"""The sparse Jacobian of an affine function whose coefficients change from call to call."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

Affine = Callable[[np.ndarray], np.ndarray]

# Any step is exact for an affine function, and a long one makes its constant negligible in the rounding.
_STEP = 2.0**30


class Jacobian:
    """Columns that share no row are found in one call, so all the clusters' effects cost as much as one coefficient.

    This is the method of Curtis, Powell and Reid. The pattern of zeros is learnt again whenever it no longer holds.
    """

    def __init__(self, n_columns: int) -> None:
        self.n_columns = n_columns
        self.pattern: sparse.csc_array | None = None
        self.group = np.zeros(n_columns, dtype=int)
        self.probe = 2 + np.sin(np.arange(n_columns) ** 2.0)

    def __call__(self, function: Affine) -> sparse.csc_array:
        constant = function(np.zeros(self.n_columns))

        def product(vector: np.ndarray) -> np.ndarray:
            return (function(_STEP * vector) - constant) / _STEP

        if self.pattern is not None:
            matrix = self.pattern.copy()
            by_group = np.array([product(self.group == group) for group in range(self.group.max() + 1)])
            matrix.data = by_group[np.repeat(self.group, np.diff(matrix.indptr)), matrix.indices]
            sizes = abs(matrix) @ self.probe
            if (np.abs(matrix @ self.probe - product(self.probe)) <= 1e-8 * sizes + 1e-14 * sizes.max()).all():
                matrix.eliminate_zeros()
                return matrix
        columns = (product(np.arange(self.n_columns) == j)[:, None] for j in range(self.n_columns))
        self.pattern = sparse.hstack([sparse.csc_array(column) for column in columns], format="csc")
        self.group = _group_columns(self.pattern)
        return self.pattern


def _group_columns(pattern: sparse.csc_array) -> np.ndarray:
    """Each column joins the first group in which its rows are free."""
    taken: list[np.ndarray] = []
    groups = np.empty(pattern.shape[1], dtype=int)
    for j, rows in enumerate(np.split(pattern.indices, pattern.indptr[1:-1])):
        groups[j] = next((group for group, mask in enumerate(taken) if not mask[rows].any()), len(taken))
        if groups[j] == len(taken):
            taken.append(np.zeros(pattern.shape[0], dtype=bool))
        taken[groups[j]][rows] = True
    return groups
