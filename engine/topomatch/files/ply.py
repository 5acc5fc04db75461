"""Stanford PLY: text, or binary in either byte order."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from plyfile import PlyData, PlyParseError

from topomatch.compute.arrays import Floats, Ints, norm, unit
from topomatch.files.colours import unit_range
from topomatch.files.contents import describe_names
from topomatch.files.material import Material, Texture
from topomatch.files.model import Attribute, Model, check_size, truncation_error
from topomatch.files.paths import find_file
from topomatch.files.polygons import strip_triangles
from topomatch.files.text import check_decimal_mark, decode_name, plain_text
from topomatch.mesh.core import Mesh

COLOURS = ("red", "green", "blue")
COLOUR_NAMES = (COLOURS, tuple(f"diffuse_{name}" for name in COLOURS), ("r", "g", "b"))
UV_NAMES = (("s", "t"), ("texture_u", "texture_v"), ("texture_s", "texture_t"), ("u", "v"))
NORMALS = ("nx", "ny", "nz")
INDEX_NAMES = ("vertex_indices", "vertex_index")
FACE_NAMES = (*INDEX_NAMES, "texcoord", "texnumber")
LONGEST_HEADER = 1 << 20  # bytes
KEYWORDS = (b"ply", b"format", b"element", b"property", b"end_header")  # other lines of a header are passed over


def read_ply(path: Path) -> Model:
    ply, header = _parse(path)
    vertices = np.stack([ply["vertex"][axis] for axis in "xyz"], axis=1).astype(np.float64)
    faces = ply["face"].data if "face" in ply and ply["face"].count else None
    if faces is not None:
        model = Model(vertices, *_lists(_indices(faces), np.int64))
    else:
        model = Model.of(vertices, _strips(ply["tristrips"].data) if "tristrips" in ply else np.empty((0, 3)))
    attributes = list(_on_faces(faces, model)) if faces is not None else []
    taken = {attribute.name for attribute in attributes}
    attributes[:0] = [each for each in _on_vertices(ply["vertex"].data, model) if each.name not in taken]
    model = replace(model, normals=_normals(ply["vertex"].data), left_out=_unread(ply))
    if not (images := _images(header)):
        return replace(model, attributes=tuple(attributes))
    numbers = (
        faces["texnumber"] if faces is not None and "texnumber" in faces.dtype.names else np.zeros(len(model.sizes))
    )
    attributes.append(Attribute("material", "face", np.array(images)[numbers.astype(int).clip(0, len(images) - 1)]))
    textured = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}, "metallicFactor": 0.0}}
    materials = (Material(name, textured, (Texture(name, find_file(path.parent, name)),)) for name in images)
    return replace(model, attributes=tuple(attributes), materials=tuple(materials))


def referenced_files(path: Path) -> list[Path]:
    """The textures, found or not."""
    with path.open("rb") as file:
        header = plain_text(file.read(LONGEST_HEADER)).partition(b"end_header")[0]
    return [find_file(path.parent, name) for name in _images(header)]


def _images(header: bytes) -> list[str]:
    return [decode_name(name.strip()) for name in re.findall(rb"(?im)^\s*comment\s+TextureFile\s+(.+)", header)]


def _normals(table: Any) -> Floats | None:
    """The vertices' normals, or None if they are missing or all zero, as scanners write them when they have none."""
    if not set(NORMALS) <= _numbers(table):
        return None
    normals = np.nan_to_num(np.column_stack([table[name] for name in NORMALS]).astype(np.float64), posinf=0, neginf=0)
    return unit(normals) if norm(normals).any() else None


def _unread(ply: PlyData) -> tuple[str, ...]:
    """Elements other than the surface's, such as edges, and lists other than the corners and their UVs."""
    surface = [each for each in ply if each.name in ("vertex", "face", "tristrips")]
    elements = [each.name for each in ply if each.count and each not in surface]
    lists = [x for each in surface for x in each.data.dtype.names if x not in (*_numbers(each.data), *FACE_NAMES)]
    return tuple(filter(None, (describe_names("PLY elements", elements), describe_names("PLY lists", lists))))


def _indices(table: Any) -> Any:
    return table[next((name for name in INDEX_NAMES if name in table.dtype.names), INDEX_NAMES[0])]


def _lists(column: Any, kind: type) -> tuple[Floats, Ints]:
    """A list property's values, end to end, and each list's length."""
    if column.ndim == 2:
        return column.astype(kind).ravel(), np.full(len(column), column.shape[1])
    return np.concatenate(column).astype(kind), np.array([len(row) for row in column])


def _strips(table: Any) -> Ints:
    """An index of -1 starts a new strip. A repeated index only joins two, and makes no face."""
    rows = (np.split(row, np.flatnonzero(row < 0)) for row in _indices(table))
    triangles = np.concatenate([strip_triangles(strip[strip >= 0]) for row in rows for strip in row])
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _columns(table: Any, choices: tuple[tuple[str, ...], ...]) -> tuple[str, ...]:
    """The first of the sets of names that the table has as plain numbers."""
    return next((names for names in choices if set(names) <= _numbers(table)), ())


def _numbers(table: Any) -> set[str]:
    return {name for name in table.dtype.names if table.dtype[name].kind in "fiu"}


def _colours(table: Any, names: tuple[str, ...]) -> Floats:
    """Without an alpha that is all ones, or all zeros: some programs write those for opaque."""
    colours = unit_range(np.column_stack([table[name] for name in names]))
    if "alpha" not in _numbers(table) or (table["alpha"] == 1).all():
        return colours
    alpha = unit_range(table["alpha"])
    return np.c_[colours, alpha] if alpha.any() and (alpha != 1).any() else colours


def _on_vertices(table: Any, model: Model) -> Iterator[Attribute]:
    """Colours, UVs, and every other number except normals."""
    colours, uvs = _columns(table, COLOUR_NAMES), _columns(table, UV_NAMES)
    if colours:
        yield Attribute("Colour", "point", _colours(table, colours), "colour")
    if uvs:
        values = np.column_stack([table[name] for name in uvs]).astype(np.float32)
        yield Attribute("UVMap", "corner", values.take(model.corners, axis=0, mode="clip"), "uv")
    for name in sorted(_numbers(table) - {*"xyz", *NORMALS, *uvs} - ({*colours, "alpha"} if colours else set())):
        yield Attribute(name, "point", np.array(table[name]))


def _on_faces(table: Any, model: Model) -> Iterator[Attribute]:
    """UVs as MeshLab writes them, colours, and every other number except normals."""
    if "texcoord" in table.dtype.names:
        values, lengths = _lists(table["texcoord"], np.float32)
        if ((lengths != 2 * model.sizes) & (lengths > 0)).any():
            raise truncation_error("a face's texcoord list does not have two numbers for each corner")
        uvs = np.zeros((len(model.corners), 2), np.float32)
        uvs[np.repeat(lengths > 0, model.sizes)] = values.reshape(-1, 2)
        if lengths.any():
            yield Attribute("UVMap", "corner", uvs, "uv")
    if colours := _columns(table, COLOUR_NAMES):
        yield Attribute("Face Colour", "face", _colours(table, colours), "colour")
    for name in sorted(_numbers(table) - {*FACE_NAMES, *NORMALS} - ({*colours, "alpha"} if colours else set())):
        yield Attribute(f"Face {name}", "face", np.array(table[name]))


def _parse(path: Path) -> tuple[PlyData, bytes]:
    """The file's elements, and its header."""
    data = path.read_bytes()
    binary = re.search(rb"format\s+binary", data.partition(b"end_header")[0])
    data = data if binary else plain_text(data)
    parts = re.match(rb"(?s)(?:\xef\xbb\xbf)?\s*(ply\s.*?end_header)[ \t]*(?:\r\n|\n|\r|$)", data)
    if parts is None:
        raise truncation_error("it has no whole PLY header")
    lines = [line.strip() for line in parts[1].splitlines() if line.split()[:1] and line.split()[0] in KEYWORDS]
    counts = {row[1]: int(row[2]) for row in map(bytes.split, lines) if row[:1] == [b"element"]}
    if sum(counts.values()) > len(data) or min(counts.values(), default=0) < 0:
        raise truncation_error(f"its header promises {sum(counts.values()):,} elements in {len(data):,} bytes")
    check_size(counts.get(b"face", 0))
    if not binary:
        check_decimal_mark(data)
    for size in (3, 4) if binary else ():
        with suppress(PlyParseError, UnicodeDecodeError):  # faces of one size are read in one go
            known = {"face": dict.fromkeys(INDEX_NAMES, size) | {"texcoord": 2 * size}}
            return PlyData.read(path, known_list_len=known), parts[1]
    header = b"".join(line + b"\n" for line in lines)
    body = data[parts.end() :] if binary else re.sub(rb"(?m)^\s*\n", b"", data[parts.end() :])
    try:
        return PlyData.read(io.BytesIO(header + body), mmap=False), parts[1]
    except PlyParseError as error:
        raise truncation_error(str(error)) from error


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
