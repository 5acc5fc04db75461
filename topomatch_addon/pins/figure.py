"""Triangles where an object shows them now: posed, moved and smoothed."""

from functools import cached_property

import bpy
import numpy as np
from mathutils import Vector

from ..scene.geometry import displayed_mesh, read
from .surface import Spot, Surface

# Modifiers that renumber vertices. The others, such as Subdivision and Mirror, add theirs after those they are given.
RENUMBERING = {"BEVEL", "BOOLEAN", "BUILD", "DECIMATE", "MASK", "NODES", "REMESH", "SCREW", "SKIN", "WELD", "WIREFRAME"}


class Figure:
    """An input's piece or a coloured copy. ``rest`` is in the object's coordinates, and its first face is ``start``."""

    def __init__(self, item: bpy.types.Object, rest: Surface, start: int = 0) -> None:
        self.item, self.rest, self.start = item, rest, start
        self.has_hidden_pose = False

    def holds(self, spot: Spot) -> bool:
        return 0 <= spot.face - self.start < len(self.rest.faces)

    def own(self, spot: Spot) -> Spot:
        return Spot(spot.face - self.start, spot.weights)

    def place(self, spot: Spot) -> Vector:
        """In the world, on the surface that is seen."""
        point = Vector(self.shown.at(self.own(spot)))
        if len(displayed_mesh(self.item).vertices) != len(self.rest.points):
            found, foot, _, _ = self.item.closest_point_on_mesh(point)
            point = foot if found else point
        return self.item.matrix_world @ point

    def spot_near(self, point: Vector) -> Spot:
        """For a point in the world."""
        spot = self.shown.nearest(self.item.matrix_world.inverted_safe() @ point)
        return Spot(spot.face + self.start, spot.weights)

    def hit(self, origin: Vector, direction: Vector) -> Vector | None:
        """Where a ray of the world first meets the object."""
        inverse = self.item.matrix_world.inverted_safe()
        found, point, _, _ = self.item.ray_cast(inverse @ origin, inverse.to_3x3() @ direction)
        return self.item.matrix_world @ point if found else None

    def forget_pose(self) -> None:
        vars(self).pop("shown", None)

    @cached_property
    def shown(self) -> Surface:
        """The same triangles in the present pose."""
        return self._posed_as(self.item)

    def read_hidden_pose(self) -> None:
        """If modifiers renumber the vertices, take the pose from a stand-in without those. Drawing may not do this."""
        renumbering = [x.name for x in self.item.modifiers if x.show_viewport and x.type in RENUMBERING]
        if renumbering and len(displayed_mesh(self.item).vertices) != len(self.rest.points):
            stand_in = self.item.copy()
            bpy.context.scene.collection.objects.link(stand_in)
            for name in renumbering:
                stand_in.modifiers.remove(stand_in.modifiers[name])
            self.shown, self.has_hidden_pose = self._posed_as(stand_in), True
            bpy.data.objects.remove(stand_in)

    def _posed_as(self, item: bpy.types.Object) -> Surface:
        count, points = len(self.rest.points), read(displayed_mesh(item).vertices, "co", 3, np.float32)
        return Surface(points[:count], self.rest.faces) if len(points) >= count else self.rest
