"""A digest of all that numba compiles into a kernel, from whichever files it comes."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from enum import EnumType
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}  # a cached kernel's name covers their versions


def stamp_of(kernel: Any) -> bytes:
    """It covers the files of the functions that the kernel reaches, and the values of the constants that they name."""
    return hashlib.sha256(b"\0".join(_ingredients(kernel, [], set()))).digest()


@cache
def source_digest(function: Callable[..., Any]) -> bytes:
    """Of the function's file. Decorators ask for it at once, since the file may change while a process runs."""
    module = function.__globals__
    return hashlib.sha256(module["__loader__"].get_data(module["__file__"])).digest()


def _ingredients(value: Any, names: list[str], seen: set[FunctionType]) -> Iterator[bytes]:
    """Of one value, which is used by code that has these global and attribute ``names``."""
    parts: list[Any] = []
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            for name in sorted(vars(value).keys() & names):
                yield from _ingredients(vars(value)[name], [each for each in names if each != name], seen)
    elif hasattr(value, "py_func"):  # a kernel, or an inlined function
        parts = [sorted(value.targetoptions.items()), value.py_func]
    elif hasattr(value, "_defn"):  # an intrinsic
        parts = [value._defn]
    elif isinstance(value, FunctionType):
        yield value.__qualname__.encode()
        if value not in seen and value.__module__.partition(".")[0] not in _LIBRARIES:
            seen.add(value)
            yield source_digest(value)
            names = list(_names_in(value.__code__))
            parts = [value.__globals__[name] for name in names if name in value.__globals__]
            parts += [value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
    elif isinstance(value, tuple | list | set | EnumType):
        parts = sorted(value) if isinstance(value, set) else list(value)
        yield repr((len(parts), getattr(value, "_fields", None))).encode()
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    else:
        yield repr((type(value), value, getattr(value, "_fields", None))).encode()
    for part in parts:
        yield from _ingredients(part, names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    """Those of inner functions and comprehensions too."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
