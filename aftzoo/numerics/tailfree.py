"""The layout of a tailfree tree.

A tree of depth J cuts the line into 2^J leaves of equal standard normal probability. Its first split is fixed at
one half. The other 2^J - 2 are listed level by level, from left to right, and each has the logit of going left.
"""

from functools import cache
from numbers import Integral

import numpy as np
from scipy.special import ndtri

MAX_DEPTH = 8


def check_depth(depth: int) -> None:
    if isinstance(depth, bool) or not isinstance(depth, Integral) or not 1 <= int(depth) <= MAX_DEPTH:
        raise ValueError(f"depth must be a whole number from 1 to {MAX_DEPTH}, not {depth!r}. The usual choice is 4.")


def split_names(depth: int) -> list[str]:
    """The path to the set that each split divides, such as "LR" for the right half of the left half."""
    return [f"{node:b}"[1:].replace("0", "L").replace("1", "R") for node in range(2, 2**depth)]


def split_levels(depth: int) -> np.ndarray:
    """The level of the two sets that each split makes, from 2 to the depth."""
    return np.array([node.bit_length() for node in range(2, 2**depth)], dtype=float)


@cache
def leaf_edges(depth: int) -> np.ndarray:
    """From -inf to inf, in units of the scale."""
    return ndtri(np.linspace(0, 1, 2**depth + 1))


@cache
def leaf_turns(depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Two (split, leaf) matrices, with ones where the path to a leaf turns left, and where it turns right."""
    turns, leaves = np.zeros((2, 2**depth - 2, 2**depth)), np.arange(2**depth)
    for height in range(depth - 1):
        node = (leaves + 2**depth) >> height
        turns[node % 2, node // 2 - 2, leaves] = 1
    return turns[0], turns[1]


def leaf_log_weights(logits: np.ndarray, depth: int) -> np.ndarray:
    """The log-probability of each leaf. Splits, and then leaves, are the last axis."""
    left, right = leaf_turns(depth)
    return -np.logaddexp(0, -logits) @ left - np.logaddexp(0, logits) @ right - np.log(2)


def whitening(design: np.ndarray) -> np.ndarray:
    """The triangle R with R'R = X'X / n. Under the g-prior, R times a split's coefficients has independent entries."""
    triangle = np.asarray(np.linalg.qr(design / np.sqrt(len(design)), mode="r"))
    return triangle * np.sign(np.diag(triangle))[:, None]
