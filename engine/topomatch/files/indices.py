"""Pins and masks, from files or arrays."""

import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, norm
from topomatch.compute.pair import Pair
from topomatch.errors import TopoMatchError
from topomatch.files.text import comment_start, excerpt, plain_text
from topomatch.mesh.closest import closest_nearby
from topomatch.mesh.core import Mesh

IndicesLike: TypeAlias = Any  # None, a path, or a sequence of whole numbers or of rows of numbers
NUMBER = rb"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d\d?)?"
GROUPED = rb"[1-9]\d{0,2}\.\d{3}"  # a whole number with a mark between its thousands, or a decimal one
FARTHEST_PIN = 0.05  # of a mesh's longest side, from its surface


def load_pins(source: IndicesLike, meshes: Pair[Mesh]) -> Pair[Floats]:
    """The pins' places (k, 3) on A and on B. Each is given as two vertex indices, or as six coordinates."""
    rows = _pin_rows(source)
    places = np.array([row if len(row) == 6 else [np.nan] * 6 for row in rows]).reshape(-1, 2, 3)
    by_index = np.array([len(row) == 2 for row in rows], bool)
    indices = np.array([row for row in rows if len(row) == 2], np.int64).reshape(-1, 2)
    for side, (letter, mesh) in enumerate(zip("AB", meshes, strict=True)):
        _check_range(indices[:, side], len(mesh.vertices), f"A pin on {letter}")
        places[by_index, side] = mesh.vertices[indices[:, side]]
        own, reach = places[~by_index, side], FARTHEST_PIN * np.ptp(mesh.vertices, axis=0).max()
        if len(far := own[norm(closest_nearby(mesh, own, reach).positions(mesh) - own) > reach]):
            raise TopoMatchError(
                f"The pin at {far[0].tolist()} does not lie on {letter}. Give places in that mesh's own coordinates."
            )
    return Pair(places[:, 0], places[:, 1])


def _pin_rows(source: IndicesLike) -> list[list[float]]:
    wanted = "two vertex indices, A's and B's, or x y z on A and x y z on B,"
    if isinstance(source, str | os.PathLike):
        return _read(Path(source), wanted, whole=2, decimal=6)
    try:
        rows = [np.array(row, np.float64).ravel() for row in (() if source is None else source)]
        if all(np.isfinite(row).all() and (len(row) == 6 or (len(row) == 2 and not (row % 1).any())) for row in rows):
            return [row.tolist() for row in rows]
    except (TypeError, ValueError):
        pass
    raise TopoMatchError(f"The pins cannot be understood. Give {wanted} for each entry.")


def load_mask(source: IndicesLike, count: int, letter: str) -> Mask:
    """From vertex indices, or from one truth value for each vertex."""
    if isinstance(source, np.ndarray | list) and np.asarray(source).dtype == bool:
        if np.shape(source) != (count,):
            raise TopoMatchError(
                f"The mask of {letter} has {len(source):,} values for {count:,} vertices. Give one each."
            )
        return np.array(source)
    indices = _indices(source, f"The mask of {letter}")
    _check_range(indices, count, f"The mask of {letter}")
    return np.bincount(indices, minlength=count) > 0


def load_indices(path: Path, count: int, first: int = 0) -> Ints:
    """One vertex index a line, counted from ``first`` in the file and from 0 in the result."""
    indices = _indices(path, str(path)) - first
    _check_range(indices, count, str(path))
    return indices


def _indices(source: IndicesLike, name: str) -> Ints:
    if isinstance(source, str | os.PathLike):
        return np.array(_read(Path(source), "one vertex index", whole=1), np.int64).ravel()
    try:
        rows = np.array([] if source is None else source, np.float64)
        if (rows % 1 == 0).all() and (rows.size == 0 or rows.ndim <= 1):
            return rows.astype(np.int64).ravel()
    except (TypeError, ValueError):
        pass
    raise TopoMatchError(f"{name} cannot be understood. Give one vertex index for each entry.")


def _read(path: Path, wanted: str, whole: int, decimal: int = 0) -> list[list[float]]:
    """Each line holds so many ``whole`` numbers, or so many ``decimal`` ones."""
    try:
        lines = plain_text(path.read_bytes()).split(b"\n")
    except OSError as error:
        raise TopoMatchError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from error
    rows = {k: words for k, line in enumerate(lines) if (words := _words(line[: comment_start(line)]))}
    # "2.000" may mean 2000. It is read as 2 only if no index in the file is written as plain digits.
    plain = any(word.isdigit() for words in rows.values() if len(words) == whole for word in words)
    for k, words in rows.items():
        remedy = f"Write {wanted} on each line."
        if len(words) in (whole, decimal) and all(re.fullmatch(NUMBER, word) for word in words):
            grouped = any(re.fullmatch(GROUPED, word) and (plain or float(word) % 1) for word in words)
            if len(words) == decimal or (not grouped and all(_is_index(float(word)) for word in words)):
                continue
            remedy = "Write each index as a whole number, with no mark between its thousands."
        raise TopoMatchError(f"Line {k + 1} of {path} is {excerpt(lines[k])}. {remedy}")
    return [[float(word) for word in words] for words in rows.values()]


def _words(line: bytes) -> list[bytes]:
    """A line's numbers as words. A comma separates them, but is a decimal mark in quotes or beside other separators."""
    if not re.fullmatch(rb'\s*"[^"]*"\s*', line):  # unless the whole line is in quotes
        line = re.sub(rb'"([-+]?\d+),(\d+)"', rb"\1.\2", line)
    words = [word for each in re.findall(rb'[^\s;"]+', line) if (word := each.strip(b","))]
    if len(words) > 1 and all(word.count(b",") + word.count(b".") <= 1 for word in words):
        return [word.replace(b",", b".") for word in words]
    return [part for word in words for part in word.split(b",") if part]


def _is_index(number: float) -> bool:
    return number.is_integer() and abs(number) < 1e15


def _check_range(indices: Ints, count: int, name: str) -> None:
    if len(bad := indices[(indices < 0) | (indices >= count)]):
        raise TopoMatchError(f"{name} names vertex {bad[0]}, which that mesh lacks. Use indices from 0 to {count - 1}.")
