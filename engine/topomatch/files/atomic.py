"""Move a set of files into place so that an interruption never leaves half a result, nor anything else for long."""

import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from topomatch.errors import TopoMatchError

SCRATCH = ".topomatch-"
LOCK = ".lock"  # in a scratch folder; held for as long as its process lives
SECONDS_TO_LOCK = 3600  # a scratch folder with no files in it is abandoned only once it is this old


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder in ``parent``.

    ``tempfile`` is avoided: on Windows it retries a forbidden folder without end, and keeps other users out.
    """
    folder = parent / f"{SCRATCH}{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        with suppress(OSError, NotImplementedError):  # a disk that has no locks is never swept
            stack.enter_context(FileLock(folder / LOCK))
        yield folder


def sweep(parent: Path) -> None:
    """Remove the scratch folders of processes that were killed."""
    for folder in parent.glob(SCRATCH + "[0-9a-f]" * 12):
        with suppress(OSError, NotImplementedError):  # OSError includes the timeout of a lock that is held
            if set(os.listdir(folder)) - {LOCK} or time.time() - folder.stat().st_mtime > SECONDS_TO_LOCK:
                with FileLock(folder / LOCK, timeout=0):
                    pass
                shutil.rmtree(folder)


def move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make all the moves, or none if one fails, as it does on Windows while another program has the file open."""
    for k, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except OSError as error:
            for before, after in reversed(moves[:k]):
                after.replace(before)
            raise TopoMatchError(
                f"{source.name} cannot be replaced: {error.strerror}. Close the program that has it open."
            ) from error


@contextmanager
def defer_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
        for number in caught:
            signal.raise_signal(number)
