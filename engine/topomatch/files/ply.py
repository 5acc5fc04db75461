"""Stanford PLY: text, or binary in either byte order."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from plyfile import PlyData, PlyElement, PlyParseError

from topomatch.files.model import Attribute, Model, check_size, cut_off
from topomatch.files.text import plain_text
from topomatch.mesh.core import Mesh

COLOURS = ("red", "green", "blue")
INDEX_NAMES = ("vertex_indices", "vertex_index")


def read_ply(path: Path) -> Model:
    ply = _parse(path)
    vertices = np.stack([ply["vertex"][axis] for axis in "xyz"], axis=1).astype(np.float64)
    if "face" not in ply or ply["face"].count == 0:
        return Model.of(vertices, np.empty((0, 3)))
    polygons = ply["face"][next((name for name in INDEX_NAMES if name in ply["face"]), INDEX_NAMES[0])]
    if polygons.ndim == 2:
        model = Model.of(vertices, np.array(polygons))
    else:
        model = Model(vertices, np.concatenate(polygons).astype(np.int64), np.array([len(p) for p in polygons]))
    return replace(model, attributes=tuple(_attributes(ply["vertex"].data, model)))


def _attributes(table: Any, model: Model) -> Iterator[Attribute]:
    """Colours, UVs, and every other number on the vertices except normals."""
    names = {name for name in table.dtype.names if table.dtype[name].kind in "fiu"}
    if names >= set(COLOURS):
        values = np.column_stack([table[name] for name in COLOURS]) / (1 if table.dtype["red"].kind == "f" else 255)
        yield Attribute("Colour", "point", values, "colour")
    if names >= {"s", "t"}:
        yield Attribute("UVMap", "corner", np.c_[table["s"], table["t"]].take(model.corners, axis=0, mode="clip"), "uv")
    for name in sorted(names - {*"xyzst", "nx", "ny", "nz", *COLOURS, "alpha"}):
        yield Attribute(name, "point", np.array(table[name]))


def _parse(path: Path) -> PlyData:
    data = path.read_bytes()
    binary = re.search(rb"format\s+binary", data[:1000])
    data = data if binary else plain_text(data)
    parts = re.match(rb"(?s)(?:\xef\xbb\xbf)?\s*(ply\s.*?end_header)[ \t]*(?:\r\n|\n|\r|$)", data)
    if parts is None:
        raise cut_off("it has no whole PLY header")
    lines = [line.strip() for line in parts[1].splitlines()]
    counts = {row[1]: int(row[2]) for row in map(bytes.split, lines) if row[:1] == [b"element"]}
    if sum(counts.values()) > len(data) or min(counts.values(), default=0) < 0:
        raise cut_off(f"its header promises {sum(counts.values()):,} elements in {len(data):,} bytes")
    check_size(counts.get(b"face", 0))
    for size in (3, 4) if binary else ():
        with suppress(PlyParseError, UnicodeDecodeError):  # faces of one size are read in one go
            return PlyData.read(
                path, known_list_len={"face": dict.fromkeys(INDEX_NAMES, size) | {"texcoord": 2 * size}}
            )
    header = b"".join(line + b"\n" for line in lines if line and not line.startswith((b"comment", b"obj_info")))
    body = data[parts.end() :] if binary else re.sub(rb"(?m)^\s*\n", b"", data[parts.end() :])
    try:
        return PlyData.read(io.BytesIO(header + body), mmap=False)
    except PlyParseError as error:
        raise cut_off(str(error)) from error


def write_ply(path: Path, mesh: Mesh) -> None:
    """Binary, in double precision: a mesh far from the origin keeps its detail."""
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(mesh.vertices)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(mesh.faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    faces = np.empty(len(mesh.faces), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, mesh.faces
    path.write_bytes(header.encode() + mesh.vertices.astype("<f8").tobytes() + faces.tobytes())


def write_model_ply(path: Path, model: Model) -> None:
    """Polygons, the first point colours, and the points' single numbers whose names PLY allows."""
    columns = dict(zip("xyz", model.vertices.T, strict=True))
    for attribute in (a for a in model.attributes if a.domain == "point"):
        values = attribute.values
        if attribute.role == "colour" and "red" not in columns:
            columns |= dict(zip(COLOURS, np.round(values.T.clip(0, 1) * 255).astype("u1"), strict=False))
        elif values.ndim == 1 and values.dtype.kind in "fiub" and re.fullmatch(r"[!-~]+", attribute.name):
            columns.setdefault(attribute.name, values.astype("f4" if values.dtype.kind == "f" else "i4"))
    faces = np.empty(len(model.sizes), [(INDEX_NAMES[0], object)])
    for k, polygon in enumerate(np.split(model.corners.astype("i4"), model.starts[1:])):
        faces[k] = (polygon,)
    points = PlyElement.describe(
        np.rec.fromarrays(list(columns.values()), dtype=[(n, c.dtype) for n, c in columns.items()]), "vertex"
    )
    sizes = {INDEX_NAMES[0]: "u1" if model.sizes.max() < 256 else "u4"}
    PlyData([points, PlyElement.describe(faces, "face", len_types=sizes)]).write(path)
