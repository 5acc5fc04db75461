"""A region of an object's surface, and drawing it over the 3D view."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

from ..exchange import Array
from ..meshes.joined import Joined
from ..scene.geometry import displayed_mesh, pair_keys, read, transformed
from ..scene.spaces import to_local
from .framing import ui_scale

TINT = (1, 0.12, 0.08, 0.18)  # so faint that a texture shows through
# The outline: each stroke's depth test, colour and pixels. It shows faintly where it is hidden.
STROKES = ("NONE", (1, 1, 1, 0.12), 1.5), ("LESS_EQUAL", (0, 0, 0, 1), 5), ("LESS_EQUAL", (1, 1, 1, 1), 2.5)
LIFT = 0.004  # of the object's size; it is drawn this much nearer than the surface


@dataclass(frozen=True, eq=False)
class Region:
    """Some of the ``count`` vertices that were matched of an object. It holds no reference, so it outlasts undo.

    ``points`` are where the ``vertices`` were, in the object's coordinates. ``faces`` and ``outline`` count those.
    """

    uid: int
    count: int
    vertices: Array
    points: Array
    faces: Array
    outline: Array
    tinted: bool = True  # not where colours are to be compared
    tint: tuple[float, ...] = TINT

    @classmethod
    def of(cls, item: bpy.types.Object, points: Array, faces: Array, members: Array) -> "Region":
        """The triangles that touch the ``members``, of a mesh with these points in the object's coordinates."""
        vertices, own = np.unique(faces[members[faces].any(axis=1)], return_inverse=True)
        own = own.reshape(-1, 3)
        rim = _single_edges(own[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), len(vertices))
        _, firsts, welded = np.unique(points[vertices[rim.ravel()]], axis=0, return_index=True, return_inverse=True)
        outline = _single_edges(rim.ravel()[firsts[welded.reshape(-1, 2)]], len(vertices))  # a UV seam is no outline
        return cls(item.session_uid, len(points), vertices, points[vertices], own, outline)

    @property
    def item(self) -> bpy.types.Object:
        """None if it is hidden or gone."""
        return next((item for item in bpy.context.visible_objects if item.session_uid == self.uid), None)

    def world_points(self) -> Array:
        return transformed(self._posed_points(), self.item.matrix_world)

    def forget_pose(self) -> None:
        vars(self).pop("_batches", None)

    def draw(self) -> None:
        item, (fill, lines), (faces, outline) = self.item, _shaders(), self._batches
        lift = bpy.context.region_data.view_rotation @ Vector((0, 0, LIFT * item.dimensions.length))
        gpu.state.blend_set("ALPHA")
        gpu.state.depth_test_set("LESS_EQUAL")
        with gpu.matrix.push_pop():
            gpu.matrix.multiply_matrix(Matrix.Translation(lift) @ item.matrix_world)
            if self.tinted or not len(self.outline):
                fill.bind()
                fill.uniform_float("color", self.tint)
                faces.draw(fill)
            for depth_test, colour, width in STROKES if len(self.outline) else ():
                gpu.state.depth_test_set(depth_test)
                lines.bind()
                lines.uniform_float("color", colour)
                lines.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
                lines.uniform_float("lineWidth", width * ui_scale())
                outline.draw(lines)
        gpu.state.depth_test_set("NONE")
        gpu.state.blend_set("NONE")

    @cached_property
    def _batches(self) -> list[Any]:
        points, parts = self._posed_points().astype(np.float32), (("TRIS", self.faces), ("LINES", self.outline))
        return [
            batch_for_shader(shader, kind, {"pos": points[rows.ravel()]}) if len(rows) else None
            for shader, (kind, rows) in zip(_shaders(), parts, strict=True)
        ]

    def _posed_points(self) -> Array:
        """As the object shows them now, unless it shows other vertices than were matched."""
        shown = read(displayed_mesh(self.item).vertices, "co", 3, np.float32)
        return shown[self.vertices] if len(shown) == self.count else self.points


def regions_of(joined: Joined, members: Array) -> list[Region]:
    """For each piece that has any of the ``members``."""
    return [
        Region.of(x.item, to_local(x.shape.vertices, x.item.matrix_world), x.shape.corners[x.shape.triangles], own)
        for x, own in zip(joined.subjects, joined.split_points(members), strict=True)
        if own[x.shape.corners].any()
    ]


def _single_edges(edges: Array, count: int) -> Array:
    """Those that are listed once, in either direction."""
    keys, uses = np.unique(pair_keys(edges.min(axis=1), edges.max(axis=1), count), return_counts=True)
    return np.stack(np.divmod(keys[uses == 1], count), axis=1)


def _shaders() -> list[Any]:
    return [gpu.shader.from_builtin(name) for name in ("UNIFORM_COLOR", "POLYLINE_UNIFORM_COLOR")]
