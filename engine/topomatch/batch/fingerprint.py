"""Notice, by content, that an input or a setting has changed since a result was stored."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from topomatch.files.load import files_of
from topomatch.files.record import checksum
from topomatch.settings import Settings

NEWER_SETTINGS = ("colours", "as_published", "view_batch")


@dataclass(frozen=True)
class Fingerprint:
    """``main`` covers the settings and the meshes' files, and ``sides`` the ``side_files`` that those refer to."""

    main: str
    sides: str
    side_files: tuple[Path, ...]

    def __str__(self) -> str:
        return self.main + self.sides

    def fits(self, stored: str, file: Path) -> bool:
        """Whether ``stored``, read from ``file``, is this fingerprint.

        Older releases stored ``main`` alone. Then no side file may be newer than ``file``.
        """
        if stored != self.main or not self.sides:
            return stored == str(self)
        return all(_date(side) <= _date(file) for side in self.side_files)


def fingerprint(version: str, settings: Settings, *inputs: Path | str) -> Fingerprint:
    """It changes with the version, the settings, the content of each of a mesh's files, and each text."""
    # A setting that is newer than format 1 counts only when it is changed, so that older folders resume.
    unchanged = [name for name in NEWER_SETTINGS if getattr(settings, name) == getattr(Settings, name)]
    chosen = {name: value for name, value in asdict(settings).items() if name not in unchanged}
    main = hashlib.sha256(json.dumps([version, chosen]).encode())
    for item in inputs:
        main.update(item.encode() if isinstance(item, str) else bytes.fromhex(checksum(item)))
    side_files = tuple(side for item in inputs if isinstance(item, Path) for side in files_of(item)[1:])
    sides = hashlib.sha256(",".join(map(checksum, side_files)).encode()).hexdigest() if side_files else ""
    return Fingerprint(main.hexdigest(), sides, side_files)


def _date(file: Path) -> float:
    return os.path.getmtime(file) if os.path.isfile(file) else 0
