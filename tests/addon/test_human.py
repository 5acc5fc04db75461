"""One mesh is enough: the built-in human."""

import numpy as np
import pytest

from anatomy import Anatomy
from blender import census, shown_points, step_until, values, world_points

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


@pytest.fixture
def scan(bpy, addon):
    """The example's scan, alone in the scene and selected."""
    bpy.data.objects.remove(bpy.data.objects["Figure"])
    addon.scene.selecting.select_only(scan := bpy.data.objects["Scan"])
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


def controls_of(rig):
    """Each bone that an animator turns, and the one of the skeleton whose part it must move."""
    names = rig.pose.bones.keys()
    if "torso" not in names:
        return {name: name for name in names}
    controls = {"root": "spine", "torso": "spine", "chest": "spine.002", "neck": "spine.004", "head": "spine.006"}
    for name in (x.removeprefix("ORG-") for x in names if x.startswith("ORG-")):
        if name.startswith(("shoulder", "thumb", "f_")):
            controls[name] = name
        elif name.replace(".", "_fk.") in names and not name.startswith("spine"):
            controls[name.replace(".", "_fk.")] = name
    return {control: f"ORG-{name}" for control, name in controls.items()}


def anatomy_of(body):
    rig = body.find_armature()
    bones = [x for x in rig.data.bones if x.name.startswith("ORG-") or "torso" not in rig.data.bones]
    names, metarig = [x.name for x in bones], next((x for x in rig.children if x.type == "ARMATURE"), rig)
    prefix = "ORG-" * (metarig != rig)
    parents = [metarig.data.bones[name.removeprefix(prefix)].parent for name in names]
    heads, tails = (
        np.array([rig.matrix_world @ getattr(x, end) for x in bones]) for end in ("head_local", "tail_local")
    )
    quads = values(body.data.loops, "vertex_index").reshape(-1, 4)
    numbers = [names.index(prefix + x.name) if x else -1 for x in parents]
    return names, Anatomy(world_points(body), quads, heads, tails, numbers)


def skinned(bpy, addon, body):
    bpy.context.view_layer.update()
    points = addon.scene.geometry.read(addon.scene.geometry.displayed_mesh(body).vertices, "co", 3, np.float32)
    return addon.scene.geometry.transformed(points, body.matrix_world)


def turning_faults(bpy, addon, body, names, anatomy):
    rig, faults, rest = body.find_armature(), {}, skinned(bpy, addon, body)
    for switch in (bone for bone in rig.pose.bones if "IK_FK" in bone):
        switch["IK_FK"] = 1.0
    rig.update_tag()
    for control, name in controls_of(rig).items():
        bone = rig.pose.bones[control]
        bone.rotation_mode, bone.rotation_euler = "XYZ", (0.5, 0, 0)
        posed = skinned(bpy, addon, body)
        motion = rig.matrix_world @ bone.matrix @ (rig.matrix_world @ bone.bone.matrix_local).inverted()
        # Rigify spreads the turn of these over several bones.
        rigid = None if control in {"chest", "neck"} else addon.scene.geometry.transformed(rest, motion)
        if found := anatomy.faults(names.index(name), rest, posed, rigid):
            faults[control] = found
        bone.rotation_euler = (0, 0, 0)
    return faults


@pytest.mark.parametrize("rig", ["mixamo", "game_engine", "rigify"])
def test_each_control_moves_its_own_part_about_the_same_axes_on_every_build(bpy, addon, rig):
    bpy.ops.preferences.addon_enable(module="rigify")
    settings, truth, average = bpy.context.scene.topomatch, None, None
    builds = settings.bl_rna.properties["human_build"].enum_items.keys()
    for build in builds if rig == "rigify" else ["average"]:  # the others are the engine's bones as they are
        bpy.data.batch_remove(bpy.data.objects)
        settings.human_rig, settings.human_build = rig, build
        bpy.ops.topomatch.add_human()
        body = bpy.data.objects["Base Human"]
        armature, truth = body.find_armature(), truth or anatomy_of(body)
        assert np.abs(skinned(bpy, addon, body) - world_points(body)).max() < 0.002
        axes = np.array([armature.data.bones[name].matrix_local.to_3x3() for name in controls_of(armature)])
        average = axes if average is None else average
        assert (axes * average).sum(axis=1).min() > np.cos(np.radians(10))
        if rig == "rigify":
            knee = armature.pose.bones["DEF-shin.L"].head.copy()
            armature.pose.bones["torso"].location.z = -0.1 * knee.z
            bpy.context.view_layer.update()
            step = armature.pose.bones["DEF-shin.L"].head - knee
            assert -step.y > 4 * abs(step.x)  # a squat bends the knees forwards
            armature.pose.bones["torso"].location.z = 0
        assert not turning_faults(bpy, addon, body, *truth), build


def test_rigifys_head_and_neck_move_only_their_part_of_a_rigged_scan(bpy, addon, scan):
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.context.scene.topomatch.human_rig = "rigify"
    bpy.ops.topomatch.rig()
    rig = (rigged := bpy.data.objects["Scan rigged"]).find_armature()
    rig.animation_data.action = None
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    rest = skinned(bpy, addon, rigged)
    below = rest[:, 2] < (rig.matrix_world @ rig.data.bones["ORG-shoulder.L"].head_local).z - 0.06
    for bone in (rig.pose.bones["head"], rig.pose.bones["neck"]):
        bone.rotation_mode, bone.rotation_euler.x = "XYZ", 0.5
        moves = np.linalg.norm(skinned(bpy, addon, rigged) - rest, axis=1)
        assert moves[below].max() < 0.02 < moves[rest[:, 2].argmax()]
        bone.rotation_euler.x = 0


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


def test_the_lent_human_outlasts_its_job_in_no_scene_undo_step_or_file(bpy, addon, scan, tmp_path):
    bpy.data.orphans_purge()
    before = census(bpy)
    bpy.ops.ed.undo_push()
    tool = addon.tools.rig.operators.TOPOMATCH_OT_rig
    stand_in = type("Tool", (addon.tools.using.UsesMatch,), {"with_human": "rigged", "use": tool.use})()
    step_until(addon.jobs.Job(stand_in.steps(bpy.context)), lambda: "Base Human" in bpy.data.objects)
    bpy.data.collections["Base Human"].objects.link(bpy.data.objects.new("Mine", None))
    before["objects"].insert(0, "Mine")
    for x in (1, 2):
        bpy.data.objects["Mine"].location.x = x
        bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert "Base Human" in bpy.data.objects  # the job still needs it
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "meanwhile.blend"), copy=True)
    addon.jobs.stop()
    assert census(bpy) == before
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert census(bpy) == before
    bpy.ops.ed.undo()
    bpy.ops.ed.redo()
    assert census(bpy) == before
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "meanwhile.blend"))
    assert census(bpy) == before
    assert sorted(bpy.context.scene.objects.keys()) == before["objects"]


def test_offline_and_without_the_data_the_reason_is_given(bpy, addon, scan, tmp_path, monkeypatch):
    monkeypatch.setenv("TOPOMATCH_DATA", str(tmp_path))
    bpy.context.preferences.system.use_online_access = False
    with pytest.raises(RuntimeError, match="online access is off"):
        bpy.ops.topomatch.rig()
