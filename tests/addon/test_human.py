"""One mesh is enough: the built-in human."""

import os
import subprocess

import numpy as np
import pytest

from blender import census, shown_points, step_until, values, world_points
from devtools.environments import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def data(addon):
    """The engine's own folder, so that the package is fetched once."""
    program = "from topomatch.human.package import *; print(wheel(data_folder()).parent)"
    command, environment = (
        [os.environ["TOPOMATCH_PYTHON"], "-c", program],
        os.environ | {"PYTHONPATH": str(ROOT / "engine")},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TOPOMATCH_DATA", subprocess.check_output(command, env=environment, text=True).strip())
        addon.engine.shut_down()
        yield


@pytest.fixture
def scan(bpy, addon):
    """The example's scan, alone in the scene and selected."""
    bpy.data.objects.remove(bpy.data.objects["Figure"])
    addon.selection.select_only(scan := bpy.data.objects["Scan"])
    bpy.context.scene.topomatch.quality, bpy.context.scene.topomatch.texture_size = "draft", 128
    return scan


@pytest.mark.parametrize(("rig", "control"), [("game_engine", "hand_l"), ("rigify", "hand_ik.L")])
def test_the_added_human_is_at_rest_and_follows_its_rig(bpy, rig, control):
    bpy.context.scene.topomatch.human_rig, bpy.context.scene.cursor.location = rig, (3, 1, 0)
    if rig == "rigify":
        bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.topomatch.add_human()
    body = bpy.data.objects["Base Human"]
    rest = world_points(body)
    assert (len(body.data.shape_keys.key_blocks), set(values(body.data.polygons, "loop_total"))) == (53, {4})
    assert set(body.vertex_groups.keys()) <= {bone.name for bone in body.find_armature().data.bones if bone.use_deform}
    assert np.abs(shown_points(bpy, body) - rest).max() < 0.002
    assert rest[:, 2].min() == pytest.approx(0, abs=1e-5)
    body.find_armature().pose.bones[control].location.y = -0.05
    moves = np.linalg.norm(shown_points(bpy, body) - rest, axis=1)
    assert moves[rest[:, 0].argmax()] == pytest.approx(0.05, abs=0.01)
    assert moves[rest[:, 0] < 3].max() < 0.002


def test_a_lone_scan_is_rigged_in_a_t_pose_and_the_human_leaves(bpy, scan):
    before = census(bpy)
    bpy.ops.topomatch.rig()
    rigged, after = bpy.data.objects["Scan rigged"], census(bpy)
    assert set(after["objects"]) - set(before["objects"]) == {"Scan rigged", "Scan rigged Rig"}
    assert [after[kind] for kind in ("collections", "materials", "shape_keys")] == [before["collections"], [], []]
    assert set(bpy.context.selected_objects) == {rigged, rigged.find_armature()}
    rig = rigged.find_armature()
    hands = [rig.matrix_world @ rig.data.bones[f"mixamorig:{side}Hand"].head_local for side in ("Left", "Right")]
    assert hands[0].x - hands[1].x > 1.1
    assert hands[0].z == pytest.approx(hands[1].z, abs=0.05)
    rig.animation_data_clear()
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    rest = shown_points(bpy, rigged)
    assert np.abs(rest - world_points(rigged)).max() < 0.002
    rig.pose.bones["mixamorig:Hips"].location.y = 20  # centimetres, as in Mixamo's actions
    assert (shown_points(bpy, rigged) - rest).mean(axis=0) == pytest.approx((0, 0, 0.2), abs=0.05)


def test_a_lone_painted_scan_gets_baked_quads_with_face_shapes(bpy, addon, scan):
    colours = scan.data.color_attributes.new("Colour", "FLOAT_COLOR", "POINT")
    colours.data.foreach_set("color", np.c_[values(scan.data.vertices) > 0.5, np.ones(len(colours.data))].ravel())
    bpy.context.scene.topomatch.beside = False
    bpy.ops.topomatch.wrap()
    wrap = bpy.data.objects["Base Human on Scan"]
    assert "Base Human" not in bpy.data.objects
    assert bpy.context.selected_objects == [wrap]
    assert len(wrap.data.shape_keys.key_blocks) == 53
    assert any(node.type == "TEX_IMAGE" for node in wrap.data.materials[0].node_tree.nodes)
    assert np.ptp(world_points(wrap), axis=0) == pytest.approx(np.ptp(world_points(scan), axis=0), abs=0.05)


def test_clean_up_leaves_no_match_with_a_human_that_is_gone(bpy, addon, scan):
    bpy.ops.topomatch.clean()
    assert addon.selection.lone(bpy.context).name == "Scan cleaned"
    assert addon.storage.matches() == []


def test_match_keeps_the_human_as_a(bpy, addon, scan):
    bpy.ops.topomatch.match()
    assert [side.name for side in addon.selection.selected_pair(bpy.context)] == ["Base Human", "Scan"]
    assert addon.storage.stored_report(addon.selection.selected_match(bpy.context))["human"]


def test_stopping_while_the_human_is_lent_leaves_nothing(bpy, addon, scan):
    before = census(bpy)
    tool = addon.operators.rig.TOPOMATCH_OT_rig
    stand_in = type("Tool", (addon.operators.tool.UsesMatch,), {"with_human": "rigged", "use": tool.use})()
    step_until(addon.jobs.Job(stand_in.steps(bpy.context)), lambda: "Base Human" in bpy.data.objects)
    assert "Base Human" in bpy.data.objects
    addon.jobs.stop()
    assert census(bpy) == before


def test_offline_and_without_the_data_the_reason_is_given(bpy, addon, scan, tmp_path, monkeypatch):
    monkeypatch.setenv("TOPOMATCH_DATA", str(tmp_path))
    bpy.context.preferences.system.use_online_access = False
    with pytest.raises(RuntimeError, match="online access is off"):
        bpy.ops.topomatch.rig()
