"""A region of an object's surface, and drawing it over the 3D view."""

from dataclasses import dataclass

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..exchange import Array
from ..meshes.joined import Joined
from ..scene.geometry import displayed_mesh, read, transformed
from ..scene.spaces import to_local
from .framing import ui_scale

TINT = (1, 0.12, 0.08, 0.18)  # so faint that the colours show through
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

    @classmethod
    def of(cls, item: bpy.types.Object, points: Array, faces: Array, members: Array) -> "Region":
        """The triangles that touch the ``members``, of a mesh with these points in the object's coordinates."""
        vertices, own = np.unique(faces[members[faces].any(axis=1)], return_inverse=True)
        own = own.reshape(-1, 3)
        welded = np.unique(points[vertices], axis=0, return_index=True, return_inverse=True)  # a seam is no outline
        edges = np.sort(welded[1][welded[2].ravel()][own[:, [0, 1, 1, 2, 2, 0]]].reshape(-1, 2), axis=1)
        edges, uses = np.unique(edges, axis=0, return_counts=True)
        return cls(item.session_uid, len(points), vertices, points[vertices], own, edges[uses == 1])

    @property
    def item(self) -> bpy.types.Object:
        """None if it is hidden or gone."""
        return next((item for item in bpy.context.visible_objects if item.session_uid == self.uid), None)

    def world_points(self) -> Array:
        """In the object's present pose, unless it shows other vertices than were matched."""
        item = self.item
        shown = read(displayed_mesh(item).vertices, "co", 3, np.float32)
        return transformed(shown[self.vertices] if len(shown) == self.count else self.points, item.matrix_world)

    def draw(self) -> None:
        towards = np.array(bpy.context.region_data.view_rotation.to_matrix())[:, 2]
        points = (self.world_points() + LIFT * self.item.dimensions.length * towards).astype(np.float32)
        fill, lines = (gpu.shader.from_builtin(name) for name in ("UNIFORM_COLOR", "POLYLINE_UNIFORM_COLOR"))
        gpu.state.blend_set("ALPHA")
        gpu.state.depth_test_set("LESS_EQUAL")
        fill.bind()
        fill.uniform_float("color", TINT)
        batch_for_shader(fill, "TRIS", {"pos": points[self.faces.ravel()]}).draw(fill)
        for depth_test, colour, width in STROKES if len(self.outline) else ():
            gpu.state.depth_test_set(depth_test)
            lines.bind()
            lines.uniform_float("color", colour)
            lines.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
            lines.uniform_float("lineWidth", width * ui_scale())
            batch_for_shader(lines, "LINES", {"pos": points[self.outline.ravel()]}).draw(lines)
        gpu.state.depth_test_set("NONE")
        gpu.state.blend_set("NONE")


def regions_of(joined: Joined, members: Array) -> list[Region]:
    """For each piece that has any of the ``members``."""
    return [
        Region.of(x.item, to_local(x.shape.vertices, x.item.matrix_world), x.shape.corners[x.shape.triangles], own)
        for x, own in zip(joined.subjects, joined.split_points(members), strict=True)
        if own.any()
    ]
