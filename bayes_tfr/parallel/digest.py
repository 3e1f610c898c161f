"""A digest of all that a task's result depends on: its data, its settings, and any code from outside the package."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import pandas as pd
import xarray as xr

_LIBRARIES = {
    "bayes_tfr",
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "pymc",
    "pytensor",
    "numba",
    "arviz",
    "matplotlib",
}
_OF_A_CLASS = {
    "__module__",
    "__doc__",
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}
_OF_A_DATACLASS = {"__dataclass_fields__", "__dataclass_params__", "__annotations__"}


def _is_outside(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    return package == "__main__" or package not in _LIBRARIES | sys.stdlib_module_names


def _names(code: CodeType) -> list[str]:
    inner = (
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    )
    return [*code.co_names, *inner]


def _file(path: str | Path) -> list[bytes]:
    with suppress(OSError, ValueError):
        return [Path(path).read_bytes()] if os.path.isfile(path) else []
    return []


def _code_parts(thing: object) -> list[object] | None:
    """What a piece of code consists of and refers to, or None if `thing` is no code."""
    match thing:
        case ModuleType():
            return [
                thing.__name__,
                Path(getattr(thing, "__file__", None) or "") if _is_outside(thing.__name__) else None,
            ]
        case CodeType():
            return [thing.co_code, thing.co_names, thing.co_consts]
        case FunctionType() | type() if not _is_outside(thing.__module__):
            return [thing.__module__, thing.__qualname__]
        case FunctionType():
            used = {
                name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__
            }
            closed = [cell.cell_contents for cell in thing.__closure__ or ()]
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, closed, used]
        case type():
            members = {
                name: value
                for name, value in vars(thing).items()
                if name not in _OF_A_CLASS | _OF_A_DATACLASS
            }
            return [thing.__name__, thing.__bases__, members]
        case MethodType():
            return [thing.__func__, thing.__self__]
        case partial():
            return [thing.func, thing.args, thing.keywords]
        case property():
            return [thing.fget]
        case cached_property():
            return [thing.func]
        case staticmethod() | classmethod():
            return [thing.__func__]
    return None


def _data_parts(thing: object) -> list[object]:
    match thing:
        case np.ndarray():
            return [
                str(thing.dtype),
                thing.shape,
                thing.tolist() if thing.dtype == object else thing.tobytes(),
            ]
        case pd.Series() | pd.DataFrame():
            labels = list(thing.columns) if isinstance(thing, pd.DataFrame) else thing.name
            hashed = pd.util.hash_pandas_object(thing, index="location" not in getattr(thing, "columns", ()))
            return [hashed.to_numpy(), labels, thing.attrs]
        case pd.Index():
            return [thing.to_numpy()]
        case xr.Dataset():
            return [
                {name: (variable.dims, variable.values) for name, variable in thing.variables.items()},
                thing.attrs,
            ]
        case xr.DataArray():
            return [thing.to_dataset(name="values")]
        case Mapping():
            return list(thing.items())
        case list() | tuple():
            return list(thing)
        case set() | frozenset():
            return sorted(thing, key=repr)
        case Path():
            return list(_file(thing))
    is_plain = isinstance(thing, Enum) or not hasattr(thing, "__dict__")
    return [repr(thing)] if is_plain else [type(thing), thing.__getstate__()]


def walk(thing: object, seen: dict[int, tuple[int, object]], in_code: bool = False) -> Iterator[object]:
    """`thing` and all that it holds. Of outside code, also what it refers to, and the files that it names."""
    yield thing
    if isinstance(thing, str) and in_code:
        yield from _file(thing)
    if isinstance(thing, str | bytes | int | float | None):
        return
    code = _code_parts(thing)
    if code is not None or hasattr(thing, "__dict__"):  # which may refer to itself
        if id(thing) in seen:
            yield seen[id(thing)][0]
            return
        seen[id(thing)] = len(seen), thing
    parts = _data_parts(thing) if code is None else code
    yield len(parts)
    for part in parts:
        yield from walk(part, seen, in_code or code is not None)


def digest(thing: object) -> str:
    """The same for equal things, in any process."""
    found = hashlib.sha256()
    for part in walk(thing, {}):
        if isinstance(part, str | bytes | int | float | None):
            found.update(part if isinstance(part, bytes) else f"{part!r},".encode())
    return found.hexdigest()
