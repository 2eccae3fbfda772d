"""A quick refusal of a result that would not fit in memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

_ASSUMED_MEMORY = 16e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(shape: tuple[int, ...], remedy: str) -> None:
    """Refuse an array of floats that would take over half of the memory that this process may use."""
    memory = _memory()
    if (size := 8 * np.prod(shape, dtype=float)) > memory / 2:
        raise MemoryError(
            f"The result would have shape {shape} and take {size / 1e9:,.1f} GB, and the limit on this machine is "
            f"{memory / 2e9:,.1f} GB. {remedy}."
        )


def _memory() -> float:
    if sys.platform == "win32":
        return _ASSUMED_MEMORY
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # There is no such file, or it says "max".
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return float(min(limit for limit in limits if limit > 0))
