"""As `simd`, in single precision, for short loops over whole vectors.

The compiler would vectorise such a loop by itself, but its checks and remainder would take longer than the loop.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Singles = Any
"""In annotations: `WIDTH` single-precision floats."""

_FLOATS, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)


class SinglesType(types.Type):
    pass


_singles = SinglesType("singles")


@register_model(SinglesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SinglesType) -> None:
        super().__init__(manager, kind, _FLOATS)


def _shuffle(builder: Any, x: Any, order: Any) -> Any:
    return builder.shuffle_vector(x, x, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _define(function: Callable, instruction: str) -> None:
    type_callable(function)(lambda context: lambda x, y: _singles if x == y == _singles else None)
    lower_builtin(function, SinglesType, SinglesType)(
        lambda context, builder, signature, values: getattr(builder, instruction)(*values, flags=("contract", "nsz"))
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        single = context.cast(builder, values[0], number, types.float32)
        return _shuffle(builder, builder.insert_element(_FLOATS(ir.Undefined), single, _INDEX(0)), [0] * WIDTH)

    return _singles(number), build


@intrinsic
def magnitude(typing: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f32"), values)

    return _singles(_singles), build


@intrinsic
def sum_of(typing: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        while (size := x.type.count) > 1:
            x = builder.fadd(_shuffle(builder, x, range(size // 2)), _shuffle(builder, x, range(size // 2, size)))
        return builder.fpext(builder.extract_element(x, _INDEX(0)), ir.DoubleType())

    return types.float64(_singles), build


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The entries from `start` on, which must all lie within the array."""
    return _singles(types.float32[::1], types.intp), lambda *given: given[1].load(_address(*given), align=4)


@intrinsic
def store(typing: Any, array: Any, start: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(types.float32[::1], types.intp, _singles), build
