"""A quick refusal of an array that would not fit in memory."""

import numpy as np

from aftzoo.machine import memory_limit


def require_memory(shape: tuple[int, ...], remedy: str, what: str = "The result", copies: float = 1) -> None:
    """Refuse an array of floats whose copies would take over half of the memory that this process may use."""
    memory = memory_limit()
    if (size := 8 * copies * np.prod(shape, dtype=float)) > memory / 2:
        working = " with its working copies" if copies > 1 else ""
        raise MemoryError(
            f"{what} would have shape {shape} and take {size / 1e9:,.1f} GB{working}, and the limit on this machine "
            f"is {memory / 2e9:,.1f} GB. {remedy}."
        )
