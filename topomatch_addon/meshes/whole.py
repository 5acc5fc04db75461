"""The whole that Mirror modifiers make of a half, and the way back from it to the half."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import bmesh
import bpy
import numpy as np
from mathutils.kdtree import KDTree

from ..exchange import Array
from ..jobs import rollback
from ..scene import mirror
from ..scene.copies import applied_mesh, copy_meshes
from ..scene.geometry import (
    ATTRIBUTE_TYPES,
    Shape,
    read,
    read_corners,
    read_indices,
    rest_points,
    runs,
    set_attribute,
    shape_of,
    transformed,
)
from ..scene.kabsch import fit_rigid
from ..scene.spaces import to_local
from .layers import key_layers
from .model import Layer

ON_PLANE = 1e-5  # of the mesh's size: what rounding leaves between a vertex and its own mirror image
OFF_SEAM_WEIGHT = 1e-3  # of all other vertices together against the seam, in placing a plane
SHRUNK = 0.5  # a pose below this size is in other units, in which Mirror's merge distance would crush the half


@dataclass(frozen=True, eq=False)
class Half:
    """``rows`` gives, by domain, the element of the whole for each of the half's.

    ``seam`` lists the half's vertices that lie on a mirror plane, and ``projections`` (s, 4, 4) keep them there.
    """

    rows: dict[str, Array]
    seam: Array
    projections: Array

    def of_layer(self, layer: Layer) -> Layer:
        values = layer.values[self.rows[layer.domain]]
        if layer.kind == "KEY":
            values[self.seam] = np.einsum("kij,kj->ki", self.projections[:, :3, :3], values[self.seam])
        return replace(layer, values=values)

    def is_part_of(self, whole: Shape, mesh: bpy.types.Mesh) -> bool:
        """Whether each polygon of the half's mesh is one of the whole, corner for corner."""
        corners, sizes = read_corners(mesh), read_indices(mesh.polygons, "loop_total")
        points, faces = self.rows["point"], self.rows["face"]
        in_order = runs(whole.starts[faces], sizes)
        return (
            len(np.unique(points)) == len(points)
            and np.array_equal(whole.sizes[faces], sizes)
            and np.array_equal(whole.corners[in_order], points[corners])
        )

    def of_pose(self, rest: Array, posed: Array) -> tuple[Array, Array]:
        """From two poses of the whole: the motion (4, 4) of its planes, and the posed half before that motion.

        The motion is rigid, unless the whole has shrunk much.
        """
        weights = np.full(len(rest), OFF_SEAM_WEIGHT / len(rest))
        weights[self.rows["point"][self.seam]] = 1 / max(len(self.seam), 1)
        turn, before, after = fit_rigid(rest, posed, weights)
        motion, size = np.eye(4), np.sqrt(posed.var(axis=0).sum() / rest.var(axis=0).sum())
        motion[:3, :3] = (size if size < SHRUNK else 1) * turn
        motion[:3, 3] = after - motion[:3, :3] @ before
        points = transformed(posed[self.rows["point"]], np.linalg.inv(motion))
        seam = np.c_[points[self.seam], np.ones(len(self.seam))]
        points[self.seam] = np.einsum("kij,kj->ki", self.projections[:, :3], seam)
        return motion, points


Whole: TypeAlias = tuple[bpy.types.Mesh, Half, list[Layer]]


def mirrored_whole(item: bpy.types.Object) -> Whole:
    """A new mesh of the object at rest with only its Mirror modifiers applied; the way back; and its shape keys."""
    return mirrored_wholes([item])[item]


def mirrored_wholes(items: list[bpy.types.Object]) -> dict[bpy.types.Object, Whole]:
    """The same for many, with one evaluation of the scene."""
    stand_ins = copy_meshes({item: f"{item.name} Whole" for item in items}, displayed=False)
    keys = [key_layers(item) for item in items]
    for stand_in, own in zip(stand_ins, keys, strict=True):
        _prepare(stand_in, own)
    meshes = list(map(applied_mesh, stand_ins))
    rollback.remove([*stand_ins, *(stand_in.data for stand_in in stand_ins)])
    return {item: _trace(item, mesh, own) for item, mesh, own in zip(items, meshes, keys, strict=True)}


def _trace(item: bpy.types.Object, mesh: bpy.types.Mesh, keys: list[Layer]) -> Whole:
    """Find the way back from the whole ``mesh`` by its tags, and take those off."""
    own, planes = shape_of(item, item.data), mirror.planes_of(item)
    vertex_tags, face_tags, origins, *offsets = (_pop_tag(mesh, k) for k in range(3 + len(keys)))
    whole, images = shape_of(item, mesh), np.array(mirror.images_of(item))
    world = np.array(item.matrix_world)
    merged = max(plane.modifier.merge_threshold * plane.modifier.use_mirror_merge for plane in planes)
    reach = (
        merged * max(map(abs, item.matrix_world.to_scale())) / 2
        + ON_PLANE * np.abs(whole.vertices - world[:3, 3]).max()
    )
    origins = transformed(origins, world)

    # A vertex belongs to the image that takes its origin to it. One on a plane takes the mean of several.
    gaps = np.array([np.linalg.norm(transformed(origins, image) - whole.vertices, axis=1) for image in images])
    belongs = gaps <= gaps.min(axis=0) + reach / 10
    maps = np.einsum("kn,kij->nij", belongs / belongs.sum(axis=0), images)
    keys = [
        replace(key, values=np.einsum("nij,nj->ni", maps[:, :3, :3], values).astype(np.float32))
        for key, values in zip(keys, offsets, strict=True)
    ]
    points = _own_points(own, whole, vertex_tags, reach)
    faces = _own_faces(own, whole, face_tags, points, belongs[0])
    seam = np.flatnonzero((belongs[0] & belongs[1:].any(axis=0))[points])
    rows = {"point": points, "face": faces, "corner": _own_corners(own, whole, points, faces)}
    return mesh, Half(rows, seam, maps[points[seam]]), keys


def cut_to_half(item: bpy.types.Object, inside: Array) -> None:
    """Cut away what the object's Mirror modifiers make again. ``inside`` is a point of the half, in the world."""
    mesh = bmesh.new()
    mesh.from_mesh(item.data)
    tolerance = ON_PLANE * np.abs(rest_points(item.data)).max()
    for plane in reversed(mirror.planes_of(item)):
        negative, modifier = to_local(inside, plane.frame)[plane.axis] < 0, plane.modifier
        if modifier.use_bisect_axis[plane.axis]:
            negative = modifier.use_bisect_flip_axis[plane.axis]
        bmesh.ops.bisect_plane(
            mesh,
            geom=[*mesh.verts, *mesh.edges, *mesh.faces],
            dist=tolerance,
            plane_co=to_local(np.array(plane.frame.translation), item.matrix_world),
            plane_no=(plane.frame.inverted_safe() @ item.matrix_world)[plane.axis].xyz.normalized(),
            clear_outer=bool(negative),
            clear_inner=not negative,
        )
    mesh.to_mesh(item.data)
    mesh.free()


def _prepare(stand_in: bpy.types.Object, keys: list[Layer]) -> None:
    """Leave it only its Mirror modifiers, and tag it with its numbers, its places and the offsets of its keys."""
    stand_in.hide_viewport, mesh = False, stand_in.data
    stand_in.show_only_shape_key, stand_in.active_shape_key_index = True, 0  # cleared keys would outlive the mesh
    for modifier in [modifier for modifier in stand_in.modifiers if modifier.type != "MIRROR"]:
        stand_in.modifiers.remove(modifier)
    tags = [("INT", np.arange(len(mesh.vertices)), "POINT"), ("INT", np.arange(len(mesh.polygons)), "FACE")]
    tags += [("FLOAT_VECTOR", values, "POINT") for values in (rest_points(mesh), *(key.values for key in keys))]
    for k, tag in enumerate(tags):
        set_attribute(mesh, f"topomatch_tag_{k}", *tag)


def _pop_tag(mesh: bpy.types.Mesh, number: int) -> Array:
    attribute = mesh.attributes[f"topomatch_tag_{number}"]
    values = read(attribute.data, *ATTRIBUTE_TYPES[attribute.data_type])
    mesh.attributes.remove(attribute)
    return values


def _own_points(own: Shape, whole: Shape, tags: Array, reach: float) -> Array:
    """A vertex that Bisect has cut away takes the nearest one."""
    tags = tags.clip(0, len(own.vertices) - 1)  # Bisect blends the tags of the vertices that it makes
    unmoved = np.flatnonzero(np.linalg.norm(whole.vertices - own.vertices[tags], axis=1) <= 2 * reach)
    rows = np.full(len(own.vertices), -1)
    found, first = np.unique(tags[unmoved], return_index=True)
    rows[found] = unmoved[first]
    if (lost := rows < 0).any():
        tree = KDTree(len(whole.vertices))
        for index, point in enumerate((whole.vertices - own.vertices[0]).tolist()):
            tree.insert(point, index)
        tree.balance()
        rows[lost] = [tree.find(point)[1] for point in (own.vertices[lost] - own.vertices[0]).tolist()]
    return rows


def _own_faces(own: Shape, whole: Shape, tags: Array, points: Array, unmirrored: Array) -> Array:
    """``unmirrored`` marks the vertices of no image. A face that Bisect has cut away takes one at its first vertex."""
    beside = np.zeros(len(whole.vertices), np.int64)
    beside[whole.corners] = whole.polygon_of_corner
    rows = beside[points[own.corners[own.starts]]]
    originals = np.flatnonzero(np.logical_and.reduceat(unmirrored[whole.corners], whole.starts))
    rows[tags[originals]] = originals
    return rows


def _own_corners(own: Shape, whole: Shape, points: Array, faces: Array) -> Array:
    """The corner of the face's counterpart that is nearest to the vertex's."""
    polygons, wanted = faces[own.polygon_of_corner], whole.vertices[points[own.corners]]
    starts, sizes = whole.starts[polygons], whole.sizes[polygons]
    rows, least = starts.copy(), np.full(len(starts), np.inf)
    for step in range(sizes.max()):
        left = np.flatnonzero(sizes > step)
        gaps = np.linalg.norm(whole.vertices[whole.corners[starts[left] + step]] - wanted[left], axis=1)
        nearer = gaps < least[left]
        rows[left[nearer]], least[left[nearer]] = starts[left[nearer]] + step, gaps[nearer]
    return rows
