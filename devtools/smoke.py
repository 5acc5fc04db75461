"""Try a zip as a new user would: set up, match, bake, and rig with the built-in human. It needs bpy.

python -m devtools.smoke ZIP HOME [--online]

HOME stands for Blender's user folder. Set-up is left out if TOPOMATCH_PYTHON is set, or if HOME has had it.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from devtools.headless import install

SIZE = 256  # pixels of the baked image


def run(addon: Any, operator: Any) -> None:
    operator()
    assert addon.jobs.Job.last.level == "INFO", addon.jobs.Job.last.message


def bake_height(bpy: Any, addon: Any) -> None:
    """The scan is coloured by height, and both stand upright. So each face of the figure should show its own height."""
    figure, scan, read = bpy.data.objects["Figure"], bpy.data.objects["Scan"], addon.scene.geometry.read
    addon.scene.selecting.select_only(figure)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(island_margin=0.01)
    bpy.ops.object.mode_set(mode="OBJECT")
    heights = addon.scene.geometry.rest_points(scan.data)[:, 2] / 2
    colours = np.c_[heights, heights, heights, np.ones_like(heights)]
    scan.data.color_attributes.new("Height", "FLOAT_COLOR", "POINT").data.foreach_set("color_srgb", colours.ravel())
    addon.selection.select_pair(*map(addon.scene.character.Character.of, (figure, scan)))
    run(addon, bpy.ops.topomatch.bake)

    image = bpy.data.objects["Figure baked"].active_material.node_tree.nodes["Image Texture"].image
    centres = read(figure.data.uv_layers[0].uv, "vector", 2, np.float32).reshape(-1, 3, 2).mean(axis=1)
    x, y = (centres * SIZE).astype(int).T
    baked = 2 * np.reshape(image.pixels, (SIZE, SIZE, 4))[y, x, 0]
    error = np.median(np.abs(baked - read(figure.data.polygons, "center", 3, np.float32)[:, 2]))
    assert error < 0.05, error


def rig_scan(bpy: Any, addon: Any) -> None:
    addon.scene.selecting.select_only(bpy.data.objects["Scan"])
    bpy.ops.topomatch.rig()  # which warns, since the example has no face and no fingers
    rigged = bpy.data.objects["Scan rigged"]
    assert np.allclose([sum(each.weight for each in vertex.groups) for vertex in rigged.data.vertices], 1, atol=1e-3)
    rig = rigged.find_armature()
    heights = [(rig.matrix_world @ rig.data.bones[name].head_local).z for name in ("foot_l", "pelvis", "head")]
    assert np.allclose(heights, (0.1, 0.95, 1.55), atol=0.15), heights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("zip", type=Path)
    parser.add_argument("home", type=Path)
    parser.add_argument("--online", action="store_true", help="allow downloads; a zip made with --bundle needs none")
    options = parser.parse_args()
    options.home.mkdir(parents=True, exist_ok=True)
    addon = install(options.zip.absolute(), options.home.absolute())
    import bpy

    bpy.context.preferences.system.use_online_access = options.online
    if addon.worker.engine.obstacle():
        run(addon, bpy.ops.topomatch.set_up)
    settings = bpy.context.scene.topomatch
    settings.texture_size, settings.human_rig = SIZE, "game_engine"
    run(addon, bpy.ops.topomatch.add_example)
    run(addon, bpy.ops.topomatch.match)
    bake_height(bpy, addon)
    rig_scan(bpy, addon)
    print("Set-up, Match, Bake and Rig B work.")


if __name__ == "__main__":
    main()
