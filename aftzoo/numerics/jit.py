"""The ways in which this package compiles a function."""

import hashlib
import math
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)

# Infinities and NaNs keep their meaning: open bounds and rejected proposals depend on them.
_OPTIONS = {"cache": True, "no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
# Left unsaid, these would be inherited from whichever caller is compiled first.
_OPTIONS |= {"_nrt": True, "forceinline": False}
_PACKAGE = Path(__file__).parents[1]


def jit(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return _compiled(function)


def inner(function: Function) -> Function:
    """As `jit`, for a function that Python never calls. Its wrapper would take longer to compile than its body."""
    return _compiled(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """As `inner`, for a function that makes no array. It then keeps no reference counts, which slow hot loops."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def spliced(function: Function) -> Function:
    """For a large function with one caller, into which its source is copied.

    Numba optimises a function again inside every caller, so each level of calls would add seconds of compilation.
    """
    return _compiled(function, inline="always")


def inline(function: Function) -> Function:
    """For the body of a hot loop, where a call would cost more than the work. It may make no array."""
    return _compiled(function, forceinline=True, _nrt=False)


def on_lanes(function: Function) -> Function:
    """As `inline`, for a function that takes or returns `Lanes`, which Python cannot hold."""
    return _compiled(function, forceinline=True, no_cpython_wrapper=True, _nrt=False, cache=False)


def _compiled(function: Function, **options: bool | str) -> Function:
    return numba.njit(**_OPTIONS | options)(_stamped(function))


def _stamped(function: Function) -> Function:
    """Numba checks only a function's own file, so after an edit elsewhere it would run the old code of its callees."""
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    return function


@cache
def _digest(path: Path) -> str:
    """Of a source file, and of the package's modules that it imports from."""
    source = path.read_text(encoding="utf-8")
    names = re.findall(r"^from aftzoo\.([\w.]+) import", source, re.MULTILINE)
    modules = [_PACKAGE.joinpath(*name.split(".")).with_suffix(".py") for name in names]
    imported = "".join(_digest(module) for module in modules if module.exists())
    return hashlib.sha256((source + imported).encode()).hexdigest()[:8]


@inline
def is_finite(x: float) -> bool:
    """Use this in compiled code. Numba's `isfinite` computes x - x, which reassociation can turn into 0."""
    return abs(x) < math.inf
