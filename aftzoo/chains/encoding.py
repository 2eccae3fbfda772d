"""A step's state as JSON and plain arrays. Unlike a pickle, it can hold only data and the steps' own records."""

import io
import json
import sys
import zipfile
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from pymc.util import RandomGeneratorState

_TRUSTED_MODULES = ("aftzoo.steps.", "pymc.step_methods.")


def encode(value: Any) -> bytes:
    arrays: list[np.ndarray] = []
    text, file = json.dumps(_to_json(value, arrays)), io.BytesIO()
    np.savez(file, *arrays, tree=np.frombuffer(text.encode(), dtype=np.uint8))
    return file.getvalue()


def decode(encoded: bytes) -> Any:
    """Raises ValueError for anything that `encode` could not have given with this version's classes."""
    try:
        with np.load(io.BytesIO(encoded), allow_pickle=False) as arrays:
            return _from_json(json.loads(arrays["tree"].tobytes()), arrays)
    except (zipfile.BadZipFile, OSError, EOFError, LookupError, TypeError) as error:
        raise ValueError(repr(error)) from None


def _to_json(value: Any, arrays: list[np.ndarray]) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return ["array" if isinstance(value, np.ndarray) else "scalar", len(arrays) - 1]
    if isinstance(value, np.dtype):
        return ["dtype", value.str]
    if type(value) in (list, tuple):
        return [type(value).__name__, [_to_json(item, arrays) for item in value]]
    if type(value) is dict:
        return ["dict", [[_to_json(part, arrays) for part in item] for item in value.items()]]
    if names := _field_names(kind := type(value)):
        return [kind.__module__, kind.__name__, {name: _to_json(getattr(value, name), arrays) for name in names}]
    raise TypeError(f"A checkpoint cannot hold a {kind.__name__}, which a step has in its state. Use other steps.")


def _from_json(tree: Any, arrays: Any) -> Any:
    match tree:
        case None | bool() | int() | float() | str():
            return tree
        case ["array" | "scalar" as kind, number]:
            return arrays[f"arr_{number}"] if kind == "array" else arrays[f"arr_{number}"][()]
        case ["dtype", str(name)]:
            return np.dtype(name)
        case ["list" | "tuple" as kind, items]:
            return (list if kind == "list" else tuple)(_from_json(item, arrays) for item in items)
        case ["dict", items]:
            return {_from_json(key, arrays): _from_json(item, arrays) for key, item in items}
        case [str(module), str(name), dict(items)]:
            return _record(module, name, {field: _from_json(item, arrays) for field, item in items.items()})
    raise ValueError("an entry is of no known kind")


def _record(module: str, name: str, values: dict[str, Any]) -> Any:
    """Nothing is imported, and no constructor runs."""
    kind: Any = vars(sys.modules[module]).get(name)
    if not values or _field_names(kind) != list(values):
        raise ValueError(f"{module}.{name} is no state of a step in this version")
    if kind is RandomGeneratorState:  # PyMC calls whatever this names in np.random.
        generator = vars(np.random).get(values["bit_generator_state"]["bit_generator"])
        if not (isinstance(generator, type) and issubclass(generator, np.random.BitGenerator)):
            raise ValueError("a random generator is of no known kind")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, values.values())
    record = object.__new__(kind)
    vars(record).update(values)
    return record


def _field_names(kind: Any) -> list[str]:
    """Of a dataclass or named tuple that belongs to a step. Anything else has none."""
    if not (kind is RandomGeneratorState or (isinstance(kind, type) and kind.__module__.startswith(_TRUSTED_MODULES))):
        return []
    return [field.name for field in fields(kind)] if is_dataclass(kind) else list(getattr(kind, "_fields", []))
