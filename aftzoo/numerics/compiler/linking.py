"""Calls to the kernels from code that another library compiles and caches.

Numba copies a callee into each caller and optimises it again there, which takes seconds at every level of a PyTensor
graph. The copy would also outlive an edit of its source, in PyTensor's cache. A call by name has neither fault.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Arguments = tuple[types.Type, ...]
Link = Callable[[Any, Arguments], Callable]
"""Makes a compiled function callable, for arguments of the given types: `from_python` or `from_numba`."""


def from_python(function: Any, arguments: Arguments) -> Callable:
    """Without Numba's dispatch, which would compile it again for every layout of its arrays."""
    function.compile(arguments)
    return function.get_overload(arguments)


@cache
def from_numba(function: Any, arguments: Arguments) -> Callable:
    """The caller's machine code is valid in any process that has called this first."""
    name, result = _publish(function, arguments)

    @intrinsic
    def call(typing: Any, *given: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(cgutils.unpack_tuple(builder, values[0]), signature.args[0], arguments, strict=True)
            cast = [context.cast(builder, value, kind, wanted) for value, kind, wanted in pairs]
            convention = context.call_conv
            declared = cgutils.get_or_insert_function(
                builder.module, convention.get_function_type(result, arguments), name
            )
            status, value = convention.call_function(builder, declared, result, arguments, cast)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        _publish(function, arguments)  # In case this was pickled, and is compiled in another process.
        return result(types.StarArgTuple.from_types(given)), build

    return call


def _publish(function: Any, arguments: Arguments) -> tuple[str, types.Type]:
    function.compile(arguments)
    compiled = function.overloads[arguments]
    name = f"{function.__module__}.{function.__qualname__}"
    binding.add_symbol(name, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    return name, compiled.signature.return_type
