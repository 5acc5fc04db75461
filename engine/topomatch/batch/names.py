"""Order and file names for the inputs of a run."""

import re
from collections.abc import Iterable
from pathlib import Path

LONGEST_NAME = 100
RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # on Windows


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """The paths sorted with numbers compared by value, so that 2 comes before 10."""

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
