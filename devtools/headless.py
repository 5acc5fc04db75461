"""Blender as a Python module, for the demo, the tests and the benchmarks."""

import importlib
import os
import shutil
from pathlib import Path
from types import ModuleType
from typing import Any

from devtools.environments import ROOT

ADDON = "bl_ext.user_default.topomatch"


def install(archive: Path, home: Path) -> ModuleType:
    """Start Blender with ``home`` for its user files, install the zip, and return the add-on's module."""
    os.environ["BLENDER_USER_RESOURCES"] = str(home)
    import bpy

    addon = enable(archive)
    bpy.ops.wm.read_homefile(use_empty=True)
    return addon


def enable(archive: Path) -> ModuleType:
    """Install the zip in the running Blender."""
    import bpy

    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)
    addon = importlib.import_module(ADDON)
    _lend_kernels(addon.worker.child.ENGINE_SOURCE)
    return addon


def _lend_kernels(engine: Path) -> None:
    """Spare the zip's engine compiling what the checkout's has. It checks each kernel against its own source."""
    for kernel in (ROOT / "engine").rglob("__pycache__/*.nbc"):
        (copy := engine / kernel.relative_to(ROOT / "engine")).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(kernel, copy)


def render(objects: list[Any], path: Path, width: int = 1600, samples: int = 12) -> None:
    """A picture of the objects from the front, by Cycles, which needs no screen."""
    import bpy
    import numpy as np
    from mathutils import Vector

    scene = bpy.context.scene
    bpy.context.view_layer.update()
    corners = np.array([item.matrix_world @ Vector(corner) for item in objects for corner in item.bound_box])
    size, centre = 1.06 * np.ptp(corners, axis=0), (corners.min(axis=0) + corners.max(axis=0)) / 2
    bpy.ops.object.camera_add(location=centre - (0, size.max(), 0), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", max(size[0], size[2])
    bpy.ops.object.light_add(type="SUN", rotation=(1.0, 0.3, 0.4))
    bpy.context.object.data.energy = 1.8
    scene.world = bpy.data.worlds.new("Studio")
    scene.world.color = (0.6, 0.6, 0.6)
    if scene.world.node_tree:
        scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.6, 0.6, 0.6, 1)
    scene.view_settings.view_transform = "Standard"
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", samples, False
    scene.render.resolution_x, scene.render.resolution_y = width, round(width * size[2] / size[0])
    scene.render.filepath = str(path)
    bpy.ops.render.render(write_still=True)
