"""From a mass matrix to the factor that turns a unit momentum into a velocity."""

import numpy as np


def inverse_root(mass: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Of the block that `moves` selects, and zero elsewhere. It is scaled first, as the units may differ widely."""
    factor, block = np.zeros_like(mass), np.ix_(moves, moves)
    sizes = np.sqrt(np.diag(mass[block]))
    sizes[sizes == 0] = 1.0
    values, vectors = np.linalg.eigh(mass[block] / np.outer(sizes, sizes))
    factor[block] = vectors / np.sqrt(values.clip(1e-14)) / sizes[:, None]
    return factor
