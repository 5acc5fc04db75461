"""The planes of an object's Mirror modifiers, in world space."""

from collections.abc import Iterable
from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Matrix

from ..exchange import Array
from .spaces import inverse_of


@dataclass(frozen=True, eq=False)
class Plane:
    """Where coordinate ``axis`` of the ``frame`` is zero."""

    modifier: bpy.types.MirrorModifier
    frame: Matrix
    axis: int

    @property
    def reflection(self) -> Array:
        flip = np.diag([-1 if k == self.axis else 1 for k in range(4)])
        return np.array(self.frame) @ flip @ inverse_of(self.frame)


def planes_of(item: bpy.types.Object) -> list[Plane]:
    """In the order in which Blender mirrors."""
    return [
        Plane(modifier, (modifier.mirror_object or item).matrix_world.copy(), axis)
        for modifier in item.modifiers
        if modifier.type == "MIRROR" and modifier.show_viewport
        for axis in range(3)
        if modifier.use_axis[axis]
    ]


def images_of(item: bpy.types.Object) -> list[Array]:
    """The matrix (4, 4) that takes the object's own mesh to each of its mirror images. The identity comes first."""
    images = [np.eye(4)]
    for plane in planes_of(item):
        images += [plane.reflection @ image for image in images]
    return images


def attach_planes(items: Iterable[bpy.types.Object]) -> None:
    """Before objects are moved: replace each of their mirror objects by an empty that moves with them."""
    bpy.context.view_layer.update()
    for item, modifier in [(each, x) for each in items for x in each.modifiers if x.type == "MIRROR"]:
        if (plane := modifier.mirror_object) and plane.parent != item:
            empty = bpy.data.objects.new(f"{item.name} Mirror", None)
            for home in (home for home in item.users_collection if not (home.library or home.override_library)):
                home.objects.link(empty)
            empty.parent, empty.empty_display_size = item, plane.empty_display_size
            empty.matrix_parent_inverse = Matrix(inverse_of(item.matrix_world) @ np.array(plane.matrix_world))
            modifier.mirror_object = empty
