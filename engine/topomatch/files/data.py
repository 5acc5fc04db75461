"""The folder of the data that the engine downloads: the built-in human's, and the weights by which it sees."""

import hashlib
import os
from pathlib import Path


def data_folder() -> Path:
    """``TOPOMATCH_DATA``, or else the user's cache folder."""
    from numba.misc.appdirs import user_cache_dir

    return Path(os.environ.get("TOPOMATCH_DATA") or user_cache_dir("topomatch", False))


def has_checksum(file: Path, sha256: str) -> bool:
    """In one call, since a thread that hashes in pieces waits for the interpreter's lock after each."""
    return hashlib.sha256(file.read_bytes()).hexdigest() == sha256
