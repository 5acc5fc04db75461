"""Text as other programs save it."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any

from topomatch.errors import BadMeshError, TopoMatchError


def plain_text(data: bytes) -> bytes:
    """Without byte-order mark, and with line feeds. Only ASCII matters in mesh files, so other bytes stay."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        data = data.decode("utf-32", "replace").encode()
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    elif b"\0" in data[:2] and data[:2].strip(b"\0"):
        data = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def decode_name(text: bytes) -> str:
    """A name as UTF-8, or else in the Western code page of Windows."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def rest_of_line(line: bytes) -> str:
    """What follows a line's first word. Names may hold a hash, so only one between spaces starts a comment."""
    return decode_name(re.split(rb"\s#(?:\s|$)", [*line.split(None, 1), b"", b""][1])[0].strip())


def comment_start(line: bytes) -> int:
    """Where the comment begins in a line of a list. A spreadsheet's error value, such as #N/A, is no comment."""
    found = re.search(rb"#(?!N/A|(?:DIV/0|NULL|NUM|REF|VALUE)!|NAME\?)|^sep=.$", line)
    return found.start() if found else len(line)


def one_line(name: str) -> str:
    """A name that cannot end its line, nor join it to the next."""
    return " ".join(name.split()).rstrip("\\")


def check_decimal_mark(text: bytes) -> None:
    """Refuse a text PLY, OFF or STL whose numbers have decimal commas."""
    if b"," in text and (found := re.search(rb"(?m)^(?:[ \t]*vertex)?[-+\d.eE \t]*\d,\d.*", text)):
        number = text.count(b"\n", 0, found.start()) + 1
        raise BadMeshError(
            f"has a decimal comma in line {number}, {excerpt(found[0])}. Export it again, with a point as decimal mark."
        )


def excerpt(line: bytes) -> str:
    """The start of a line, fit for a message."""
    return repr(line.strip()[:60].decode(errors="replace"))


def read_json(path: str | os.PathLike[str], form: str) -> Any:
    """``form`` is a sentence on what the file should hold."""
    try:
        return json.loads(plain_text(Path(path).read_bytes()))
    except OSError as error:
        raise TopoMatchError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from error
    except (ValueError, RecursionError) as error:
        raise TopoMatchError(f"{path} is not JSON. {form}") from error
