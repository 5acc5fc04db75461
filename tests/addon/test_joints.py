"""The Joint Tool, and the options of Rig B that change the bones."""

from types import SimpleNamespace

import numpy as np
import pytest

from blender import census, shown_points, weights, world_points
from sidebar import sidebar
from view import View, needs_gl

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]
ELBOW = "mixamorig:LeftForeArm"


@pytest.fixture
def scan(bpy, addon):
    bpy.data.objects.remove(bpy.data.objects["Figure"])
    addon.scene.selecting.select_only(scan := bpy.data.objects["Scan"])
    bpy.context.scene.topomatch.quality = "draft"
    return scan


@pytest.fixture
def joints(bpy, scan):
    """Gives where the shown joints are."""
    assert bpy.ops.topomatch.joint_tool() == {"FINISHED"}
    return lambda **which: {k: np.array(x) for k, x in bpy.context.scene.topomatch.rigs[0].places(**which).items()}


def result(bpy):
    return bpy.data.objects["Scan rigged"], bpy.data.objects["Scan rigged Rig"]


def up_the_arm(places):
    return 0.7 * places[ELBOW] + 0.3 * places["mixamorig:LeftArm"]


def test_a_moved_joint_replaces_the_rig_where_it_stands_and_freeing_it_goes_back(bpy, addon, joints):
    (skin, rig), had, places = result(bpy), census(bpy), joints()
    length, share = rig.data.bones[ELBOW].parent.length, weights(skin, ELBOW).sum()
    rig.location.y += 1
    rig.pose.bones["mixamorig:Head"].rotation_quaternion = (0.8, 0, 0.6, 0)
    bpy.context.view_layer.update()
    head = shown_points(bpy, skin)[top := world_points(skin)[:, 2].argmax()]
    bpy.ops.ed.undo_push(message="start")
    assert bpy.ops.topomatch.move_joint("EXEC_DEFAULT", True, bone=ELBOW, location=up_the_arm(places)) == {"FINISHED"}
    skin, rig = result(bpy)
    assert census(bpy) == had
    assert joints(held=True) == {ELBOW: pytest.approx(up_the_arm(places), abs=1e-5)}
    assert rig.data.bones[ELBOW].parent.length == pytest.approx(0.7 * length, rel=0.06)
    assert weights(skin, ELBOW).sum() > 1.2 * share
    assert shown_points(bpy, skin)[top] == pytest.approx(head, abs=0.02)
    assert "LeftForeArm" in sidebar(bpy, addon)["buttons"]

    bpy.ops.topomatch.free_joint("EXEC_DEFAULT", True, bone=ELBOW)
    assert (census(bpy), joints(held=True)) == (had, {})
    assert result(bpy)[1].data.bones[ELBOW].parent.length == pytest.approx(length)
    bpy.ops.ed.undo()
    assert list(joints(held=True)) == [ELBOW]


def test_a_result_that_was_worked_on_is_kept(bpy, joints):
    skin = result(bpy)[0]
    skin.vertex_groups[ELBOW].add([0], 0.5, "REPLACE")
    for _ in range(2):
        bpy.ops.topomatch.move_joint(bone=ELBOW, location=up_the_arm(joints()))
    assert weights(skin, ELBOW)[0] == 0.5
    assert sum(item.type == "ARMATURE" for item in bpy.data.objects) == 2


def test_a_may_be_hidden_and_pose_mode_is_kept(bpy, addon, scan):
    bpy.context.scene.topomatch.human_rig = "mixamo"
    addon.scene.selecting.select_only()
    bpy.ops.topomatch.add_human()
    source = (body := bpy.data.objects["Base Human"]).find_armature()
    addon.scene.selecting.select_only(source, scan)
    bpy.ops.topomatch.joint_tool()
    for item in (source, *source.children):
        item.hide_set(True)
    addon.scene.selecting.select_only(result(bpy)[1])
    bpy.ops.object.mode_set(mode="POSE")
    had, places = census(bpy), bpy.context.scene.topomatch.rigs[0].places()
    bpy.ops.topomatch.move_joint(bone=ELBOW, location=up_the_arm(places))
    assert addon.jobs.Job.last.message.startswith("Rigged")  # and not matched again
    assert (bpy.context.mode, bpy.context.object, census(bpy)) == ("POSE", result(bpy)[1], had)
    assert all(item.visible_get() for item in result(bpy))
    assert not body.visible_get()


def test_handles_follow_b_are_saved_and_are_obeyed_by_rig_b(bpy, addon, scan, joints, tmp_path):
    bpy.ops.topomatch.move_joint(bone=ELBOW, location=(place := up_the_arm(joints())))
    scan.location.y += 2
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "joints.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "joints.blend"))
    addon.scene.selecting.select_only(bpy.data.objects["Scan"])
    bpy.context.scene.topomatch.rest_pose, bpy.context.scene.topomatch.beside = "B", False
    bpy.ops.topomatch.rig()
    rig = bpy.context.scene.topomatch.rigs[0].rig
    assert (rig.matrix_world @ rig.data.bones[ELBOW].head_local)[:] == pytest.approx(np.add(place, (0, 2, 0)), abs=1e-4)
    with pytest.raises(RuntimeError, match="has no joint “Elbow”"):
        bpy.ops.topomatch.move_joint(bone="Elbow")
    bpy.data.objects.remove(bpy.data.objects["Scan"])
    bpy.ops.wm.save_mainfile()
    assert not bpy.context.scene.topomatch.rigs


def test_joints_are_mirrored_on_a_figure_that_is_posed_alike(bpy, addon):
    bpy.ops.topomatch.add_human()
    body = bpy.data.objects["Base Human"]
    body.modifiers.clear()
    bpy.ops.topomatch.joint_tool()
    bpy.ops.topomatch.move_joint(bone=ELBOW, location=(0.35, 0.02, 1.33))
    bpy.ops.topomatch.move_joint(bone="mixamorig:Neck", location=(0.01, 0, 1.4))
    entry = bpy.context.scene.topomatch.rigs[0]
    held = np.array([entry.places(held=True)[f"mixamorig:{x}"] for x in ("RightForeArm", "Neck")])
    assert held == pytest.approx(np.array([(-0.35, 0.02, 1.33), (0, 0, 1.4)]), abs=0.003)


@needs_gl
def test_a_drag_keeps_the_joint_inside_its_limb_and_is_drawn(bpy, addon, scan, joints):
    from mathutils import Vector

    tool, view, places = addon.tools.joints, View(bpy, scan), joints()
    kind, goal = tool.drag.TOPOMATCH_OT_drag_joint, up_the_arm(places)
    operator = type("Drag", (), {name: x for name, x in vars(kind).items() if callable(x)})()

    def event(name, value, point):
        x, y = view.pixel(point)
        return SimpleNamespace(type=name, value=value, mouse_region_x=int(x), mouse_region_y=int(y))

    picture = view.picture((tool.handles._draw, "POST_PIXEL"))
    assert picture[tuple(view.pixel(places[ELBOW]))][:3] / 255 == pytest.approx(tool.handles.FITTED, abs=0.3)
    with bpy.context.temp_override(area=view.area, region=view.region):
        stand_ins = {"window_manager": SimpleNamespace(modal_handler_add=lambda _: None)}
        context = type("Context", (), stand_ins | {"__getattr__": lambda _, x: getattr(bpy.context, x)})()
        assert tool.drag.TOPOMATCH_GT_joints.test_select(None, context, Vector(view.pixel(places[ELBOW]))) == 0
        operator.invoke(context, event("LEFTMOUSE", "PRESS", places[ELBOW]))
        operator.modal(context, event("MOUSEMOVE", "NOTHING", goal))
        # The joint keeps its share of the way through the arm, so its depth need not be that of the bone at the goal.
        moved = tool.handles.Mouse.moved[ELBOW]
        assert (moved.x, moved.z) == pytest.approx(goal[::2], abs=0.005)
        _, nearest, normal, _ = scan.closest_point_on_mesh(inside := scan.matrix_world.inverted() @ moved)
        assert (nearest - inside).dot(normal) > 0.005
        assert abs(moved.y - goal[1]) < 0.025
        operator.modal(context, event("ESC", "PRESS", goal))
    assert not joints(held=True)


def test_fingers_can_be_left_out_and_twist_bones_follow_the_hand(bpy, addon, scan):
    settings = bpy.context.scene.topomatch
    settings.human_rig, settings.fingers, settings.twist_bones = "game_engine", "2", True
    bpy.ops.topomatch.rig()
    skin, rig = result(bpy)
    names = set(rig.data.bones.keys())
    assert {x.partition("_")[0] for x in names if "_0" in x} == {"spine", "neck", "thumb", "index"}
    assert set(skin.vertex_groups.keys()) <= names
    assert sum(weights(skin, x.name) for x in skin.vertex_groups) == pytest.approx(1, abs=1e-4)
    assert weights(skin, "lowerarm_twist_l").max() > 0.6
    assert not [x.text for x in addon.jobs.Job.last.warnings if x.severity == "note"]
    hand, twist = (rig.pose.bones[name] for name in ("hand_l", "lowerarm_twist_l"))
    hand.rotation_mode, hand.rotation_euler.y = "XYZ", 1
    bpy.context.view_layer.update()
    assert (twist.bone.matrix_local.inverted() @ twist.matrix).to_euler()[:] == pytest.approx((0, 0.6, 0), abs=1e-3)


def test_an_action_whose_feet_would_miss_the_floor_gets_a_corrected_copy(bpy, addon):
    bpy.ops.topomatch.add_human()
    body = bpy.data.objects["Base Human"]
    source, other = body.find_armature(), bpy.data.objects.new("Stilts", body.data.copy())
    bpy.context.scene.collection.objects.link(other)
    other.shape_key_clear()
    for vertex in other.data.vertices:  # thick soles, and short thighs
        vertex.co.z = np.interp(vertex.co.z, (0, 0.1, 0.45, 0.85, 2), (0, 0.18, 0.65, 0.9, 2.05))
    addon.scene.selecting.select_only(body, other)
    for frame, angle in ((1, 0), (9, 1.2)):  # a squat
        for name, share in (("UpLeg", 1), ("Leg", -1.5), ("Foot", 0.5)):
            for bone in (source.pose.bones[f"mixamorig:{side}{name}"] for side in ("Left", "Right")):
                bone.rotation_mode, bone.rotation_euler.x = "XYZ", share * angle
                bone.keyframe_insert("rotation_euler", frame=frame)
        bpy.context.scene.frame_set(frame)
        hips = source.pose.bones["mixamorig:Hips"]
        hips.location.y -= 100 * shown_points(bpy, body)[:, 2].min()
        hips.keyframe_insert("location", frame=frame)
    squat = source.animation_data.action
    bpy.ops.topomatch.rig()
    skin = bpy.data.objects["Stilts rigged"]
    animation = skin.find_armature().animation_data
    assert animation.action.name == f"{squat.name} on Stilts rigged"
    assert shown_points(bpy, skin)[:, 2].min() == pytest.approx(0, abs=0.006)
    addon.tools.rig.actions.play(skin.find_armature(), squat)
    bpy.context.scene.frame_set(9)
    assert abs(shown_points(bpy, skin)[:, 2].min()) > 0.015
