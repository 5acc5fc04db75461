"""The hidden file in which a folder notes what TopoMatch wrote there. See docs/formats.md.

Each line is one output, as JSON: its name, and the checksum of each of its files. Losing a line loses no work: those
files then count as the user's.
"""

import ctypes
import hashlib
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

RECORD = ".topomatch"
HIDDEN_ATTRIBUTE = 2  # the file attribute of Windows


def checksum(path: Path) -> str:
    """Of a file's content. It is empty for whatever is not a readable file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def read_record(folder: Path, naming: str | None = None) -> dict[str, dict[str, str]]:
    """Each output's files with their checksums. With ``naming``, only those that have a file of that name."""
    outputs, wanted = {}, "" if naming is None else json.dumps(naming)
    for line in (line for line in _lines(folder) if wanted in line):
        with suppress(ValueError, TypeError, AttributeError):
            output, files = json.loads(line)
            if all(name == os.path.basename(name) for name in (output, *files)):  # nothing outside the folder is ours
                outputs[output] = {name: str(digits) for name, digits in files.items()}
    return outputs


def write_record(folder: Path, output: str, files: dict[str, str], scratch: Path) -> None:
    """Note an output's files, or forget an output that has none."""
    path, lines, line = folder / RECORD, _lines(folder), json.dumps([output, files]) + "\n" if files else ""
    start = f"[{json.dumps(output)},"
    others = [each for each in lines if not each.startswith(start)]
    with suppress(OSError):
        if len(others) == len(lines) and not path.is_symlink():  # commands that run side by side lose no added line
            with path.open("a") as file:
                file.write(line)
        else:
            (scratch / RECORD).write_text("".join(others) + line)
            (scratch / RECORD).replace(path)
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetFileAttributesW(str(path), HIDDEN_ATTRIBUTE)


def _lines(folder: Path) -> list[str]:
    try:
        return (folder / RECORD).read_text("ascii", "ignore").splitlines(keepends=True)
    except OSError:
        return []
