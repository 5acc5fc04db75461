"""Pins: pairs of vertices that the artist says belong together. They are kept in the scene.

On a mesh of n vertices with Mirror modifiers, vertex v of the k-th mirror image has the number k * n + v.
"""

from dataclasses import dataclass

import bpy
import numpy as np

from . import mirror
from .geometry import Array, displayed_mesh, read, transformed
from .jobs import UserError
from .transfer.subject import Subject


@dataclass(frozen=True)
class Pin:
    """Entry ``index`` of the scene's pins, with its vertices in the order of the pair that was asked for."""

    index: int
    vertices: tuple[int, int]


def pins_of(scene: bpy.types.Scene, a: bpy.types.Object, b: bpy.types.Object) -> list[Pin]:
    found = []
    for index, pin in enumerate(scene.topomatch.pins):
        if (pin.a, pin.b) == (a, b):
            found.append(Pin(index, (pin.vertex_a, pin.vertex_b)))
        elif (pin.a, pin.b) == (b, a):
            found.append(Pin(index, (pin.vertex_b, pin.vertex_a)))
    return found


def add_pin(scene: bpy.types.Scene, ends: dict[bpy.types.Object, int]) -> None:
    pin = scene.topomatch.pins.add()
    (pin.a, pin.vertex_a), (pin.b, pin.vertex_b) = ends.items()


def move_pin(scene: bpy.types.Scene, index: int, item: bpy.types.Object, vertex: int) -> None:
    pin = scene.topomatch.pins[index]
    setattr(pin, "vertex_a" if pin.a == item else "vertex_b", vertex)


def shown_mesh(item: bpy.types.Object) -> bpy.types.Mesh:
    """The mesh whose vertices are the object's own, as near as can be to where they are seen."""
    shown = displayed_mesh(item)
    return shown if len(shown.vertices) == len(item.data.vertices) else item.data


def place_of(item: bpy.types.Object, mesh: bpy.types.Mesh, vertex: int) -> Array | None:
    """Where a pin's end is in the world, or None if the mesh no longer has that vertex."""
    images, count = mirror.images_of(item), len(mesh.vertices)
    if vertex >= len(images) * count:
        return None
    return transformed(np.array(item.matrix_world @ mesh.vertices[vertex % count].co), images[vertex // count])


def vertex_near(item: bpy.types.Object, point: Array) -> int:
    """The object's vertex that is seen nearest to a point in the world."""
    points = transformed(read(shown_mesh(item).vertices, "co", 3, np.float32), item.matrix_world)
    points = np.concatenate([transformed(points, image) for image in mirror.images_of(item)])
    return int(np.linalg.norm(points - point, axis=1).argmin())


def engine_pins(scene: bpy.types.Scene, a: Subject, b: Subject) -> Array:
    """The pair's pins (k, 2) as indices into the vertices that are matched, which modifiers may have multiplied."""
    rows = np.array([pin.vertices for pin in pins_of(scene, a.item, b.item)], np.int64).reshape(-1, 2)
    for column, subject in zip(rows.T, (a, b), strict=True):
        item = subject.item
        for k, vertex in enumerate(column):
            if (place := place_of(item, item.data, vertex)) is None:
                raise UserError(f"Pin {k + 1} is on a vertex that “{item.name}” no longer has. Move or delete the pin.")
            if subject.mesh != item.data:
                column[k] = subject.shape.vertex_near(place)
    return rows
