"""Geomview OFF, with or without its keyword. Colours, normals and UVs are passed over."""

import re
from pathlib import Path

import numpy as np

from topomatch.errors import BadMeshError
from topomatch.files.model import Model, check_size, truncation_error
from topomatch.files.text import check_decimal_mark, plain_text


def read_off(path: Path) -> Model:
    text = re.sub(rb"#.*", b"", plain_text(path.read_bytes()))
    header = re.match(rb"\s*(?:(?:ST)?C?N?OFF)?\s*(\d+)\s+(\d+).*", text)
    if header is None:
        raise BadMeshError("does not start with the sizes of a text OFF file. Export it again as text OFF, or as PLY.")
    vertex_count, face_count = int(header[1]), int(header[2])
    if face_count <= text.count(b"\n"):  # else it is cut off
        check_size(face_count)
    check_decimal_mark(text)
    rows = [words for line in text[header.end() :].split(b"\n") if (words := line.split())]
    if len(rows) < vertex_count + face_count:
        raise truncation_error(
            f"its header promises {vertex_count:,} vertices and {face_count:,} faces in {len(rows):,} lines"
        )
    vertices = np.array([(float(row[0]), float(row[1]), float(row[2])) for row in rows[:vertex_count]])
    faces = rows[vertex_count : vertex_count + face_count]
    sizes = np.array([int(row[0]) for row in faces], np.int64)
    corners = np.array([int(word) for row in faces for word in row[1 : 1 + int(row[0])]], np.int64)
    if len(corners) != sizes.sum():
        raise truncation_error("a face ends early")
    coloured = any(len(row) > 1 + size for row, size in zip(faces, sizes.tolist(), strict=True))
    extra = coloured or any(mark in header[0] for mark in (b"C", b"ST", b"N"))
    return Model(
        vertices.reshape(-1, 3), corners, sizes, left_out=("the colours, normals or UVs of an OFF file",) * extra
    )
