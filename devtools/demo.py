"""Install the zip in headless Blender, make a glued scan of the built-in human, and do with it what an artist would.

The picture shows the scan, its match, the clean quads, and the rig in a new pose.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from devtools.headless import install, leave, pose, render

SCANNED = {
    "upperarm_l": ("Y", 8), "lowerarm_l": ("Y", 88), "hand_l": ("Y", -35), "upperarm_r": ("Y", -22),
    "thigh_r": ("Y", -5), "head": ("Z", -12),
}  # fmt: skip
WAVING = {
    "upperarm_l": ("Y", -62), "lowerarm_l": ("Y", -65), "upperarm_r": ("Y", -15), "thigh_r": ("X", -40),
    "calf_r": ("X", 65), "spine_02": ("Y", -6), "head": ("Z", 15),
}  # fmt: skip
CLOTHES = {  # linear colours, by the start of a bone's name
    ("spine", "clavicle", "upperarm"): (0.5, 0.07, 0.05),
    ("pelvis", "thigh", "calf"): (0.04, 0.08, 0.2),
    ("foot", "ball"): (0.03, 0.02, 0.015),
}
SKIN, CLOTH, VOXEL, SPACING = (0.55, 0.33, 0.22), 0.008, 0.005, 1.15  # the last three in metres


def scanned(bpy: Any, addon: Any) -> Any:
    """A man in clothes with a hand on his hip, as one skin of even faces."""
    bpy.context.scene.topomatch.human_build = "man"
    bpy.ops.topomatch.add_human()
    body = bpy.context.object
    body.shape_key_clear()
    weights = {x.name: x.values for x in addon.transfer.layers.group_layers(body, body.data, None)}
    colours, points = np.tile([*SKIN, 1], (len(body.data.vertices), 1)), addon.geometry.rest_points(body.data)
    normals = addon.geometry.read(body.data.vertices, "normal", 3, np.float32)
    for bones, colour in CLOTHES.items():
        covered = sum(values for name, values in weights.items() if name.startswith(bones)) > 0.45
        colours[covered, :3] = colour
        points[covered] += CLOTH * normals[covered] / 2
    body.data.vertices.foreach_set("co", points.ravel())
    body.data.color_attributes.new("Colour", "FLOAT_COLOR", "POINT").data.foreach_set("color", colours.ravel())
    pose(body.parent, SCANNED)

    scan = addon.copies.copy_of(body, "Scan", displayed=True)
    scan.parent, scan.data.remesh_voxel_size, scan.data.use_remesh_preserve_attributes = None, VOXEL, True
    bpy.data.batch_remove([body.users_collection[0], body.parent, body])
    addon.selection.select_only(scan)
    bpy.ops.object.voxel_remesh()
    scan.vertex_groups.clear()
    scan.data.shade_smooth()
    material, shader = addon.results.new_material("Scan")
    paint = material.node_tree.nodes.new("ShaderNodeVertexColor")
    paint.layer_name = "Colour"
    material.node_tree.links.new(paint.outputs["Color"], shader.inputs["Base Color"])
    addon.transfer.layers.set_materials(scan, [material])
    return scan


def with_wires(addon: Any, item: Any) -> Any:
    """A dark copy of the mesh's edges."""
    wires = addon.copies.copy_of(item, "Edges", displayed=True)
    modifier = wires.modifiers.new("Wireframe", "WIREFRAME")
    modifier.thickness, modifier.use_even_offset = 0.0014, False
    material, shader = addon.results.new_material("Edges")
    shader.inputs["Base Color"].default_value = (0.01, 0.01, 0.01, 1)
    addon.transfer.layers.set_materials(wires, [material])
    return wires


def main(archive: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        addon = install(archive, Path(home))
        import bpy

        bpy.context.preferences.system.use_online_access = True  # for the human's data
        settings = bpy.context.scene.topomatch
        settings.human_rig, settings.beside, settings.texture_size = "game_engine", False, 1024
        scan = scanned(bpy, addon)
        for job in (bpy.ops.topomatch.wrap, bpy.ops.topomatch.rig, bpy.ops.topomatch.match):
            addon.selection.select_only(scan)
            job()
        row = [bpy.data.objects[name] for name in ("Scan", "Scan matched", "Base Human on Scan", "Scan rigged")]
        pose(row[-1].parent, WAVING)
        for item in set(bpy.context.scene.objects) - {*row, row[-1].parent}:
            item.hide_render = True
            item.hide_set(True)
        for k, item in enumerate([*row[:-1], row[-1].parent]):
            item.location = (k * SPACING, 0, 0)
        row[1].scale = (1, 1, 1)
        render([*row, with_wires(addon, row[2])], folder / "demo.png", samples=24)
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))
    print(f"Open {folder / 'demo.png'} or {folder / 'demo.blend'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
    leave(0)
