"""Props, cloth and bases in Rig B and in a wrap, the view of them, and marks."""

import numpy as np
import pytest

from blender import census, set_uvs, shown_points, values, warned, weights, world_points
from devtools import figures
from sidebar import sidebar
from view import View, needs_gl

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]
SPEAR, SHIELD = "mixamorig:RightHand_prop", "mixamorig:LeftHand_prop"


@pytest.fixture(scope="module")
def saved(addon, scenes, tmp_path_factory):
    """A file with a guard who is one skin with his spear and shield, on a base. He has seams and custom normals."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "VOXEL", 0.014)
        guard = figures.generated(bpy, addon)
    bpy.ops.mesh.primitive_cylinder_add(radius=0.4, depth=0.1, location=(0, -0.05, -0.045))
    addon.scene.selecting.select_only(bpy.context.object, guard)
    bpy.ops.object.join()
    set_uvs(guard, "UVMap", world_points(guard)[:, ::2])
    guard.data.edges[0].use_seam = True
    guard.data.normals_split_custom_set_from_vertices(values(guard.data.vertices, "normal") * (1, 1, 0.5))
    bpy.context.scene.topomatch.quality, bpy.context.scene.topomatch.human_rig = "draft", "mixamo"
    bpy.ops.wm.save_as_mainfile(filepath=str(file := tmp_path_factory.mktemp("guard") / "guard.blend"), copy=True)
    return file


@pytest.fixture
def guard(bpy, saved):
    bpy.ops.wm.open_mainfile(filepath=str(saved))
    return bpy.data.objects["Guard"]


def result(bpy, name="Guard"):
    return bpy.data.objects[f"{name} rigged"], bpy.data.objects[f"{name} rigged Rig"]


def parts(bpy):
    return {(x.kind, x.bone.rpartition(":")[2]) for x in bpy.context.scene.topomatch.rigs[0].parts}


def test_props_get_bones_the_base_stands_apart_and_no_data_is_lost(bpy, addon, guard):
    settings = bpy.context.scene.topomatch
    settings.rest_pose, settings.beside, count = "B", False, len(guard.data.loops)
    bpy.ops.topomatch.rig()
    (skin, rig), base = result(bpy), bpy.data.objects["Guard rigged base"]
    assert (warned(addon), len(guard.data.loops)) == ([], count)
    assert "a prop on RightHand" in addon.jobs.Job.last.message
    assert (base.parent, base.modifiers.keys(), base.vertex_groups.keys()) == (None, [], [])
    assert world_points(base)[:, 2].max() < 0.02 > -0.02 < world_points(skin)[:, 2].min()
    assert values(skin.data.edges, "use_seam").any()
    assert skin.data.corner_normals[0].vector[:] == pytest.approx(guard.data.corner_normals[0].vector[:], abs=0.01)
    assert set(weights(skin, SPEAR)) == {0, 1}
    rig.pose.bones[SPEAR].location.y = 10
    moved = np.linalg.norm(shown_points(bpy, skin) - world_points(skin), axis=1) > 0.01
    assert np.array_equal(moved, weights(skin, SPEAR) > 0)
    assert np.ptp(world_points(skin)[moved, 2]) > 1.8


def test_a_mark_replaces_the_rig_is_remembered_and_can_be_taken_off(bpy, addon, guard, tmp_path):
    bpy.ops.topomatch.rig()
    had, found = census(bpy), parts(bpy)
    bpy.context.scene.topomatch.show_kinds = True
    assert {"Prop on LeftHand", "Base", "Cloth"} <= set(sidebar(bpy, addon)["buttons"])
    bpy.ops.topomatch.select_part(kind="prop", bone="mixamorig:LeftHand")
    assert (bpy.context.object, guard.mode) == (guard, "EDIT")
    assert bpy.ops.topomatch.mark_kind(kind="PROP", bone="LeftForeArm") == {"FINISHED"}
    marked = found - {("prop", "LeftHand")} | {("prop", "LeftForeArm")}
    assert (census(bpy), parts(bpy)) == (had, marked)
    assert SHIELD not in result(bpy)[1].data.bones

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "marked.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "marked.blend"))
    bpy.ops.topomatch.rig()
    assert parts(bpy) == marked
    bpy.ops.topomatch.select_part(kind="prop", bone="mixamorig:LeftForeArm")
    bpy.ops.topomatch.mark_kind(kind="AUTO")
    assert parts(bpy) == found


def test_a_mark_that_is_refused_leaves_nothing(bpy, addon, guard):
    bpy.ops.topomatch.rig()
    had, layers = census(bpy), guard.data.attributes.keys()
    with pytest.raises(RuntimeError, match="Nothing of the original"):
        bpy.ops.topomatch.mark_kind(kind="CLOTH")
    addon.scene.selecting.select_only(guard)
    with pytest.raises(RuntimeError, match="no bone “Paw”"):
        bpy.ops.topomatch.mark_kind(kind="PROP", bone="Paw")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    with pytest.raises(RuntimeError, match="left as its body"):
        bpy.ops.topomatch.mark_kind(kind="ARMOUR")
    assert census(bpy) == had
    assert addon.meshes.kinds.MARKS not in {*guard.data.attributes.keys(), *layers}


def test_whole_objects_are_marked_and_cloth_gets_spring_bones_on_rigify(bpy, addon, guard):
    bpy.ops.preferences.addon_enable(module="rigify")
    settings = bpy.context.scene.topomatch
    settings.human_rig, settings.spring_bones = "rigify", True
    bpy.ops.mesh.primitive_grid_add(size=0.5, location=(0, 0.16, 1), rotation=(1.7, 0, 0), x_subdivisions=12)
    cape = bpy.context.object
    cape.name, cape.scale.y = "Cape", 1.8
    bpy.ops.object.empty_add()
    guard.parent = cape.parent = bpy.context.object
    bpy.ops.topomatch.rig()
    addon.scene.selecting.select_only(cape)
    bpy.ops.topomatch.mark_kind(kind="CLOTH")
    rig = (copy := bpy.data.objects["Cape rigged"]).find_armature()
    assert rig.data.get("rig_id")
    assert not [x for x in addon.jobs.Job.last.warnings if x.code == "rigify_failed"]
    assert rig.data.bones["DEF-hand_prop.R"].parent.name == "DEF-hand.R"
    assert rig.data.bones["Spring_Cloth1_1"].use_deform
    assert weights(copy, "Spring_Cloth1_1").max() > 0.3


@needs_gl
def test_the_view_colours_each_part(bpy, addon, guard):
    bpy.ops.topomatch.rig()
    view, points, draw = View(bpy, guard), world_points(guard), (addon.tools.kinds.tints.draw, "POST_VIEW")
    assert not view.picture(draw).any()
    bpy.context.scene.topomatch.show_kinds = True
    picture, shield = view.picture(draw), points[points[:, 0].argmax()] - (0.08, 0, 0)
    red, green, _, alpha = picture[tuple(view.pixel(shield))].astype(int)
    assert alpha > 100 < 1.5 * green < red
    assert not picture[tuple(view.pixel((0, 0, 1.3)))].any()


def test_a_wrap_keeps_the_props_and_rig_b_takes_them_along(bpy, addon, guard):
    bpy.context.scene.topomatch.texture_size = 64
    bpy.ops.topomatch.wrap()
    wrap = bpy.context.object
    assert sorted(item.name for item in wrap.children) == ["Guard base", "Guard prop", "Guard prop.001"]
    assert all(item.material_slots[0].material == guard.active_material for item in wrap.children)
    bpy.ops.topomatch.rig()
    rig = bpy.data.objects[f"{wrap.name} rigged"].find_armature()
    props = [bpy.data.objects[f"Guard prop{x} rigged"] for x in ("", ".001")]
    assert {item.find_armature() for item in props} == {rig}
    assert sorted(x for item in props for x in (SPEAR, SHIELD) if weights(item, x).min() == 1) == [SHIELD, SPEAR]
    base = bpy.data.objects["Guard base rigged"]
    assert (base.parent, base.find_armature()) == (None, None)
