"""The one way in which this package compiles a function."""

import math
from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)

# Infinities and NaNs keep their meaning: open bounds and rejected proposals depend on them.
_OPTIONS = {"cache": True, "no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def jit(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return numba.njit(**_OPTIONS)(function)


def inline(function: Function) -> Function:
    """As `jit`, for the body of a hot loop, where a call would cost more than the work."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@inline
def is_finite(x: float) -> bool:
    """Use this in compiled code. Numba's `isfinite` computes x - x, which reassociation can turn into 0."""
    return abs(x) < math.inf
