"""Containers that pass cheaply between Python and the kernels."""

from collections.abc import Sequence
from typing import Any, TypeVar

from numba import typeof
from numba.typed import List

from aftzoo.numerics.jit import jit

Item = TypeVar("Item")


class KnowsItsType:
    """A base for a named tuple that holds typed lists. Numba takes 0.2 ms to work out such a type, at every call."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._numba_type_ = typeof(self)


def typed_list(items: Sequence[Item]) -> Sequence[Item]:
    """A list that Numba can loop over. Unlike a tuple, its length is no part of its type, so kernels compile once."""
    result = _list_of(items[0])
    for item in items[1:]:
        _append(result, item)
    return result


@jit
def _list_of(item: Item) -> List:
    result = List()
    result.append(item)
    return result


@jit
def _append(items: List, item: object) -> None:
    items.append(item)
