"""Keep kernels' machine code on disk, for any number of processes that share it.

This stands in for numba's cache, which needs a writable folder even to read, and trusts whatever it finds. That cache
also numbers its files through an index that it updates without a lock, so that a race can give one signature the code
of another. Here each signature has a file of its own, with a checksum, and there is no index.
"""

import hashlib
import pickle
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from topomatch.compute.cache_folders import CHECKSUM_BYTES, cache_folders, store, writable_folder
from topomatch.compute.caching import cached_property
from topomatch.compute.kernel_stamp import source_digest, stamp_of
from topomatch.version import __version__

WAIT_SECONDS = 120  # for another process that compiles the same kernel; after that it is taken to be stuck


class KernelCache(NullCache):
    """The cache of one of numba's dispatchers. The first process to miss a kernel compiles it, and the others wait."""

    def __init__(self, dispatcher: Any) -> None:
        self._function = dispatcher.py_func
        self._source = Path(self._function.__globals__["__file__"]).absolute()
        source_digest(self._function)
        self._turn = ExitStack()  # holds the lock from a miss until the kernel is saved, or has failed to compile
        self._dispatcher, self._compile = dispatcher, dispatcher.compile

    def attach(self) -> None:
        self._dispatcher._cache, self._dispatcher.compile = self, self._compile_in_turn

    def _compile_in_turn(self, signature: Any) -> Any:
        with global_compiler_lock, self._turn:
            return self._compile(signature)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        if not (code := self._read(name)):
            self._wait_for_turn(name)
            code = self._read(name)
        return CompileResult._rebuild(target_context, *pickle.loads(code)) if code else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            code = dumps(cres._reduce())
            store(self._source, self._file_name(sig, cres.codegen), self._checksum(code) + code)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """Machines with different processors or libraries may share a folder."""
        key = signature, codegen.magic_tuple(), sys.implementation.cache_tag, numba.__version__, np.__version__
        digest = hashlib.sha256(repr((self._function.__qualname__, key)).encode()).hexdigest()
        return f"{self._source.stem}.{self._function.__name__}-{digest[:16]}.nbc"

    @cached_property
    def _stamp(self) -> bytes:
        """Made at the first load, when all that the kernel names is defined."""
        return stamp_of(self._dispatcher)

    def _checksum(self, code: bytes) -> bytes:
        """It covers the release and the kernel's stamp too, so that an outdated file counts as a damaged one."""
        return hashlib.sha256(__version__.encode() + self._stamp + code).digest()

    def _read(self, name: str) -> bytes | None:
        for folder in cache_folders(self._source):
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                if stored[:CHECKSUM_BYTES] == self._checksum(code := stored[CHECKSUM_BYTES:]):
                    return code
        return None

    def _wait_for_turn(self, name: str) -> None:
        """The lock only saves work, so a disk that has no locks does without."""
        from filelock import FileLock

        if folder := writable_folder(self._source):
            with suppress(OSError, NotImplementedError):
                self._turn.enter_context(FileLock(folder / f"{name}.lock", WAIT_SECONDS))
