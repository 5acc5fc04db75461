import numpy as np
import pytest

from blender import shown_points, world_points

pytestmark = pytest.mark.slow


@pytest.fixture
def third(bpy):
    bpy.context.scene.topomatch.quality = "draft"
    item = bpy.data.objects["Figure"].copy()
    item.name, item.location.y = "Twin", 2
    bpy.context.scene.collection.objects.link(item)
    item.select_set(True)
    return item


def test_several_meshes_are_matched_to_the_active_one(bpy, third):
    bpy.ops.topomatch.match()
    assert {"Match Figure - Scan", "Match Twin - Scan"} <= set(bpy.data.collections.keys())


@pytest.mark.parametrize("with_base", [False, True])
def test_frames_become_one_animated_mesh_that_exports(bpy, addon, third, with_base, tmp_path):
    frames = [bpy.data.objects["Figure"], bpy.data.objects["Scan"]]
    frames[0].name, frames[1].name = "frame 2", "frame 10"
    third.data.uv_layers.new(name="Mine")
    third.select_set(False)
    bpy.context.scene.topomatch.base_mesh = third if with_base else None
    bpy.ops.topomatch.match_sequence()
    (item,) = bpy.data.collections["TopoMatch Sequence"].objects
    assert item.data.uv_layers.keys() == ["Mine" if with_base else "UVMap"]
    for number, frame in enumerate(frames, 1):
        bpy.context.scene.frame_set(number)
        shown = shown_points(bpy, item)
        assert np.r_[shown.min(axis=0), shown.max(axis=0)] == pytest.approx(
            np.r_[world_points(frame).min(axis=0), world_points(frame).max(axis=0)], abs=0.05
        )
    addon.scene.selecting.select_only(item)
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "take.glb"), use_selection=True)
    assert b'"path":"weights"' in (tmp_path / "take.glb").read_bytes()
