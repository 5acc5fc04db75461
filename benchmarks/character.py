"""MakeHuman as a rigged character in Blender."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from benchmarks.makehuman import MakeHuman


def character(folder: Path, name: str, morphs: tuple[str, ...] = ()) -> Any:
    """The rigged body with the named morphs applied. All morphs are also there as shape keys."""
    human = MakeHuman(folder, morphs)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(human.points[: human.count].tolist(), [], human.polygons[:, :, 0].tolist())
    mesh.uv_layers.new().uv.foreach_set("vector", human.uvs[human.polygons[:, :, 1]].astype(np.float32).ravel())
    mesh.shade_smooth()
    body = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(body)
    for bone, rows in human.weights.items():
        group = body.vertex_groups.new(name=bone)
        for vertex, weight in rows:
            group.add([vertex], weight, "REPLACE")
    body.shape_key_add(name="Basis")
    for morph, offsets in human.morphs.items():
        key = body.shape_key_add(name=morph)
        key.data.foreach_set("co", (human.points + offsets)[: human.count].astype(np.float32).ravel())
        key.value = 0
    body.modifiers.new("Armature", "ARMATURE").object = _rig(human, name)
    return body


def outfit(human: MakeHuman, path: Path, rig: Any = None) -> Any:
    """A .mhclo file's piece on the human, bound to the rig if one is given."""
    points, polygons, weights = human.worn(path)
    item = bpy.data.objects.new(path.stem, bpy.data.meshes.new(path.stem))
    item.data.from_pydata(points.tolist(), [], polygons)
    item.data.shade_smooth()
    bpy.context.scene.collection.objects.link(item)
    if rig:
        item.modifiers.new("Armature", "ARMATURE").object = rig
        for bone, values in weights.items():
            group = item.vertex_groups.new(name=bone)
            for vertex in np.flatnonzero(values).tolist():
                group.add([vertex], values[vertex], "REPLACE")
    return item


def pose(rig: Any, turns: dict[str, tuple[str, float]]) -> None:
    """Turn each named bone about a world axis through its head, by degrees, parents first."""
    for bone in rig.pose.bones:
        if bone.name in turns:
            axis, degrees = turns[bone.name]
            about = Matrix.Translation(bone.head)
            bone.matrix = about @ Matrix.Rotation(np.radians(degrees), 4, axis) @ about.inverted() @ bone.matrix
            bpy.context.view_layer.update()


def _rig(human: MakeHuman, name: str) -> Any:
    rig = bpy.data.objects.new(f"{name} Rig", bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for label, entry in human.bones.items():
        bone = rig.data.edit_bones.new(label)
        bone.head, bone.tail, bone.roll = human.joint(label), human.joint(label, "tail"), entry["roll"]
    for label, entry in human.bones.items():
        rig.data.edit_bones[label].parent = rig.data.edit_bones.get(entry["parent"] or "")
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig
