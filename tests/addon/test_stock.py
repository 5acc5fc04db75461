"""What a scene holds round A and B is carried to a tool's result, or named."""

import numpy as np
import pytest

from blender import census, linked, sculpt, shown_points, values, warned, world_points

pytestmark = pytest.mark.slow


def run(bpy, addon, operator, *items):
    """Returns the warnings."""
    bpy.context.view_layer.update()
    addon.scene.selecting.select_only(*items)
    assert getattr(bpy.ops.topomatch, operator)() == {"FINISHED"}
    return " ".join(warned(addon))


def drive(owner, path, source, bone="", read=""):
    driver = owner.driver_add(path).driver
    driver.type, variable = "AVERAGE", driver.variables.new()
    variable.type = "SINGLE_PROP" if read else "TRANSFORMS"
    target = variable.targets[0]
    if read:
        target.id_type, target.data_path = source.id_type, read
    target.id, target.bone_target, target.transform_type, target.transform_space = source, bone, "ROT_X", "LOCAL_SPACE"
    return target


def crown_of(points):
    return points[points[:, 2].argmax()]


def strand(bpy, parent, root):
    item = linked(bpy, "Ponytail", bpy.data.curves.new("Ponytail", "CURVE"), parent)
    item.data.dimensions, points = "3D", item.data.splines.new("POLY").points
    points.add(1)
    points[0].co, points[1].co = (*root, 1), (*np.add(root, (0, 0.1, -0.6)), 1)
    return item


def fur(bpy, surface, root):
    """Hair curves that their surface deforms."""
    item = linked(bpy, "Fur", bpy.data.hair_curves.new("Fur"), surface)
    item.data.add_curves([2])
    item.data.points.foreach_set("position", np.ravel([root, np.add(root, (0, 0, 0.02))]))
    item.data.surface, tree = surface, bpy.data.node_groups.new("Cling", "GeometryNodeTree")
    tree.nodes.new("GeometryNodeDeformCurvesOnSurface")
    item.modifiers.new("Cling", "NODES").node_group = tree
    return item


@pytest.mark.parametrize(("in_place", "rest_pose"), [(False, "A"), (True, "B")])
def test_what_sits_on_b_follows_the_bone_beneath_it(bpy, addon, pair, in_place, rest_pose):
    (a, b), settings = pair, bpy.context.scene.topomatch
    settings.in_place, settings.rest_pose, settings.beside = in_place, rest_pose, True
    b.parent = root = linked(bpy, "Hero")
    root["health"], crown = 7, crown_of(world_points(b))
    strand(bpy, root, crown), fur(bpy, b, crown)
    linked(bpy, "Lamp", bpy.data.lights.new("Lamp", "POINT"), b, crown)
    linked(bpy, "Camera", bpy.data.cameras.new("Camera"), root, (0.8, -4, 1))
    assert run(bpy, addon, "rig", a, root) == ""
    skin, tail, hair, lamp, camera = (
        bpy.data.objects[name + " rigged" * (not in_place)] for name in ("Scan", "Ponytail", "Fur", "Lamp", "Camera")
    )
    rig, top = skin.find_armature(), np.linalg.norm(world_points(skin) - crown_of(world_points(skin)), axis=1) < 0.06
    assert (rig["health"], camera.parent, camera.parent_type) == (7, rig, "OBJECT")
    rig.animation_data.action = None
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    bpy.context.view_layer.update()
    assert hair.parent == hair.data.surface == skin
    assert np.array(hair.matrix_world @ hair.data.points[0].position) == pytest.approx(
        lamp.matrix_world.translation, abs=1e-4
    )
    rig.pose.bones["neck"].rotation_quaternion = 0.8, 0.6, 0, 0
    nodded = shown_points(bpy, skin)[top]
    assert np.linalg.norm(nodded - world_points(skin)[top], axis=1).min() > 0.2
    for place in (lamp.matrix_world.translation, tail.matrix_world @ tail.data.splines[0].points[0].co.xyz):
        assert np.linalg.norm(nodded - place, axis=1).min() < 0.01


def test_drivers_go_to_the_new_rig_and_those_that_cannot_are_named(bpy, addon, pair):
    (a, b), bpy.context.scene.topomatch.in_place = pair, True
    old = linked(bpy, "Former", a.find_armature().data.copy())
    old.data.bones["neck"].name = "throat"
    b.modifiers.new("Armature", "ARMATURE").object = old
    for name in ("Basis", "Bulge", "Gulp"):
        b.shape_key_add(name=name)
    blocks = b.data.shape_keys.key_blocks
    drive(blocks["Bulge"], "value", old, "arm"), drive(blocks["Gulp"], "value", old, "throat")
    linked(bpy, "Sword").constraints.new("CHILD_OF").target = old
    badge = linked(bpy, "Badge", parent=old)
    badge.parent_type, badge.parent_bone = "BONE", "arm"
    lashes = drive(linked(bpy, "Lashes"), "pass_index", b.data.shape_keys, read='key_blocks["Bulge"].value')
    assert run(bpy, addon, "rig", a, b) == (
        "Still following the old rig “Former”: driver “Scan: Gulp”, object “Sword”. Point them at the new one."
    )
    b.find_armature().animation_data.action = None
    b.find_armature().pose.bones["arm"].rotation_euler = 0.5, 0, 0
    bpy.context.view_layer.update()
    assert b.data.shape_keys.key_blocks["Bulge"].value == pytest.approx(0.5)
    assert (badge.parent, badge.parent_bone) == (b.find_armature(), "arm")
    assert lashes.id == b.data.shape_keys


def test_travel_on_the_armature_object_nla_strips_and_actions_with_dead_curves_come_across(bpy, addon, pair):
    (a, b), scene = pair, bpy.context.scene
    source, scene.topomatch.beside, b.scale = a.find_armature(), True, (2, 2, 2)
    wave = source.animation_data.action
    source.pose.bones["neck"].keyframe_insert("location", frame=1)
    addon.scene.animation.curve_sets(wave)[0][-1].data_path = 'pose.bones["gone"].location'
    source.animation_data.nla_tracks.new().strips.new("Wave", 1, wave)
    source.animation_data.action = None
    for frame, y, turn in ((11, -2, 1), (1, 0, 0)):
        source.location.y, source.rotation_euler.z = y, turn
        source.keyframe_insert("location", frame=frame), source.keyframe_insert("rotation_euler", frame=frame)
    assert run(bpy, addon, "rig", a, b) == ""
    rig = bpy.data.objects["Scan rigged Rig"]
    scene.frame_set(1)
    start = rig.matrix_world.copy()
    assert start.translation.x > world_points(b)[:, 0].max()
    scene.frame_set(11)
    assert (rig.matrix_world.translation - start.translation)[:] == pytest.approx(
        (0, -2 * rig.delta_scale.x, 0), abs=0.01
    )
    assert rig.delta_scale.x == pytest.approx(2, abs=0.2)
    assert (rig.matrix_world @ start.inverted()).to_euler()[:] == pytest.approx((0, 0, 1), abs=0.01)
    assert rig.pose.bones["arm"].rotation_euler.x == pytest.approx(0.7)


def test_the_rig_joins_b_in_every_collection_and_scene(bpy, addon, pair):
    (a, b), bpy.context.scene.topomatch.in_place = pair, True
    archive, other = addon.scene.copies.new_collection("Archive"), bpy.data.scenes.new("Other")
    archive.objects.link(b), other.collection.objects.link(b)
    bpy.context.view_layer.layer_collection.children["Archive"].exclude = True
    assert run(bpy, addon, "transfer", a, b) == ""
    assert (b.find_armature().visible_get(), b.find_armature().users_collection) == (True, b.users_collection)


@pytest.mark.parametrize("operator", ["rig", "transfer"])
def test_a_new_rig_keeps_bs_parent_and_the_groups_that_it_reads_and_names_its_actions(bpy, addon, pair, operator):
    (a, b), settings = pair, bpy.context.scene.topomatch
    settings.in_place, settings.rest_pose = True, "B"
    boat = linked(bpy, "Boat", location=(1, 2, 3))
    old = linked(bpy, "Former", a.find_armature().data.copy(), boat)
    for bone in list(old.data.bones):
        bone.name = f"old {bone.name}"
        b.vertex_groups.new(name=bone.name).add(range(100), 0.5, "REPLACE")
    b.parent, b.matrix_parent_inverse = old, old.matrix_world.inverted()
    b.modifiers.new("Armature", "ARMATURE").object = old
    b.modifiers.new("Relax", "SMOOTH").vertex_group = "old arm"
    bpy.context.view_layer.update()
    old.pose.bones[0].keyframe_insert("location")
    old.animation_data.action.name = "Row"
    before = world_points(b).min(axis=0)
    assert run(bpy, addon, operator, a, b) == (
        "These actions stay with the old rig “Former”, and no longer move the result: “Row”. "
        "Retarget them to the new rig if you need them."
    )
    assert set(b.vertex_groups.keys()) == {"old arm", "arm", "hips", "neck"}
    kept = [
        x.weight for vertex in b.data.vertices for x in vertex.groups if x.group == b.vertex_groups["old arm"].index
    ]
    assert sum(kept) == pytest.approx(50, rel=0.2)
    boat.location.x += 5
    bpy.context.view_layer.update()
    assert world_points(b).min(axis=0) - before == pytest.approx((5, 0, 0), abs=0.01)


def test_a_sculpt_is_never_erased_from_the_original(bpy, addon, pair):
    (a, b), settings = pair, bpy.context.scene.topomatch
    sculpt(bpy, b)
    sculpted, had, settings.in_place, settings.rest_pose = shown_points(bpy, b), census(bpy), True, "B"
    with pytest.raises(RuntimeError, match="would erase the Multires sculpt or combed hair of “Scan”"):
        run(bpy, addon, "clean", a, b)
    assert census(bpy) == had
    assert "were not cut apart" in run(bpy, addon, "rig", a, b)
    b.find_armature().data.pose_position = "REST"
    assert shown_points(bpy, b) == pytest.approx(sculpted, abs=1e-3)


def test_new_faces_keep_what_they_can_and_what_was_bound_to_the_old_ones_is_named(bpy, addon, pair):
    (a, b), bpy.context.scene.topomatch.in_place = pair, True
    b.data["artist"], b.data.use_mirror_x = "Ann", True
    b.data.shade_flat()
    b.vertex_groups.new(name="Mask").lock_weight = True
    b.modifiers.new("Pull", "HOOK").vertex_indices_set([1, 2])
    b.modifiers.new("Plain", "SMOOTH")
    mole = linked(bpy, "Mole", parent=b)
    mole.parent_type = "VERTEX"
    b.data.edges.add(1)
    b.data.edges[-1].vertices = 0, len(b.data.vertices) // 2
    b.data.update()
    b.shape_key_add(name="Basis")
    b.shape_key_add(name="Done").lock_shape = True
    assert run(bpy, addon, "clean", a, b) == (
        "Not carried over from “Scan”: edges without faces. Check whether the result needs them. "
        "Made for “Scan” as it was: modifier “Pull”, parent vertices “Mole”. Bind, bake or make them again."
    )
    assert (b.data["artist"], b.data.use_mirror_x, b.vertex_groups["Mask"].lock_weight) == ("Ann", True, True)
    assert not values(b.data.polygons, "use_smooth").any()
    assert b.data.shape_keys.key_blocks["Done"].lock_shape


def test_a_wrap_names_what_stays_with_a(bpy, addon, pair):
    a, b = pair
    strand(bpy, a, crown_of(world_points(a)))
    a.constraints.new("LIMIT_SCALE")
    a.modifiers.new("Relax", "CORRECTIVE_SMOOTH").rest_source = "BIND"
    with bpy.context.temp_override(object=a):
        bpy.ops.object.correctivesmooth_bind(modifier="Relax")
    drive(a.modifiers["Relax"], "factor", a, read="pass_index")
    assert run(bpy, addon, "wrap", a, b) == (
        "Not carried over from “Figure”: constraint “Limit Scale”. Check whether the result needs them. "
        "Not carried over with “Figure”: object “Ponytail”. Copy them to the result if you need them. "
        "Made for “Figure” as it was: modifier “Relax”. Bind, bake or make them again."
    )
    copy = bpy.data.objects["Figure on Scan"]
    assert copy.animation_data.drivers[0].driver.variables[0].targets[0].id == copy


def test_a_failure_puts_the_followers_back(bpy, addon, pair, monkeypatch):
    (a, b), bpy.context.scene.topomatch.in_place = pair, True
    lamp = linked(bpy, "Lamp", parent=b, location=crown_of(world_points(b)))
    inverse = lamp.matrix_parent_inverse.copy()
    monkeypatch.setattr(addon.tools.pair, "look_at", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match="stopped unexpectedly"):
        run(bpy, addon, "transfer", a, b)
    assert (lamp.parent, lamp.parent_type, lamp.matrix_parent_inverse, b.parent) == (b, "OBJECT", inverse, None)
