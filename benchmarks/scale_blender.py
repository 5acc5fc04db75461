"""The time that the tools take in Blender's own process, at a usual size and at ten times that.

    python -m benchmarks.scale_blender [AXIS ...]

Run it with the Python that has bpy, and with ``TOPOMATCH_PYTHON`` set. The engine's time is not counted.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from build import build_zip
from devtools.headless import install

USUAL = {"pieces": 30, "instances": 30, "halves": 30, "keys": 50, "actions": 20, "frames": 250}
TOOLS = ("wrap", "transfer", "rig", "clean", "fit_pieces")
BONES = 20


def add_rig(bpy: Any, body: Any) -> Any:
    """A chain of bones from the floor to the crown."""
    bpy.ops.object.armature_add(location=body.location, enter_editmode=True)
    rig, parent, step = bpy.context.object, None, body.dimensions.z / BONES
    rig.data.edit_bones.remove(rig.data.edit_bones[0])
    for k in range(BONES):
        bone = rig.data.edit_bones.new(str(k))
        bone.head, bone.tail, bone.parent, parent = (0, 0, k * step), (0, 0, (k + 1) * step), parent, bone
        members = [vertex.index for vertex in body.data.vertices if min(max(vertex.co.z // step, 0), BONES - 1) == k]
        body.vertex_groups.new(name=bone.name).add(members, 1, "REPLACE")
    bpy.ops.object.mode_set(mode="OBJECT")
    body.modifiers.new("Armature", "ARMATURE").object = rig
    return rig


def add_studs(bpy: Any, body: Any, root: Any, count: int, axis: str) -> None:
    """Small pieces on the skin, that share one mesh if they are instances, and are mirrored if they are halves."""
    mesh = bpy.data.meshes.new("Stud")
    mesh.from_pydata(0.005 * np.eye(4, 3), [], [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)])
    for index in np.random.default_rng(0).choice(len(body.data.vertices), count, replace=False):
        vertex = body.data.vertices[index]
        stud = bpy.data.objects.new("Stud", mesh if axis == "instances" else mesh.copy())
        bpy.context.scene.collection.objects.link(stud)
        stud.parent, stud.location = root, vertex.co + 0.006 * vertex.normal
        if axis == "halves":
            stud.modifiers.new("Mirror", "MIRROR")


def add_keys(body: Any, count: int) -> None:
    body.shape_key_add(name="Basis")
    for k in range(count):
        body.shape_key_add(from_mix=False).data[k].co.z += 0.01


def add_action(addon: Any, rig: Any, frames: int) -> None:
    rig.animation_data_create().action = None
    for bone in rig.pose.bones:
        bone.keyframe_insert("rotation_quaternion", frame=0)
    for curve in addon.scene.animation.curve_sets(rig.animation_data.action)[0]:
        curve.keyframe_points.add(frames - 1)
        values = (curve.array_index == 0) + 0.01 * np.sin(np.arange(frames))
        curve.keyframe_points.foreach_set("co", np.c_[np.arange(frames), values].ravel())
        curve.update()


def measure(bpy: Any, addon: Any, axis: str, count: int) -> list[float]:
    """Seconds for each tool. Both figures have the pieces and the keys, and A has the actions."""
    bpy.ops.wm.read_homefile(use_empty=True)
    settings = bpy.context.scene.topomatch
    settings.quality, settings.rest_pose = "draft", "B"
    bpy.ops.topomatch.add_example()
    bodies = bpy.data.objects["Figure"], bpy.data.objects["Scan"]
    for body in bodies:
        body.modifiers.new("Coarse", "DECIMATE").ratio = 0.29
        body.data = addon.scene.copies.applied_mesh(body)
        body.modifiers.clear()
    bpy.ops.object.empty_add(location=bodies[1].location)
    holder = bpy.context.object
    roots = add_rig(bpy, bodies[0]), holder
    for body, root in zip(bodies, roots, strict=True):
        body.parent, body.location = root, (0, 0, 0)
        add_studs(bpy, body, root, count if axis in {"pieces", "instances", "halves"} else 1, axis)
        add_keys(body, count if axis == "keys" else 1)
    for _ in range(count if axis == "actions" else 1):
        add_action(addon, roots[0], count if axis == "frames" else 25)
    bpy.context.view_layer.update()
    addon.scene.selecting.select_only(*roots)
    bpy.ops.topomatch.match(replace=True)
    seconds = []
    for tool in TOOLS:
        addon.scene.selecting.select_only(*roots)
        with addon.jobs.rollback.temporary():
            start = time.process_time()
            getattr(bpy.ops.topomatch, tool)()
            seconds.append(time.process_time() - start)
    return seconds


def main(axes: list[str]) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(build_zip(Path(home)), Path(home))
        import bpy

        rows = [f"| seconds | {' | '.join(TOOLS)} |", "|---" * (1 + len(TOOLS)) + "|"]
        for axis, count in ((axis, factor * USUAL[axis]) for axis in axes for factor in (1, 10)):
            rows.append(f"| {count:,} {axis} | {' | '.join(f'{x:.2f}' for x in measure(bpy, addon, axis, count))} |")
        print("\n".join(rows))


if __name__ == "__main__":
    main(sys.argv[1:] or list(USUAL))
