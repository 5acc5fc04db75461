"""MakeHuman's base mesh (CC0) in Blender: its body, rig, weights and morphs, from a folder of its data files."""

import gzip
import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

TO_BLENDER = np.array([[0.1, 0, 0], [0, 0, 0.1], [0, -0.1, 0]])  # decimetres and Y up, to metres and Z up


def character(folder: Path, name: str, morphs: tuple[str, ...] = ()) -> Any:
    """The rigged body with the named morphs applied. All morphs are also there as shape keys."""
    points, uvs, groups = _read_base(folder / "base.obj")
    targets = {path.name.split(".")[0]: _read_morph(path, len(points)) for path in sorted(folder.glob("*.target.gz"))}
    points = points + sum((targets[morph] for morph in morphs), np.zeros(3))
    polygons = np.array(groups["body"])
    count = polygons[:, :, 0].max() + 1
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points[:count].tolist(), [], polygons[:, :, 0].tolist())
    mesh.uv_layers.new().uv.foreach_set("vector", uvs[polygons[:, :, 1]].astype(np.float32).ravel())
    mesh.shade_smooth()
    body = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(body)
    for bone, rows in json.loads((folder / "weights.game_engine.json").read_text())["weights"].items():
        group = body.vertex_groups.new(name=bone)
        for vertex, weight in (row for row in rows if row[0] < count):
            group.add([vertex], weight, "REPLACE")
    body.shape_key_add(name="Basis")
    for morph, offsets in targets.items():
        key = body.shape_key_add(name=morph)
        key.data.foreach_set("co", (points + offsets)[:count].astype(np.float32).ravel())
        key.value = 0
    body.modifiers.new("Armature", "ARMATURE").object = _rig(folder, name, points, groups)
    return body


def pose(rig: Any, turns: dict[str, tuple[str, float]]) -> None:
    """Turn each named bone about a world axis through its head, by degrees, parents first."""
    for bone in rig.pose.bones:
        if bone.name in turns:
            axis, degrees = turns[bone.name]
            about = Matrix.Translation(bone.head)
            bone.matrix = about @ Matrix.Rotation(np.radians(degrees), 4, axis) @ about.inverted() @ bone.matrix
            bpy.context.view_layer.update()


def _rig(folder: Path, name: str, points: Any, groups: dict[str, list[Any]]) -> Any:
    def joint(entry: dict[str, Any]) -> Vector:
        if entry["strategy"] == "CUBE":
            return Vector(points[np.unique(np.array(groups[entry["cube_name"]])[:, :, 0])].mean(axis=0))
        return Vector(points[entry.get("vertex_indices") or [entry["vertex_index"]]].mean(axis=0))

    rig = bpy.data.objects.new(f"{name} Rig", bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    bones = json.loads((folder / "rig.game_engine.json").read_text())
    for label, entry in bones.items():
        bone = rig.data.edit_bones.new(label)
        bone.head, bone.tail, bone.roll = joint(entry["head"]), joint(entry["tail"]), entry["roll"]
    for label, entry in bones.items():
        rig.data.edit_bones[label].parent = rig.data.edit_bones.get(entry["parent"] or "")
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def _read_base(path: Path) -> tuple[Any, Any, dict[str, list[Any]]]:
    rows = [line.split() for line in path.read_text().splitlines() if line.strip()]
    groups: dict[str, list[Any]] = {}
    for kind, *words in rows:
        if kind == "g":
            faces = groups.setdefault(words[0], [])
        elif kind == "f":
            faces.append([[int(index) - 1 for index in word.split("/")] for word in words])
    points, uvs = (np.array([row[1:] for row in rows if row[0] == kind], float) for kind in ("v", "vt"))
    return points @ TO_BLENDER, uvs, groups


def _read_morph(path: Path, count: int) -> Any:
    with gzip.open(path, "rt") as file:
        rows = np.loadtxt(file)
    offsets = np.zeros((count, 3))
    offsets[rows[:, 0].astype(int)] = rows[:, 1:] @ TO_BLENDER
    return offsets
