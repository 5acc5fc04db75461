"""The entry point for meshes: a path, an object or arrays come in, and a checked mesh goes out."""

import os
import struct
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeAlias

import numpy as np

from topomatch.errors import BadMeshError, name_mesh_errors
from topomatch.files import obj, ply
from topomatch.files.gltf import document
from topomatch.files.gltf.read import read_gltf
from topomatch.files.model import ROLES, Model, check_size, truncation_error
from topomatch.files.normals import refresh_normals
from topomatch.files.npz import read_npz
from topomatch.files.off import read_off
from topomatch.files.stl import read_stl
from topomatch.mesh.core import Mesh

MeshLike: TypeAlias = Any  # a path, an object with .vertices and .faces, or (vertices, faces)

READERS = {
    ".obj": obj.read_obj,
    ".ply": ply.read_ply,
    ".off": read_off,
    ".stl": read_stl,
    ".glb": read_gltf,
    ".gltf": read_gltf,
    ".vrm": read_gltf,
    ".npz": read_npz,
}
# Each gives the other files that a mesh's file refers to, without reading its geometry.
REFERENCES = {
    ".obj": obj.referenced_files,
    ".ply": ply.referenced_files,
    **dict.fromkeys((".glb", ".gltf", ".vrm"), document.referenced_files),
}
ROW_SHAPES: dict[str, list[tuple[int, ...]]] = {
    "uv": [(2,)],
    "colour": [(3,), (4,)],
    "offset": [(3,)],
    "weight": [()],
    "group": [()],
    "mark": [()],
}
SIZE_RANGE = (1e-30, 1e30)  # areas of anything outside it overflow or vanish
_PARSE_ERRORS = (
    ValueError,
    LookupError,
    TypeError,
    AssertionError,
    EOFError,
    ArithmeticError,
    AttributeError,
    RuntimeError,
    SyntaxError,
    TokenError,
    zlib.error,
    struct.error,
    zipfile.BadZipFile,
)


def load_mesh(source: MeshLike, name: str) -> Mesh:
    """The source as triangles, in its own vertex order. ``name`` stands in messages where there is no path."""
    return triangles(load_model(source, name))


def triangles(model: Model) -> Mesh:
    return Mesh(model.vertices, model.corners[model.triangle_corners()])


def load_model(source: MeshLike, name: str = "The mesh") -> Model:
    """The source with its polygons, checked."""
    is_path = isinstance(source, str | os.PathLike)
    with name_mesh_errors(name_of(source, name)):
        model = _read(Path(source)) if is_path else _from_arrays(source)
        _check(model)
        model = refresh_normals(model)
        _check_data(model)
    return model


def files_of(path: Path) -> list[Path]:
    """A mesh's file, and then its buffers, libraries and textures, found or not."""
    with suppress(OSError, BadMeshError, *_PARSE_ERRORS):  # reading the mesh will say what is wrong
        if find := REFERENCES.get(path.suffix.lower()):
            return [path, *dict.fromkeys(find(path))]
    return [path]


def name_of(source: MeshLike, otherwise: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def short_name(source: MeshLike) -> str:
    """For a warning: its file's name without the folder, or nothing."""
    return os.path.basename(name_of(source, ""))


def _read(path: Path) -> Model:
    try:
        if path.is_dir():
            raise BadMeshError("is a folder. Name a mesh file in it.")
        empty = path.stat().st_size == 0
        if path.suffix.lower() not in READERS:
            raise BadMeshError(
                "is not a kind of file that TopoMatch reads. Export it as OBJ, PLY, OFF, STL, glTF, GLB or VRM."
            )
        if empty:
            raise BadMeshError("is empty. Export or copy it again.")
        with np.errstate(all="ignore"):  # numbers that are not finite are refused afterwards
            return READERS[path.suffix.lower()](path)
    except OSError as error:
        raise BadMeshError(f"cannot be read: {error.strerror or error}. Check the path and its permissions.") from error
    except _PARSE_ERRORS as error:
        raise truncation_error(f"it does not parse as {path.suffix[1:].upper()} ({str(error)[:100]})") from error


def _from_arrays(source: Any) -> Model:
    if isinstance(source, Model):
        return source
    try:
        vertices, faces = (source.vertices, getattr(source, "faces", [])) if hasattr(source, "vertices") else source
        vertices = np.array(vertices, np.float64)
        if isinstance(faces, np.ndarray) and faces.ndim == 2:
            corners, sizes = faces.ravel(), np.full(len(faces), faces.shape[1])
        else:
            corners, sizes = np.array([i for face in faces for i in face]), np.array([len(f) for f in faces], np.int64)
        if (corners % 1 != 0).any():
            raise BadMeshError("has faces that are not whole numbers. Pass (vertices, faces), in that order.")
        return Model(vertices, corners.astype(np.int64), sizes)
    except (TypeError, ValueError) as error:
        raise BadMeshError("is not a mesh. Pass a path, a trimesh.Trimesh, or (vertices, faces).") from error


def _check(model: Model) -> None:
    vertices, count = model.vertices, len(model.vertices) if model.vertices.ndim else 0
    if count == 0:
        raise BadMeshError("has no vertices. Check that the mesh was selected when it was exported.")
    if vertices.shape != (count, 3):
        raise BadMeshError(f"has vertices of shape {vertices.shape}. Pass an array of shape (n, 3).")
    if model.sizes.ndim != 1 or model.corners.shape != (model.sizes.sum(),) or (model.sizes < 0).any():
        raise BadMeshError("has polygon sizes that do not add up to its number of corners. See Model.")
    if not (model.sizes >= 3).any():
        raise BadMeshError("has points but no faces. Reconstruct a surface from the point cloud first.")
    check_size(len(model.sizes))
    if len(bad := np.flatnonzero(~np.isfinite(vertices).all(axis=1))):
        raise BadMeshError(
            f"has NaN or infinite coordinates, first at vertex {bad[0]} ({len(bad):,} in all). Delete those vertices."
        )
    if len(bad := model.corners[(model.corners < 0) | (model.corners >= count)]):
        raise BadMeshError(
            f"has a face index out of range: {bad[0]}, counted from 0, with {count:,} vertices. Export it again."
        )
    used = vertices[np.bincount(model.corners, minlength=count) > 0]
    size = np.ptp(used, axis=0).max()
    if size and not (SIZE_RANGE[0] < size and np.abs(used).max() < SIZE_RANGE[1]):
        raise BadMeshError(f"is {size:.1e} units across, which cannot be computed with. Scale it to a usual size.")
    if triangles(model).area <= 1e-12 * size**2:
        raise BadMeshError("has no area: its faces are all points or lines. Check that no scale is zero.")


def _check_data(model: Model) -> None:
    lengths = {"point": len(model.vertices), "corner": len(model.corners), "face": len(model.sizes)}
    for each in model.attributes:
        shape, rows = each.shape, ROW_SHAPES.get(each.role)
        fits = each.domain in ROLES.get(each.role, ()) and shape[:1] == (lengths[each.domain],)
        if not fits or (rows and shape[1:] not in rows):
            raise BadMeshError(f"has an attribute {each.name!r} whose role, domain or shape is wrong. See Attribute.")
    for name, shape in model.misshapen_fields().items():
        raise BadMeshError(f"has {name} of shape {np.shape(getattr(model, name))}. Give {shape}, or None.")
    if bones := model.skeleton:
        count = len(bones.names)
        fits = {np.shape(each) for each in (bones.heads, bones.tails, bones.rolls)} == {(count, 3)}
        if not (fits and np.shape(bones.parents) == (count,) and np.isfinite([bones.heads, bones.tails]).all()):
            raise BadMeshError("has a skeleton whose arrays do not fit its bones, or are not finite. See Skeleton.")
