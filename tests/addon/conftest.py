"""The zip, installed in real bpy, with the engine that it holds.

``TOPOMATCH_PYTHON`` names the engine's interpreter; `build.py test` sets it.
"""

import os
import subprocess

import numpy as np
import pytest

from blender import values
from build import build_zip
from devtools.headless import install


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session")
def addon(archive, tmp_path_factory):
    return install(archive, tmp_path_factory.mktemp("Blender ü's home"))


@pytest.fixture(scope="module")
def data(addon):
    """The engine's own folder of data, so that the human and the vision model are fetched once."""
    imports = "from topomatch.human.package import *; from topomatch.vision.weights import weights_file"
    command = [
        os.environ["TOPOMATCH_PYTHON"],
        "-c",
        f"{imports}; print(weights_file(wheel(data_folder()).parent).parent)",
    ]
    folder = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": str(addon.worker.child.ENGINE_SOURCE)}, text=True
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TOPOMATCH_DATA", folder.strip())
        addon.worker.engine.shut_down()
        yield
    addon.worker.engine.shut_down()


@pytest.fixture(scope="session")
def scenes(addon, tmp_path_factory):
    """A folder with the example before and after Match."""
    import bpy

    folder = tmp_path_factory.mktemp("scenes")
    assert bpy.ops.topomatch.add_example() == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "example.blend"), copy=True)
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "matched.blend"), copy=True)
    return folder


@pytest.fixture
def bpy(addon, scenes):
    """Blender with the example open, and its two meshes selected."""
    import bpy

    bpy.ops.wm.open_mainfile(filepath=str(scenes / "example.blend"))
    yield bpy
    addon.jobs.stop()


@pytest.fixture
def matched(bpy, scenes):
    """The collection of the example's match, saved and opened again."""
    bpy.ops.wm.open_mainfile(filepath=str(scenes / "matched.blend"))
    return bpy.data.collections["Match Figure - Scan"]


@pytest.fixture
def pair(bpy, matched):
    """The example's figure with UVs, a material, a rig, an action, a driven shape key and attributes."""
    a, b = matched.topomatch.a, matched.topomatch.b
    bpy.context.scene.topomatch.beside = False
    points = values(a.data.vertices)
    a.data.uv_layers.new(name="Front").uv.foreach_set(
        "vector", (points[values(a.data.loops, "vertex_index"), ::2] / 2 + [0.5, 0]).ravel()
    )
    a.data.materials.append(bpy.data.materials.new("Skin"))
    a.data.attributes.new("Part", "INT", "FACE").data.foreach_set(
        "value", 5 * (values(a.data.polygons, "center")[:, 2] > 1)
    )

    bpy.ops.object.armature_add(location=a.location, enter_editmode=True)
    rig = bpy.context.object
    hips = rig.data.edit_bones[0]
    hips.name, hips.head, hips.tail = "hips", (0, 0, 0.95), (0, 0, 1.4)
    for name, head, tail in (("arm", (0.19, 0.015, 1.405), (0.46, 0.03, 1.41)), ("neck", (0, 0, 1.4), (0, 0, 1.7))):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent, bone.use_connect = head, tail, hips, name == "neck"
    bpy.ops.object.mode_set(mode="OBJECT")
    arm, neck = (points[:, 0] > 0.2) & (points[:, 2] > 1.3), (abs(points[:, 0]) < 0.15) & (points[:, 2] > 1.5)
    for name, members in (("arm", arm), ("neck", neck), ("hips", ~arm & ~neck)):
        a.vertex_groups.new(name=name).add(np.flatnonzero(members).tolist(), 1, "REPLACE")
    a.modifiers.new("Armature", "ARMATURE").object = rig
    rig.pose.bones["neck"].constraints.new("COPY_SCALE").target = rig
    rig.pose.bones["arm"].rotation_mode = "XYZ"
    for frame, angle in ((1, 0), (11, 0.7)):
        rig.pose.bones["arm"].rotation_euler.x = angle
        rig.pose.bones["arm"].keyframe_insert("rotation_euler", frame=frame)
    rig.animation_data.action.name = "Wave"
    bpy.context.scene.frame_set(1)

    a.shape_key_add(name="Basis")
    swell, more = a.shape_key_add(name="Swell"), a.shape_key_add(name="More")
    swell.data.foreach_set("co", (points + 0.01 * values(a.data.vertices, "normal")).ravel())
    swell.slider_min, swell.slider_max, swell.value, more.relative_key = -2, 3, 0, swell
    more.value = 0  # Blender 5 starts a key at 1, and a new driver keeps that
    variable = more.driver_add("value").driver.variables.new()
    variable.type, variable.targets[0].id, variable.targets[0].bone_target = "TRANSFORMS", rig, "arm"
    rig.select_set(False)
    for item in (a, b):
        item.select_set(True)
    bpy.context.view_layer.objects.active = b
    return a, b
