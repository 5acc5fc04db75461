"""Keep what is the same in every run, such as the built-in human's repaired skin, on disk beside the kernels."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import cast

import numpy as np
import scipy

from topomatch.compute.cache_folders import CHECKSUM_BYTES, cache_folders, store
from topomatch.compute.caching import Value

SOURCE = Path(__file__).absolute()


def lasting(name: str, make: Callable[[], Value]) -> Value:
    """``make()``, or what that gave under this name with the same engine. An outdated or damaged file is replaced."""
    for folder in cache_folders(SOURCE):
        with suppress(OSError):
            stored = (folder / f"{name}.kept").read_bytes()
            if stored[:CHECKSUM_BYTES] == _checksum(data := stored[CHECKSUM_BYTES:]):
                return cast(Value, pickle.loads(data))
    data = pickle.dumps(value := make())
    store(SOURCE, f"{name}.kept", _checksum(data) + data)
    return value


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(_engine_digest() + data).digest()


@cache
def _engine_digest() -> bytes:
    files = sorted(path for path in SOURCE.parents[1].rglob("*") if path.suffix in (".py", ".npz"))
    versions = f"{np.__version__} {scipy.__version__}".encode()
    return hashlib.sha256(b"".join([versions, *(path.read_bytes() for path in files)])).digest()
