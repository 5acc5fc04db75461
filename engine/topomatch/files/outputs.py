"""What a command may replace: its own earlier output, and nothing else.

An input in the way is refused before any work. Any other file of the user's is moved aside, with a warning.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from topomatch.errors import TopoMatchError, warn
from topomatch.files.atomic import LOCK, defer_interrupts, move_all, scratch_folder, sweep
from topomatch.files.record import checksum, read_record, write_record
from topomatch_exchange.warning import WarningRecord

MOVED_ASIDE = WarningRecord(
    "moved_aside", "note", "$object was in the way, and may hold your work.", "It is now $names."
)


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that could not be written or would replace an input. Clear away what a killed run left."""
    real = _real(folder)
    existing = next((path for path in (real, *real.parents) if os.path.lexists(path)), real)
    with _explain_errors(folder), scratch_folder(existing):
        sweep(existing)
    sources = [path for path in inputs if os.path.exists(path)]
    for name in names:
        _check_no_folder(folder, name)
        if os.path.exists(real / name) and any(map((real / name).samefile, sources)):
            raise TopoMatchError(f"The result would replace the input {folder / name}. Choose another --out.")


@dataclass(frozen=True)
class Output:
    """Files in one folder that are written, replaced and removed together.

    The file ``name`` marks them as whole: it goes first and arrives last. Given that file's path, ``recognise`` tells
    by their content which files are those of an output that the folder's record lacks, as one of an older release.
    """

    folder: Path
    name: str
    recognise: Callable[[Path], set[str]] = lambda _: set()

    def recorded_files(self) -> dict[str, str]:
        """The files that were last written as this output, with their checksums."""
        return read_record(_real(self.folder), self.name).get(self.name, {})

    def own_files(self) -> set[str]:
        """The files of this output that are still as they were written."""
        folder = _real(self.folder)
        if recorded := self.recorded_files():
            own = {name for name, digits in recorded.items() if checksum(folder / name) == digits}
        else:
            own = self.recognise(folder / self.name) if os.path.isfile(folder / self.name) else set()
        return {name for name in own if not (folder / name).is_symlink()}

    @contextmanager
    def stage(self, replacing: set[str] | None = None) -> Iterator[Path]:
        """A scratch folder whose files become this output at the end, ``replacing`` by default all its own files."""
        folder = _real(self.folder)
        created = not os.path.exists(folder)
        try:
            with _explain_errors(self.folder):
                folder.mkdir(parents=True, exist_ok=True)
                with scratch_folder(folder) as scratch:
                    yield scratch
                    new = {name: checksum(scratch / name) for name in os.listdir(scratch) if name != LOCK}
                    own = self.own_files() if replacing is None else replacing
                    in_the_way = [name for name in new if name not in own and _holds_work(folder / name, new[name])]
                    self._exchange(scratch, own, in_the_way, new)
        finally:
            if created and os.path.isdir(folder) and not any(folder.iterdir()):
                folder.rmdir()

    def discard(self) -> None:
        """Remove an outdated output. What the user has changed of it is moved aside."""
        own, recorded, folder = self.own_files(), self.recorded_files(), _real(self.folder)
        if own or recorded:
            changed = [name for name in recorded if name not in own and os.path.lexists(folder / name)]
            with _explain_errors(self.folder), scratch_folder(folder) as scratch:
                self._exchange(scratch, own, changed, {})

    def _exchange(self, scratch: Path, own: set[str], theirs: list[str], new: dict[str, str]) -> None:
        """The old files move into the scratch folder, and are deleted with it."""
        folder, aside = scratch.parent, {name: _backup_name(scratch.parent, name) for name in theirs}
        for name in new:
            _check_no_folder(self.folder, name)
        unshared = [name for name in own if name in new or read_record(folder, name).keys() <= {self.name}]
        old = {name: scratch / f".{k}.old" for k, name in enumerate(unshared)} | aside
        moves = [(folder / name, old[name]) for name in sorted(old, key=lambda name: name != self.name)]
        moves += [(scratch / name, folder / name) for name in sorted(new, key=lambda name: name == self.name)]
        with defer_interrupts():
            move_all(moves)
            write_record(folder, self.name, new, scratch)
        for name, backup in aside.items():
            warn(MOVED_ASIDE.about(str(self.folder / name), names=[backup.name]))


def _check_no_folder(folder: Path, name: str) -> None:
    if os.path.isdir(_real(folder) / name):
        raise TopoMatchError(
            f"{folder / name} is a folder, and a file of that name is to be written. Choose another --out."
        )


def _holds_work(path: Path, new_checksum: str) -> bool:
    """Whether replacing the file would lose anything. An empty file, or one with the new content, loses nothing."""
    return path.is_symlink() or (path.exists() and path.stat().st_size > 0 and checksum(path) != new_checksum)


def _backup_name(folder: Path, name: str) -> Path:
    """A free name for a file that is moved aside. Its ending keeps it from being read as a mesh, such as a frame."""
    paths = (folder / (f"{name}.bak" if k == 1 else f"{name}.{k}.bak") for k in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _real(folder: Path) -> Path:
    return Path(os.path.realpath(folder))


@contextmanager
def _explain_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TopoMatchError(
            f"Cannot write to {folder}: {error.strerror}. Choose a folder that you may write to and that has room."
        ) from error
