"""How hot loops are compiled. Kernels are single-threaded and release the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from topomatch.compute.kernel_cache import KernelCache
from topomatch.compute.kernel_stamp import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math except "no NaN" and "no infinity", on which the searches rely.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache the machine code on disk."""
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    if is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        KernelCache(compiled).attach()
    return cast(Function, compiled)


def inline_kernel(function: Function) -> Function:
    """A small part of kernels, which is pasted into them."""
    source_digest(function)
    return cast(Function, numba.njit(inline="always")(function))
