"""Seams and sharp edges. The engine has no edges, so a mark stands on each corner from which a marked edge leaves."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ..exchange import Array
from ..scene.geometry import read, read_corners, read_indices, set_attribute, unit
from .model import Layer

SEAM, SHARP = "uv_seam", "sharp_edge"
FLAGS = {SEAM: "use_seam", SHARP: "use_edge_sharp"}
UV_GRAIN = 1e-4  # corners of one vertex whose UVs differ by less are not a seam
NORMALS = "topomatch_normals"


def mark_layers(mesh: bpy.types.Mesh, names: list[str]) -> list[Layer]:
    """Those of the named marks that any edge has."""
    edges = read(mesh.loops, "edge_index", 1, np.int32)
    marks = {name: read(mesh.edges, FLAGS[name], 1, np.bool_)[edges] for name in names}
    return [Layer("MARK", name, "corner", "mark", values) for name, values in marks.items() if values.any()]


def write_marks(mesh: bpy.types.Mesh, layers: list[Layer]) -> None:
    """The marks among the layers, in place of the mesh's own. Seams also go wherever the first UV map is open."""
    edges, uvs = read(mesh.loops, "edge_index", 1, np.int32), [x.values for x in layers if x.kind == "UV"]
    for layer in (layer for layer in layers if layer.kind == "MARK"):
        marked = np.bincount(edges, layer.values, len(mesh.edges)) > 0
        if layer.name == SEAM:
            mesh.edges.foreach_set(FLAGS[SEAM], marked | _island_borders(mesh, edges, uvs[0]) if uvs else marked)
        else:
            with keeping_normals(mesh):
                mesh.edges.foreach_set(FLAGS[layer.name], marked)


@contextmanager
def keeping_normals(mesh: bpy.types.Mesh) -> Iterator[None]:
    """Custom normals are stored relative to the faces and sharp edges round them. Keep them while those change."""
    free = getattr(mesh.attributes.get("custom_normal"), "data_type", "") == "FLOAT_VECTOR"
    if bound := mesh.has_custom_normals and not free:
        set_attribute(mesh, NORMALS, "FLOAT_VECTOR", read(mesh.corner_normals, "vector", 3, np.float32), "CORNER")
    yield
    if bound:
        normals = read(mesh.attributes[NORMALS].data, "vector", 3, np.float32)
        mesh.attributes.remove(mesh.attributes[NORMALS])
        mesh.update()
        normals = unit(normals)  # Blender 4.2 needs unit length
        mesh.normals_split_custom_set(normals)


def _island_borders(mesh: bpy.types.Mesh, edges: Array, uvs: Array) -> Array:
    """The edges whose faces disagree about the UVs at either end. ``edges`` has each corner's."""
    starts, sizes = (read_indices(mesh.polygons, name) for name in ("loop_start", "loop_total"))
    following, vertices = np.arange(1, len(edges) + 1), read_corners(mesh)
    following[starts + sizes - 1] = starts
    ends = np.where((vertices < vertices[following])[:, None], np.c_[uvs, uvs[following]], np.c_[uvs[following], uvs])
    one_side = np.zeros((len(mesh.edges), 4), uvs.dtype)
    one_side[edges] = ends
    return np.bincount(edges, np.abs(ends - one_side[edges]).max(axis=1) > UV_GRAIN, len(mesh.edges)) > 0
