"""Predictions whose labels follow arithmetic on them, so that a plot knows a difference or a ratio when it gets one.

The values cannot tell: under proportional hazards, a ratio of two survival curves is itself a survival curve.
"""

import re
from collections.abc import Callable, Sequence
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec

import numpy as np
import xarray as xr

from aftzoo.results.causes import is_by_cause
from aftzoo.results.storage import is_described, read_description

NAME = "long_name"
NO_EFFECT = "no_effect"  # The value of a contrast between equals.
AT_TIME_ZERO = "at_time_zero"
_CONTRASTS = {np.subtract: ("difference", 0.0), np.divide: ("ratio", 1.0)}
_SYMBOLS: dict[np.ufunc, str] = {np.add: "+", np.subtract: "-", np.multiply: "*", np.divide: "/", np.power: "**"}
_SYMBOLS |= {np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">="}

_Arguments = ParamSpec("_Arguments")


def _operator(name: str, operation: np.ufunc, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: xr.DataArray, other: Any) -> Any:
        attrs = _attrs_after(operation, (other, self) if reflected else (self, other))
        return _relabelled(getattr(xr.DataArray, name)(self, other), attrs)

    return method


class Prediction(xr.DataArray):
    """A DataArray in all but the attributes of what is computed from it."""

    __slots__ = ()

    __add__, __radd__ = _operator("__add__", np.add), _operator("__radd__", np.add, reflected=True)
    __sub__, __rsub__ = _operator("__sub__", np.subtract), _operator("__rsub__", np.subtract, reflected=True)
    __mul__, __rmul__ = _operator("__mul__", np.multiply), _operator("__rmul__", np.multiply, reflected=True)
    __truediv__, __pow__ = _operator("__truediv__", np.divide), _operator("__pow__", np.power)
    __rtruediv__ = _operator("__rtruediv__", np.divide, reflected=True)
    __isub__, __itruediv__ = _operator("__isub__", np.subtract), _operator("__itruediv__", np.divide)
    __iadd__, __imul__ = _operator("__iadd__", np.add), _operator("__imul__", np.multiply)
    __lt__, __le__ = _operator("__lt__", np.less), _operator("__le__", np.less_equal)
    __gt__, __ge__ = _operator("__gt__", np.greater), _operator("__ge__", np.greater_equal)

    def __neg__(self) -> Any:
        return np.negative(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        return _relabelled(super().__array_ufunc__(ufunc, method, *inputs, **kwargs), _attrs_after(ufunc, inputs))

    def diff(self, *args: Any, **kwargs: Any) -> Any:
        return _relabelled(super().diff(*args, **kwargs), _attrs_after(np.subtract, (self, self)))


def predicting(
    function: Callable[_Arguments, xr.DataArray], at_time_zero: float | None = None
) -> Callable[_Arguments, xr.DataArray]:
    """The public form of a function of a result. `at_time_zero` is where its curves start, if times are positive."""

    @wraps(function)
    def public(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> xr.DataArray:
        draws, source = function(*args, **kwargs), args[0] if args else kwargs.get("idata", {})
        if at_time_zero is not None and (
            is_by_cause(source) or (is_described(source) and read_description(source).log)
        ):
            draws.attrs[AT_TIME_ZERO] = at_time_zero
        return _relabelled(draws, draws.attrs)

    public.__module__ = "aftzoo.results.predict"  # Where pickle must find it.
    return public


def _relabelled(result: Any, attrs: dict[Any, Any]) -> Any:
    if not isinstance(result, xr.DataArray):
        return result
    others = {key: value for key, value in result.attrs.items() if key not in (NAME, NO_EFFECT, AT_TIME_ZERO)}
    result = result if isinstance(result, Prediction) else Prediction(result)
    result.attrs = others | attrs
    return result


def _attrs_after(operation: np.ufunc, operands: Sequence[Any]) -> dict[str, Any]:
    names = [f"{float(one):.4g}" if isinstance(one, Real) else getattr(one, "attrs", {}).get(NAME) for one in operands]
    attrs = {key: _carried(operation, operands, key) for key in (NO_EFFECT, AT_TIME_ZERO)}
    if operation in _CONTRASTS and all("draw" in getattr(one, "dims", ()) for one in operands):
        kind, attrs[NO_EFFECT] = _CONTRASTS[operation]
        is_alike = names[0] and names[0] == names[1]
        # The word goes before any condition, as in "Survival ratio, given survival to 2".
        attrs[NAME] = re.sub("(?=[,:]|$)", f" {kind}", str(names[0]), count=1) if is_alike else kind.capitalize()
    elif all(names) and operation in _SYMBOLS:
        texts = [f"({name})" if re.search(" [-+*/<=>]+ ", str(name)) else str(name) for name in names]
        attrs[NAME] = f" {_SYMBOLS[operation]} ".join(texts)
    elif all(names):
        attrs[NAME] = f"{'-' if operation is np.negative else operation.__name__}({', '.join(map(str, names))})"
    return {key: value for key, value in attrs.items() if value is not None}


def _carried(operation: np.ufunc, operands: Sequence[Any], key: str) -> Any:
    """A known value goes through the same arithmetic as the draws."""
    values = [one if isinstance(one, Real) else getattr(one, "attrs", {}).get(key) for one in operands]
    if None in values or operation.nout > 1:
        return None
    with np.errstate(all="ignore"):
        value = float(operation(*values))
    return value if np.isfinite(value) else None
