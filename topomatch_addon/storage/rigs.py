"""What a scene remembers of the last rig of each B: its joints, and which of them the user has placed."""

from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, FloatVectorProperty, PointerProperty, StringProperty
from mathutils import Vector

from ..scene.character import Character, ancestors


class TopoMatchJoint(bpy.types.PropertyGroup):
    """Its name is that of the bone."""

    place: FloatVectorProperty(name="Place", description="In the coordinates of B's first mesh")
    held: BoolProperty(name="Held", description="The user has put it there")
    parent: StringProperty(name="Parent", description="The joint that carries it")
    twin: StringProperty(name="Twin", description="Its mirror image, if B is posed alike on both sides")


class TopoMatchRig(bpy.types.PropertyGroup):
    a: PointerProperty(name="A", description="The root of the rigged character", type=bpy.types.ID)
    human: BoolProperty(name="Human", description="A was the built-in human")
    b: PointerProperty(name="B", description="The root of the mesh or character that was rigged", type=bpy.types.ID)
    mesh: PointerProperty(name="Mesh", description="B's first mesh", type=bpy.types.Object)
    rig: PointerProperty(name="Rig", description="The armature of the result", type=bpy.types.Object)
    joints: CollectionProperty(name="Joints", description="The main ones", type=TopoMatchJoint)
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
