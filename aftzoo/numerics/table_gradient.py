"""The gradient in a `Table`'s coefficients, carried back through `set_weights` to the log-weights."""

import numpy as np

from aftzoo.numerics.compiler.jit import inner
from aftzoo.numerics.table import N_TERMS, Table


@inner
def pull_back_cells(table: Table, cell_gradient: np.ndarray, gradient: np.ndarray) -> None:
    """Adds to `gradient`."""
    stencil, weights, stretch = table.stencil, table.weights, table.cells_per_knot * N_TERMS
    n_stretches = stencil.size // stretch
    by_stretch = cell_gradient[N_TERMS:-N_TERMS].reshape((weights.size + n_stretches - 1, stretch))
    shifted = np.empty((len(by_stretch), n_stretches))
    np.dot(by_stretch, stencil.reshape((n_stretches, stretch)).T, shifted)
    beyond, cell, average = 0.0, cell_gradient.size // N_TERMS - 1, 0.0
    for j in range(weights.size - 1, -1, -1):
        while cell > (j + n_stretches) * table.cells_per_knot:
            beyond += cell_gradient[cell * N_TERMS]
            cell -= 1
        total = beyond
        for k in range(n_stretches):
            total += shifted[j + k, k]
        gradient[j] += weights[j] * total
        average += weights[j] * total
    for j in range(weights.size):
        gradient[j] -= weights[j] * average
