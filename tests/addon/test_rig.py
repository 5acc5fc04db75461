"""Weights, modifiers, animation and attributes, as they are in production files."""

import numpy as np
import pytest

from blender import values, weights

pytestmark = pytest.mark.slow


def transferred(bpy):
    bpy.ops.topomatch.transfer()
    return bpy.data.objects["Scan transferred"]


def play(rig, action):
    rig.animation_data.action = action
    if hasattr(rig.animation_data, "action_slot"):
        rig.animation_data.action_slot = action.slots[0]


def curves_of(addon, action):
    return addon.scene.animation.curve_sets(action)[0]


def test_old_weights_and_the_old_modifier_make_way(bpy, pair):
    a, b = pair
    bpy.ops.object.armature_add()
    b.modifiers.new("Cage", "DISPLACE")
    b.modifiers.new("Old", "ARMATURE").object = bpy.context.object
    b.modifiers.new("Smooth", "SMOOTH")
    a.vertex_groups.remove(a.vertex_groups["neck"])
    a.modifiers[0].use_deform_preserve_volume = True
    for name in ("neck", "Bone", "Paint"):
        b.vertex_groups.new(name=name).add(range(len(b.data.vertices)), 1, "REPLACE")
    bpy.context.object.select_set(False)
    a.select_set(True), b.select_set(True)
    bpy.context.view_layer.objects.active = b
    copy = transferred(bpy)
    assert sorted(copy.vertex_groups.keys()) == ["Paint", "arm", "hips"]
    assert copy.modifiers.keys() == ["Cage", "Armature", "Smooth"]
    assert (copy.modifiers[1].use_deform_preserve_volume, copy.modifiers[1].object) == (True, copy.parent)


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, -1, 1)])
def test_actions_play_alike_under_a_negative_scale(bpy, pair, scale):
    old = pair[0].find_armature()
    old.data.transform(type(old.matrix_world).Diagonal((*scale, 1)))
    old.scale = scale
    old.pose.bones["arm"].rotation_euler = (0.7, 0.2, 0.6)
    old.pose.bones["arm"].keyframe_insert("rotation_euler", frame=11)
    for frame, x in ((1, 0), (11, 0.5)):
        old.pose.bones["hips"].location.x = x
        old.pose.bones["hips"].keyframe_insert("location", frame=frame)
    new = transferred(bpy).parent
    play(new, bpy.data.actions["Wave on Scan transferred"])
    poses = []
    for frame in (1, 11):
        bpy.context.scene.frame_set(frame)
        poses.append(
            [
                ((rig.matrix_world.to_3x3() @ bones["arm"].vector).normalized(), rig.matrix_world @ bones["hips"].head)
                for rig, bones in ((old, old.pose.bones), (new, new.pose.bones))
            ]
        )
    first, last = np.array(poses)
    assert last[1, 0] == pytest.approx(last[0, 0], abs=0.1)
    assert (last - first)[1, 1] == pytest.approx((last - first)[0, 1], abs=0.08)


@pytest.mark.parametrize("kind", ["CYCLES", "NOISE", "GENERATOR"])
def test_f_curve_modifiers_apply_once(bpy, addon, pair, kind):
    old = pair[0].find_armature()
    for curve in curves_of(addon, old.animation_data.action):
        modifier = curve.modifiers.new(kind)
        if kind == "GENERATOR":
            modifier.use_additive, modifier.coefficients = True, (0.4, 0.01)
    old.animation_data.action.update_tag()
    new = transferred(bpy).parent
    play(new, bpy.data.actions["Wave on Scan transferred"])
    for frame in (6, 24, 308 if kind == "CYCLES" else 40):
        bpy.context.scene.frame_set(frame)
        wanted, found = (np.array(rig.pose.bones["arm"].vector.normalized()) for rig in (old, new))
        assert found == pytest.approx(wanted, abs=0.1)


def test_a_key_brings_its_mask_and_its_nla_strips(bpy, pair):
    keys, settings = pair[0].data.shape_keys, bpy.context.scene.topomatch
    swell, animation = keys.key_blocks["Swell"], keys.animation_data
    swell.vertex_group, settings.weights, settings.rig = "arm", False, False
    for frame, swell.value in ((1, 0), (11, 1)):
        swell.keyframe_insert("value", frame=frame)
    action, animation.action, track = animation.action, None, animation.nla_tracks.new()
    first, second = (track.strips.new(name, start, action) for name, start in (("In", 20), ("Out", 80)))
    first.scale, first.repeat, first.blend_in = 2, 2, 4
    second.action_frame_start, second.use_reverse, second.use_animated_influence = 3, True, True
    for frame, second.influence in ((80, 1), (90, 0.2)):
        second.keyframe_insert("influence", frame=frame)
    copy = transferred(bpy)
    assert (copy.vertex_groups.keys(), weights(copy, "arm").max()) == (["arm"], pytest.approx(1))
    found = []
    for frame in (22, 30, 45, 70, 82, 85, 99):
        bpy.context.scene.frame_set(frame)
        found.append(copy.data.shape_keys.key_blocks["Swell"].value)
        assert found[-1] == pytest.approx(swell.value, abs=1e-5)
    assert found[1] == pytest.approx(0.5)


@pytest.mark.parametrize("as_shape_key", [False, True])
def test_free_normals_turn_with_the_wrap(bpy, addon, pair, as_shape_key):
    if bpy.app.version < (4, 5):
        pytest.skip("Free normals came with Blender 4.5")
    a, b = pair
    normals = values(a.data.vertices, "normal")
    a.data.attributes.new("custom_normal", "FLOAT_VECTOR", "POINT").data.foreach_set("vector", normals.ravel())
    b.rotation_euler.z = 2
    bpy.ops.topomatch.wrap(as_shape_key=as_shape_key)
    mesh = addon.scene.geometry.displayed_mesh(a if as_shape_key else bpy.data.objects["Figure on Scan"])
    flat = np.repeat(values(mesh.polygons, "normal"), 3, axis=0)
    assert (values(mesh.corner_normals, "vector") * flat).sum(axis=1).mean() > 0.95


def test_what_cannot_be_carried_is_named(bpy, addon, pair):
    for item, operator in zip(pair, (bpy.ops.topomatch.transfer, bpy.ops.topomatch.clean), strict=True):
        item.data.attributes.new("crease_edge", "FLOAT", "EDGE")
        item.data.attributes.new("Label", "STRING", "POINT")
        operator()
        last = addon.jobs.Job.last
        assert last.level == "WARNING"
        assert all(f"“{name}”" in last.message for name in (item.name, "crease_edge", "Label"))


def test_attributes_named_like_vertex_groups_arrive_beside_them(bpy, pair):
    a, b = pair
    b.vertex_groups.new(name="Part")
    b.data.attributes.new("arm", "FLOAT", "POINT").data[0].value = 7
    a.data.attributes.new("Twice", "FLOAT", "POINT").data.foreach_set("value", [3] * len(a.data.vertices))
    a.vertex_groups.new(name="Twice")
    copy = transferred(bpy)
    found = {name: values(copy.data.attributes[f"{name}.001"].data, "value").max() for name in ("Part", "arm", "Twice")}
    assert found == pytest.approx({"Part": 5, "arm": 7, "Twice": 3})
    assert weights(copy, "arm").max() == pytest.approx(1)
