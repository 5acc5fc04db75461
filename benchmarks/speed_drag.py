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


def time_marks() -> tuple[list[float], list[float]]:
    """The seconds of putting each prop of the last figure on its back, and of giving each part another kind."""
    import bpy

    def list_parts() -> list[tuple[str, str]]:
        return list(dict.fromkeys((x.kind, x.bone) for x in bpy.context.scene.topomatch.rigs[-1].parts))

    def mark(part: tuple[str, str], kind: str, bone: str) -> float:
        bpy.ops.topomatch.select_part(kind=part[0], bone=part[1])
        began = time.perf_counter()
        bpy.ops.topomatch.mark_kind(kind=kind, bone=bone)
        return time.perf_counter() - began

    bones = [mark(x, "PROP", "Spine2") for x in list_parts() if x[0] == "prop" and x in list_parts()]
    return bones, [mark(x, "ARMOUR" if x[0] == "prop" else "PROP", x[1]) for x in list_parts() if x in list_parts()]


def main(*figures: Path) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        install(build_zip(Path(home)), Path(home))
        rows = [([time_drags(figure)], *time_marks()) for figure in figures]
    for name, column in zip(("A drag", "Another bone", "Another kind"), zip(*rows, strict=True), strict=True):
        seconds = {figure.stem: np.median(own) for figure, own in zip(figures, column, strict=True) if own}
        print(f"{name}:", ", ".join(f"{stem} {own:.2f} s" for stem, own in seconds.items()))
        print(f"Median {np.median([*seconds.values()]):.2f} s; {sum(x <= 1 for x in seconds.values())} within 1 s")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
