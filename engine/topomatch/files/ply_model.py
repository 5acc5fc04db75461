"""Write a model, with what PLY can hold of its data."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from plyfile import PlyData, PlyElement

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import warn
from topomatch.files.contents import describe_names, missing_from
from topomatch.files.model import Attribute, Model
from topomatch.files.ply import COLOURS, FACE_NAMES, INDEX_NAMES, NORMALS
from topomatch_exchange.warning import WarningRecord

TEXCOORD_LISTS = WarningRecord(
    "texcoord_lists",
    "note",
    "$object holds its UVs as texcoord lists, which MeshLab reads and Blender does not.",
    "For Blender, write .obj or .glb.",
)


def write_model_ply(path: Path, model: Model) -> list[str]:
    """Polygons, normals, the first UV map, and on points and on faces the first colours and the single numbers.

    Returns what is left out.
    """
    points: dict[str, Any] = dict(zip("xyz", model.vertices.T, strict=True))
    faces: dict[str, Any] = {INDEX_NAMES[0]: _rows(model.corners.astype("i4"), model.starts)}
    if model.normals is not None:
        points |= dict(zip(NORMALS, model.normals.T.astype("f4"), strict=True))
    kept = model.with_role("uv")[:1]
    for layer in kept:  # readers know one form or the other, and only the lists can hold a seam
        faces["texcoord"] = _rows(layer.values.astype("f4").ravel(), 2 * model.starts)
        uvs = np.zeros((len(model.vertices), 2), "f4")
        uvs[model.corners] = layer.values
        if np.allclose(uvs[model.corners], layer.values, atol=1e-5):
            points |= {"s": uvs[:, 0], "t": uvs[:, 1]}
        else:
            warn(TEXCOORD_LISTS.about(path.name))
    lengths = dict.fromkeys(faces, "u1" if model.sizes.max() < 128 else "u4")
    for attribute in model.attributes:
        columns = {"point": points, "face": faces}.get(attribute.domain)
        if columns is not None and (more := _as_columns(attribute)) and more.keys().isdisjoint(columns):
            columns |= more
            kept.append(attribute)
    _write_elements(path, _table(points), _table(faces), lengths)
    objects = [] if model.objects is None else list(dict.fromkeys(model.objects.tolist()))
    lost = [describe_names("objects", objects)] * (len(objects) > 1) + ["the hard edges"] * (
        model.corner_normals is not None
    )
    return missing_from(model, kept) + lost


def _write_elements(path: Path, points: Any, faces: Any, lengths: dict[str, str]) -> None:
    """plyfile cannot write a vertex property that has a colon in its name, as Mixamo's bones do. It writes the rest."""
    face_element, stream = PlyElement.describe(faces, "face", lengths, {"texcoord": "f4"}), io.BytesIO()
    PlyData([face_element]).write(stream)
    header = PlyData([PlyElement.describe(points, "vertex"), face_element]).header
    path.write_bytes(f"{header}\n".encode() + points.tobytes() + stream.getvalue().partition(b"\nend_header\n")[2])


def _table(columns: dict[str, Any]) -> Any:
    return np.rec.fromarrays(list(columns.values()), dtype=[(name, each.dtype) for name, each in columns.items()])


def _rows(values: Floats, starts: Ints) -> Any:
    """A list property's column."""
    return np.fromiter(np.split(values, starts[1:]), object, len(starts))


def _as_columns(attribute: Attribute) -> dict[str, Any]:
    """Nothing if PLY cannot hold its numbers or its name, or if the name would be read as something else."""
    if attribute.role == "colour":
        return dict(zip((*COLOURS, "alpha"), np.round(attribute.values.T.clip(0, 1) * 255).astype("u1"), strict=False))
    name = attribute.name.removeprefix("Face ") if attribute.domain == "face" else attribute.name
    if len(attribute.shape) != 1 or not re.fullmatch(r"[!-~]+", name) or name in (*NORMALS, *FACE_NAMES, *COLOURS):
        return {}
    values = attribute.values
    if values.dtype.kind == "f":
        return {name: values.astype("f8" if values.itemsize > 4 else "f4")}
    return {name: values.astype("i4")} if values.dtype.kind in "iub" and (values == values.astype("i4")).all() else {}
