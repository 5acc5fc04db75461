"""Write a set of files so that an interruption never leaves half a result."""

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from topomatch.errors import TopoMatchError


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that could not be written or would replace an input."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    with _explained(folder), _scratch(existing):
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
            with _scratch(folder) as scratch:
                yield scratch
                whole = len(names) > 1 and (folder / names[-1]).exists()
                old = [name for name in reversed(names) if whole and (folder / name).exists()]
                new = [*(name for name in os.listdir(scratch) if name != names[-1]), names[-1]]
                with _uninterrupted():  # the old files move into the scratch folder, and are deleted with it
                    _move_all(
                        [(folder / n, scratch / f"{n}.old") for n in old] + [(scratch / n, folder / n) for n in new]
                    )
    finally:
        if created and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All or none. On Windows a file cannot be moved while another program has it open."""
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
def _scratch(parent: Path) -> Iterator[Path]:
    """Not ``tempfile``'s: on Windows that retries a forbidden folder without end, and keeps other users out."""
    folder = parent / f".topomatch-{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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
