"""Stanford PLY: text, or binary in either byte order."""

import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from plyfile import PlyData, PlyParseError

from topomatch.files.model import Model, check_size, cut_off
from topomatch.files.text import plain_text
from topomatch.mesh.core import Mesh

INDEX_NAMES = ("vertex_indices", "vertex_index")


def read_ply(path: Path) -> Model:
    ply = _parse(path)
    vertices = np.stack([ply["vertex"][axis] for axis in "xyz"], axis=1).astype(np.float64)
    if "face" not in ply or ply["face"].count == 0:
        return Model.of(vertices, np.empty((0, 3)))
    polygons = ply["face"][next((name for name in INDEX_NAMES if name in ply["face"]), INDEX_NAMES[0])]
    if polygons.ndim == 2:
        return Model.of(vertices, np.array(polygons))
    return Model(vertices, np.concatenate(polygons).astype(np.int64), np.array([len(p) for p in polygons]))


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
