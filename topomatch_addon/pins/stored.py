"""Pins as the scene keeps them.

On a mesh of n vertices with Mirror modifiers, vertex v of the k-th mirror image has the number k * n + v.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.props import FloatVectorProperty, IntProperty, PointerProperty

from ..scene import mirror
from ..scene.character import Character

FARTHEST = 1e15  # a longer offset cannot be squared in single precision


def _onto_vertex(side: str) -> Callable[[Any, bpy.types.Context], None]:
    return lambda pin, _: setattr(pin, f"offset_{side}", (0, 0, 0))


class TopoMatchPin(bpy.types.PropertyGroup):
    """A point of one object, and the point of another that it belongs to. Setting a vertex clears its offset."""

    a: PointerProperty(name="First Mesh", description="The mesh of the pin's first end", type=bpy.types.Object)
    b: PointerProperty(name="Second Mesh", description="The mesh of the pin's second end", type=bpy.types.Object)
    vertex_a: IntProperty(
        name="First Vertex", description="The pin's nearest vertex on the first mesh", min=0, update=_onto_vertex("a")
    )
    vertex_b: IntProperty(
        name="Second Vertex", description="The pin's nearest vertex on the second mesh", min=0, update=_onto_vertex("b")
    )
    offset_a: FloatVectorProperty(name="First Offset", description="From the first vertex to the pin, at rest")
    offset_b: FloatVectorProperty(name="Second Offset", description="From the second vertex to the pin, at rest")
    twins: IntProperty(name="Twins", description="A number that a pin shares with its mirror image, or 0", min=0)


@dataclass(frozen=True)
class End:
    """The point of a mesh at rest that lies ``offset`` from a vertex, in the object's own coordinates."""

    item: bpy.types.Object
    vertex: int
    offset: tuple[float, ...] = (0, 0, 0)

    @property
    def is_lost(self) -> bool:
        return self.fault is not None

    @property
    def fault(self) -> str | None:
        """Why this names no point, as the rest of a sentence about its pin."""
        if not 0 <= self.vertex < _vertex_count(self.item):
            return f"is on a vertex that “{self.item.name}” no longer has"
        return None if math.hypot(*self.offset) < FARTHEST else f"has a damaged offset on “{self.item.name}”"


@dataclass(frozen=True)
class Pin:
    """Entry ``index`` of the scene's pins."""

    index: int
    ends: tuple[End, ...]
    twins: int


def all_pins(scene: bpy.types.Scene) -> list[Pin]:
    return [
        Pin(k, (End(x.a, x.vertex_a, tuple(x.offset_a)), End(x.b, x.vertex_b, tuple(x.offset_b))), x.twins)
        for k, x in enumerate(scene.topomatch.pins)
    ]


def between(pins: list[Pin], a: Character, b: Character) -> list[Pin]:
    """Those that join the two, each with its end on ``a`` first."""
    return [
        Pin(pin.index, ends, pin.twins)
        for pin in pins
        for ends in (pin.ends, pin.ends[::-1])
        if ends[0].item in a.pieces and ends[1].item in b.pieces
    ]


def pins_of(scene: bpy.types.Scene, a: Character, b: Character) -> list[Pin]:
    return between(all_pins(scene), a, b)


def put_pin(scene: bpy.types.Scene, ends: tuple[End, ...], twins: int = 0, index: int | None = None) -> None:
    """Add a pin, or replace the one at ``index``."""
    pin = scene.topomatch.pins.add() if index is None else scene.topomatch.pins[index]
    pin.twins = twins
    for side, end in zip("ab", ends, strict=True):
        for name, value in ((side, end.item), (f"vertex_{side}", end.vertex), (f"offset_{side}", end.offset)):
            setattr(pin, name, value)


def remove_pins(scene: bpy.types.Scene, pins: list[Pin]) -> None:
    for index in sorted((pin.index for pin in pins), reverse=True):
        scene.topomatch.pins.remove(index)


def restore_pins(scene: bpy.types.Scene, pins: list[Pin]) -> None:
    """Go back to what ``all_pins`` gave."""
    scene.topomatch.pins.clear()
    for pin in pins:
        put_pin(scene, pin.ends, pin.twins)


def end_at(character: Character, vertex: int) -> End:
    """For a vertex that is counted through all the pieces, with their mirror images."""
    for item in character.pieces[:-1]:
        if vertex < (count := _vertex_count(item)):
            return End(item, vertex)
        vertex -= count
    return End(character.pieces[-1], vertex)


def _vertex_count(item: bpy.types.Object) -> int:
    return len(item.data.vertices) << len(mirror.planes_of(item))
