"""Loops in place of array expressions, which would take seconds longer to compile."""

import numpy as np

from aftzoo.numerics.jit import inline


@inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(source.size):
        target[i] = source[i]


@inline
def subtract_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(target.size):
        target[i] -= factor * source[i]


@inline
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@inline
def total_of(values: np.ndarray) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total
