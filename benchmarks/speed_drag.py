"""The time from letting go of a joint, or from marking a part, to the new rig, in real bpy without a window.

python -m benchmarks.speed_drag FIGURE.glb...
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.rig import select, stripped
from build import build_zip
from devtools.headless import install

JOINTS = "LeftForeArm", "RightLeg", "Neck"
WAY = 0.02  # of the figure's height


def time_drags(figure: Path) -> float:
    """The median seconds of three drags, after the figure has been rigged from the built-in human."""
    import bpy
    from mathutils import Vector

    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.collections])
    bpy.ops.import_scene.gltf(filepath=str(figure), disable_bone_shape=True)
    select(stripped([item for item in bpy.data.objects if item.type == "MESH"], figure.stem))
    bpy.ops.topomatch.joint_tool(show=True)
    places, seconds = bpy.context.scene.topomatch.rigs[-1].places(), []
    step = Vector((0, 0, WAY * np.ptp([place.z for place in places.values()])))
    for bone in (f"mixamorig:{name}" for name in JOINTS):
        began = time.perf_counter()
        bpy.ops.topomatch.move_joint(bone=bone, location=places[bone] + step)
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


def time_marks() -> list[float]:
    """The seconds of giving each part of the last figure another kind."""
    import bpy

    seconds = []
    for kind, bone in {(x.kind, x.bone): None for x in bpy.context.scene.topomatch.rigs[-1].parts}:
        if (kind, bone) in ((x.kind, x.bone) for x in bpy.context.scene.topomatch.rigs[-1].parts):
            bpy.ops.topomatch.select_part(kind=kind, bone=bone)
            began = time.perf_counter()
            bpy.ops.topomatch.mark_kind(kind="ARMOUR" if kind == "prop" else "PROP", bone=bone)
            seconds.append(time.perf_counter() - began)
    return seconds


def main(*figures: Path) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        install(build_zip(Path(home)), Path(home))
        drags, marks = zip(*((time_drags(figure), time_marks()) for figure in figures), strict=True)
    for figure, drag, own in zip(figures, drags, marks, strict=True):
        print(f"{figure.stem}: a drag {drag:.2f} s; marks", *(f"{x:.2f}" for x in own))
    for name, seconds in ("drags", drags), ("marks", [np.median(own) for own in marks if own]):
        print(
            f"Median of {name} {np.median(seconds):.2f} s; {sum(x <= 1 for x in seconds)} of {len(seconds)} within 1 s"
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
