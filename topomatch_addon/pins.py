"""Pins: pairs of vertices that the artist says belong together. They are kept in the scene.

On a mesh of n vertices with Mirror modifiers, vertex v of the k-th mirror image has the number k * n + v.
"""

from dataclasses import dataclass
from typing import TypeAlias

import bpy
import numpy as np
from bpy.props import IntProperty, PointerProperty

from . import mirror
from .character import Character
from .geometry import Array, displayed_mesh, read, transformed
from .jobs import UserError
from .transfer.joined import Joined

End: TypeAlias = tuple[bpy.types.Object, int]  # a mesh, and a vertex of it


class TopoMatchPin(bpy.types.PropertyGroup):
    """A vertex of one object, and the vertex of another that it belongs to."""

    a: PointerProperty(name="First Mesh", description="The mesh of the pin's first end", type=bpy.types.Object)
    b: PointerProperty(name="Second Mesh", description="The mesh of the pin's second end", type=bpy.types.Object)
    vertex_a: IntProperty(name="First Vertex", description="The pin's vertex on the first mesh", min=0)
    vertex_b: IntProperty(name="Second Vertex", description="The pin's vertex on the second mesh", min=0)


@dataclass(frozen=True)
class Pin:
    """Entry ``index`` of the scene's pins, with its ends in the order of the pair that was asked for."""

    index: int
    ends: tuple[End, End]


def pins_of(scene: bpy.types.Scene, a: Character, b: Character) -> list[Pin]:
    found = []
    for index, pin in enumerate(scene.topomatch.pins):
        first, second = (pin.a, pin.vertex_a), (pin.b, pin.vertex_b)
        if pin.a in a.pieces and pin.b in b.pieces:
            found.append(Pin(index, (first, second)))
        elif pin.a in b.pieces and pin.b in a.pieces:
            found.append(Pin(index, (second, first)))
    return found


def add_pin(scene: bpy.types.Scene, first: End, second: End) -> None:
    pin = scene.topomatch.pins.add()
    (pin.a, pin.vertex_a), (pin.b, pin.vertex_b) = first, second


def move_pin(scene: bpy.types.Scene, index: int, character: Character, end: End) -> None:
    """Move the end that is on that character."""
    pin = scene.topomatch.pins[index]
    if pin.a in character.pieces:
        pin.a, pin.vertex_a = end
    else:
        pin.b, pin.vertex_b = end


def end_at(character: Character, vertex: int) -> End:
    """For a vertex that is counted through all the pieces, with their mirror images."""
    for item in character.pieces[:-1]:
        if vertex < (count := len(item.data.vertices) * len(mirror.images_of(item))):
            return item, vertex
        vertex -= count
    return character.pieces[-1], vertex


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


def engine_pins(scene: bpy.types.Scene, a: Joined, b: Joined) -> Array:
    """The pair's pins (k, 2) as indices into the vertices that are matched, which modifiers may have multiplied."""
    rows = []
    for number, pin in enumerate(pins_of(scene, a.character, b.character), 1):
        for (item, vertex), joined in zip(pin.ends, (a, b), strict=True):
            if (place := place_of(item, item.data, vertex)) is None:
                raise UserError(
                    f"Pin {number} is on a vertex that “{item.name}” no longer has. Move or delete the pin."
                )
            k = joined.character.pieces.index(item)
            subject = joined.subjects[k]
            renumbered = subject.half or len(subject.shape.vertices) != len(item.data.vertices)
            rows.append(joined.starts("point")[k] + (subject.shape.vertex_near(place) if renumbered else vertex))
    return np.array(rows, np.int64).reshape(-1, 2)
