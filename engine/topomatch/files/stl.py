"""STL: text, or binary in either byte order. Each facet has three vertices of its own."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from topomatch.files.model import Model, check_size, truncation_error
from topomatch.files.text import check_decimal_mark, plain_text

HEADER, FACET = 84, 50  # bytes


def read_stl(path: Path) -> Model:
    data = path.read_bytes()
    for order in "<>" if len(data) >= HEADER else "":
        count = int(np.frombuffer(data, f"{order}u4", 1, HEADER - 4)[0])
        if count and HEADER + FACET * count <= len(data) and not _is_text(data, HEADER + FACET * count):
            check_size(count)
            layout = np.dtype([("normal", f"{order}f4", 3), ("corners", f"{order}f4", 9), ("extra", "u2")])
            facets = np.frombuffer(data, layout, count, HEADER)
            coloured = (facets["extra"] != facets["extra"][0]).any()
            return replace(_soup(facets["corners"]), left_out=("the facet colours of an STL file",) * int(coloured))
    text = plain_text(data).lower()
    if b"endsolid" not in text:
        raise truncation_error("its length does not fit the number of facets in its header, and it has no 'endsolid'")
    check_size(text.count(b"endfacet"))
    check_decimal_mark(text)
    return _soup(np.array(re.findall(rb"(?m)^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", text), np.float64))


def _is_text(data: bytes, end: int) -> bool:
    """A binary file may start with "solid" too, and have bytes after its ``end``."""
    return (
        len(data) - end >= FACET and re.match(rb"(?is)\s*solid.*?facet\s+normal", plain_text(data[:2000])) is not None
    )


def _soup(coordinates: np.ndarray) -> Model:
    return Model.of(coordinates.reshape(-1, 3), np.arange(coordinates.size // 3).reshape(-1, 3))
