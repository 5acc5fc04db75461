"""Write a set of files so that an interruption never leaves half a result."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from topomatch.errors import TopoMatchError


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that could not be written or would replace an input."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    with _explained(folder), tempfile.TemporaryDirectory(dir=existing):
        pass
    sources = [path for path in inputs if os.path.exists(path)]
    for target in (folder / name for name in names):
        if os.path.isdir(target):
            raise TopoMatchError(
                f"{target} is a folder, and a file of that name is to be written. Choose another --out."
            )
        if os.path.exists(target) and any(target.samefile(source) for source in sources):
            raise TopoMatchError(f"The result would replace the input {target}. Choose another --out.")


@contextmanager
def staged(folder: Path, names: tuple[str, ...]) -> Iterator[Path]:
    """A scratch folder whose files replace those in ``folder`` at the end.

    The last of ``names`` marks a whole result: it goes first and arrives last. Files of an earlier result
    that this one lacks are removed.
    """
    created = not folder.exists()
    try:
        with _explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder, prefix=".topomatch-") as name:
                scratch = Path(name)
                yield scratch
                with _uninterrupted():
                    if len(names) > 1 and (folder / names[-1]).exists():
                        for old in reversed(names):
                            (folder / old).unlink(missing_ok=True)
                    for new in (*(n for n in os.listdir(scratch) if n != names[-1]), names[-1]):
                        (scratch / new).replace(folder / new)
    finally:
        if created and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TopoMatchError(
            f"Cannot write to {folder}: {error.strerror}. Choose a folder that you may write to and that has room."
        ) from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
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
