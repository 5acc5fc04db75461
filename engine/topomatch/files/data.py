"""The folder of the data that the engine downloads: the built-in human's, and the weights by which it sees."""

import hashlib
import os
from pathlib import Path


def data_folder() -> Path:
    """``TOPOMATCH_DATA``, or else the user's cache folder."""
    from numba.misc.appdirs import user_cache_dir

    return Path(os.environ.get("TOPOMATCH_DATA") or user_cache_dir("topomatch", False))


def has_checksum(file: Path, sha256: str) -> bool:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == sha256
