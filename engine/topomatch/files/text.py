"""Text as other programs save it."""

import codecs


def plain_text(data: bytes) -> bytes:
    """Without byte-order mark, and with line feeds. Only ASCII matters in mesh files, so other bytes stay."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        data = data.decode("utf-32", "replace").encode()
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    elif b"\0" in data[:2] and data[:2].strip(b"\0"):
        data = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def shown(line: bytes) -> str:
    """The start of a line, fit for a message."""
    return repr(line.strip()[:60].decode(errors="replace"))
