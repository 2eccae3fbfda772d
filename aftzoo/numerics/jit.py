"""The one way in which this package compiles a function."""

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
_PACKAGE = Path(__file__).parents[1]


def jit(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return numba.njit(**_OPTIONS)(_stamped(function))


def inline(function: Function) -> Function:
    """As `jit`, for the body of a hot loop, where a call would cost more than the work."""
    return numba.njit(forceinline=True, **_OPTIONS)(_stamped(function))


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
