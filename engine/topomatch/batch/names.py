"""Order, file names and fingerprints for the inputs of a run."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from topomatch.settings import Settings

LONGEST_NAME = 100
NEWER_SETTINGS = ("colours", "as_published", "view_batch")
RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # on Windows


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """2 before 10."""

    def key(path: Path) -> list[int | str]:
        return [int(part) if k % 2 else part.casefold() for k, part in enumerate(re.split(r"(\d+)", str(path)))]

    return sorted(paths, key=key)


def safe_names(texts: Iterable[str]) -> list[str]:
    """A different file name for each text, valid on every system, whatever the text holds."""
    names: dict[str, str] = {}
    for text in texts:
        stem = re.sub(r"[^\w-]", "_", text).encode()[:LONGEST_NAME].decode(errors="ignore")
        name = stem = f"{stem}_" if not stem or RESERVED.fullmatch(stem) else stem
        copies = 1
        while name.casefold() in names:
            name = f"{stem}-{(copies := copies + 1)}"
        names[name.casefold()] = name
    return list(names.values())


def fingerprint(version: str, settings: Settings, *inputs: Path | str) -> str:
    """A hash that changes with the version, the settings, each file's content, and each text."""
    # A setting that is newer than format 1 counts only when it is changed, so that older folders resume.
    unchanged = [name for name in NEWER_SETTINGS if getattr(settings, name) == getattr(Settings, name)]
    chosen = {name: value for name, value in asdict(settings).items() if name not in unchanged}
    digest = hashlib.sha256(json.dumps([version, chosen]).encode())
    for item in inputs:
        if isinstance(item, str):
            digest.update(item.encode())
        else:
            with suppress(OSError), item.open("rb") as file:  # reading the mesh will say what is wrong
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
