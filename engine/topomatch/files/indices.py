"""Lists of vertex indices: pins and masks, from files or arrays."""

import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from topomatch.compute.arrays import Ints, Mask
from topomatch.errors import TopoMatchError
from topomatch.files.text import plain_text, shown

IndicesLike: TypeAlias = Any  # None, a path, or a sequence of whole numbers or of pairs of them


def load_pins(source: IndicesLike, counts: tuple[int, int]) -> Ints:
    """Pairs (k, 2) of a vertex of A and one of B."""
    pins = _rows(source, 2, "The pins")
    for letter, column, count in zip("AB", pins.T, counts, strict=True):
        _check_range(column, count, f"A pin on {letter}")
    return pins


def load_mask(source: IndicesLike, count: int, letter: str) -> Mask:
    """From vertex indices, or from one truth value for each vertex."""
    if isinstance(source, np.ndarray | list) and np.asarray(source).dtype == bool:
        if np.shape(source) != (count,):
            raise TopoMatchError(
                f"The mask of {letter} has {len(source):,} values for {count:,} vertices. Give one each."
            )
        return np.array(source)
    indices = _rows(source, 1, f"The mask of {letter}")[:, 0]
    _check_range(indices, count, f"The mask of {letter}")
    return np.bincount(indices, minlength=count) > 0


def load_indices(path: Path, count: int, first: int = 0) -> Ints:
    """One vertex index a line, counted from ``first`` in the file and from 0 in the result."""
    indices = _rows(path, 1, str(path))[:, 0] - first
    _check_range(indices, count, str(path))
    return indices


def _rows(source: IndicesLike, width: int, name: str) -> Ints:
    wanted = ("one vertex index", "two vertex indices, A's and B's,")[width - 1]
    if isinstance(source, str | os.PathLike):
        return _read(Path(source), width, wanted)
    try:
        rows = np.array([] if source is None else source, np.float64)
        if (rows % 1 == 0).all() and (rows.size == 0 or rows.shape[1:] == ((), (2,))[width - 1]):
            return rows.astype(np.int64).reshape(-1, width)
    except (TypeError, ValueError):
        pass
    raise TopoMatchError(f"{name} cannot be understood. Give {wanted} for each entry.")


def _read(path: Path, width: int, wanted: str) -> Ints:
    try:
        lines = plain_text(path.read_bytes()).split(b"\n")
    except OSError as error:
        raise TopoMatchError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from error
    rows = []
    for number, line in enumerate(lines, 1):
        if words := re.findall(rb'[^\s,;"]+', line.partition(b"#")[0]):
            if len(words) != width or not all(
                re.fullmatch(rb"-?\d{1,15}(\.0*)?|\d\.\d+e\+\d\d", word) for word in words
            ):
                raise TopoMatchError(f"Line {number} of {path} is {shown(line)}. Write {wanted} on each line.")
            rows.append([round(float(word)) for word in words])
    return np.array(rows, np.int64).reshape(-1, width)


def _check_range(indices: Ints, count: int, name: str) -> None:
    if len(bad := indices[(indices < 0) | (indices >= count)]):
        raise TopoMatchError(f"{name} names vertex {bad[0]}, which that mesh lacks. Use indices from 0 to {count - 1}.")
