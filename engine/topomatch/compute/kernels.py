"""How hot loops are compiled. Kernels are single-threaded and release the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math except "no NaN" and "no infinity", on which the searches rely.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache the machine code on disk."""
    jit = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, jit(function))


def inlined(function: Function) -> Function:
    """A small part of kernels, which is pasted into them."""
    return cast(Function, numba.njit(inline="always")(function))
