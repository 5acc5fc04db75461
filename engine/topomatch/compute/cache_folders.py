"""Where compiled kernels are kept. Every folder is read; the first that can be written takes new kernels."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from numba.core import config
from numba.misc.appdirs import user_cache_dir

from topomatch.errors import warn
from topomatch_exchange.warning import WarningRecord

# The length of a kernel's file or lock name. Windows limits a whole path, so a deep folder may take only short names.
LONGEST_NAME = 64
NO_CACHE = WarningRecord(
    "no_cache",
    "note",
    "No folder can be written, so the engine is compiled in every run.",
    "Set NUMBA_CACHE_DIR to one that can.",
)

CHECKSUM_BYTES = 32  # at the start of each file


def cache_folders(source: Path) -> Iterator[Path]:
    """For the kernels of the file ``source``, best first: numba's own three places, then the temporary folder."""
    own = "topomatch-" + hashlib.sha256(os.fsencode(source.parent)).hexdigest()[:16]
    if named := getattr(config, "CACHE_DIR", ""):
        yield Path(named, own)
    yield source.parent / "__pycache__"
    if (home := Path(user_cache_dir("numba", False))).is_absolute():  # it starts with "~" for a user with no home
        yield home / own
    if private := _private_folder():
        yield private / own


def writable_folder(source: Path) -> Path | None:
    for folder in cache_folders(source):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not by tempfile, which on Windows tries without end in a forbidden folder.
            probe = folder / os.urandom(LONGEST_NAME // 2).hex()
            probe.touch()
            probe.unlink()
            return folder
    _warn_once()
    return None


def _private_folder() -> Path | None:
    """This user's place in the temporary folder, unless someone else could have put code there."""
    try:
        if sys.platform == "win32":  # each user has a temporary folder of their own
            return Path(tempfile.gettempdir())
        folder = Path(tempfile.gettempdir(), f"numba-of-user-{os.getuid()}")
        with suppress(FileExistsError):
            folder.mkdir(0o700)
        found = folder.lstat()
    except OSError:
        return None
    return folder if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022 else None


@cache
def _warn_once() -> None:
    warn(NO_CACHE)


def store(source: Path, name: str, data: bytes) -> None:
    """Write a file of the cache whole, if it can be. A full disk costs only the next run's time."""
    if folder := writable_folder(source):
        scratch = folder / f"{os.urandom(8).hex()}.tmp"
        with suppress(OSError):
            try:
                scratch.write_bytes(data)
                scratch.replace(folder / name)
            finally:
                scratch.unlink(missing_ok=True)
