"""The gradient in a `Table`'s coefficients, carried back through `set_weights` to the log-weights."""

import numpy as np

from aftzoo.numerics.compiler.jit import leaf
from aftzoo.numerics.table import N_TERMS, Table


@leaf
def pull_back_cells(table: Table, cell_gradient: np.ndarray, gradient: np.ndarray) -> None:
    """Adds to `gradient`."""
    stencil, weights, stretch = table.stencil, table.weights, table.cells_per_knot * N_TERMS
    beyond, at, average = 0.0, cell_gradient.size - N_TERMS, 0.0
    for j in range(weights.size - 1, -1, -1):
        while at > j * stretch + stencil.size:
            beyond += cell_gradient[np.uint64(at)]
            at -= N_TERMS
        total, covered = beyond, cell_gradient[N_TERMS + j * stretch :]
        for i in range(stencil.size):
            total += covered[i] * stencil[i]
        gradient[j] += weights[j] * total
        average += weights[j] * total
    for j in range(weights.size):
        gradient[j] -= weights[j] * average
