"""What a scene remembers of the last rig of each B: its joints, those that the user has placed, and its extras."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from mathutils import Vector

from ..exchange import Array
from ..scene.character import Character, ancestors


class TopoMatchJoint(bpy.types.PropertyGroup):
    """Its name is that of the bone."""

    place: FloatVectorProperty(name="Place", description="In the coordinates of B's first mesh")
    held: BoolProperty(name="Held", description="The user has put it there")
    parent: StringProperty(name="Parent", description="The joint that carries it")
    twin: StringProperty(name="Twin", description="Its mirror image, if B is posed alike on both sides")


class TopoMatchPart(bpy.types.PropertyGroup):
    """The faces of one object that have one kind and one bone. Its name differs whenever those do."""

    item: PointerProperty(name="Piece", description="One of B's meshes", type=bpy.types.Object)
    kind: StringProperty(name="Kind", description="Such as prop or cloth")
    bone: StringProperty(name="Bone", description="The one that carries it")
    count: IntProperty(name="Count", description="How many faces the mesh had")
    bits: StringProperty(name="Bits", description="One for each of those, deflated, in Base64")

    def faces(self) -> Array | None:
        """Whether each is part of it; or None if the mesh is gone, or has others by now."""
        if not self.item or len(self.item.data.polygons) != self.count:
            return None
        return np.unpackbits(np.frombuffer(zlib.decompress(b64decode(self.bits)), np.uint8), count=self.count) > 0


class TopoMatchRig(bpy.types.PropertyGroup):
    a: PointerProperty(name="A", description="The root of the rigged character", type=bpy.types.ID)
    human: BoolProperty(name="Human", description="A was the built-in human")
    b: PointerProperty(name="B", description="The root of the mesh or character that was rigged", type=bpy.types.ID)
    mesh: PointerProperty(name="Mesh", description="B's first mesh", type=bpy.types.Object)
    rig: PointerProperty(name="Rig", description="The armature of the result", type=bpy.types.Object)
    joints: CollectionProperty(name="Joints", description="The main ones", type=TopoMatchJoint)
    parts: CollectionProperty(name="Parts", description="All that is no body", type=TopoMatchPart)
    sideways: FloatVectorProperty(name="Sideways", description="The normal of B's plane of symmetry")
    shown: BoolProperty(name="Shown", description="Its joints can be dragged")

    def places(self, held: bool = False) -> dict[str, Vector]:
        """In the world: of all joints, or of the ``held`` ones."""
        return {x.name: self.mesh.matrix_world @ Vector(x.place) for x in self.joints if x.held or not held}

    def mirror(self, name: str, place: Vector) -> dict[str, Vector]:
        """The handles that put a joint at a place, and its twin at the mirror image. One in the middle stays there."""
        places, twin = self.places(), self.joints[name].twin
        normal = self.mesh.matrix_world.to_3x3() @ Vector(self.sideways)
        if not twin:
            return {name: place}
        across = (place - (places[name] + places[twin]) / 2).project(normal)
        return {name: place - across} if twin == name else {name: place, twin: place - 2 * across}


def entry_of(scene: bpy.types.Scene, b: Character) -> Any:
    """That of this B, or None."""
    return next((entry for entry in scene.topomatch.rigs if entry.mesh and entry.b == b.root), None)


def selected_entry(context: bpy.types.Context) -> Any:
    """The latest one of whose B or result something is selected, or None."""
    chosen = {each for item in context.view_layer.objects.selected if item for each in (item, *ancestors(item))}
    chosen |= {context.scene.topomatch.collection_b} - {None}
    entries = (x for x in reversed(context.scene.topomatch.rigs) if x.b and x.mesh)
    return next((x for x in entries if chosen & {x.b, x.mesh, x.rig}), None)


def shown_entry(scene: bpy.types.Scene) -> Any:
    return next((entry for entry in scene.topomatch.rigs if entry.shown and entry.b and entry.mesh), None)


def current_entry(context: bpy.types.Context) -> Any:
    """That whose joints are shown, or else the selected one, or None."""
    return shown_entry(context.scene) or selected_entry(context)


def forget_rig(scene: bpy.types.Scene, b: Character) -> None:
    entries = scene.topomatch.rigs
    for index in reversed([k for k, entry in enumerate(entries) if entry.b == b.root]):
        entries.remove(index)


def remember_rig(
    scene: bpy.types.Scene,
    a: Character | None,
    b: Character,
    rig: bpy.types.Object,
    joints: dict[str, Any],
    sideways: list[float],
    held: dict[str, Vector],
) -> None:
    """In place of B's earlier entry. ``a`` is None for the built-in human."""
    old, into = entry_of(scene, b), b.pieces[0].matrix_world.inverted_safe()
    shown = bool(old and old.shown)
    forget_rig(scene, b)
    entry = scene.topomatch.rigs.add()
    entry.a, entry.human, entry.b, entry.mesh, entry.rig = a and a.root, not a, b.root, b.pieces[0], rig
    entry.shown, entry.sideways = shown, into.to_3x3() @ Vector(sideways)
    for name in joints | held:
        joint, found = entry.joints.add(), joints.get(name, {})
        joint.name, joint.parent, joint.twin = name, found.get("parent", ""), found.get("twin", "")
        joint.place, joint.held = into @ (held[name] if name in held else Vector(found["place"])), name in held


def remember_parts(entry: Any, b: Character, parts: Iterable[tuple[int, str, str, Array]]) -> None:
    """Each is the number of a piece, a kind, a bone, and which faces have those."""
    for piece, kind, bone, faces in (x for x in parts if x[3].any()):
        part, bits = entry.parts.add(), zlib.compress(np.packbits(faces).tobytes())
        part.item, part.kind, part.bone, part.count = b.pieces[piece], kind, bone, len(faces)
        part.name, part.bits = f"{kind} {zlib.crc32(bits)}", b64encode(bits).decode()
