import numpy as np
import pytest

from blender import census, set_uvs, values, warned, weights, world_points

pytestmark = pytest.mark.slow


def test_everything_arrives_on_a_copy_in_one_undo_step(bpy, pair):
    had = census(bpy)
    bpy.ops.ed.undo_push(message="start")
    bpy.ops.topomatch.transfer("EXEC_DEFAULT", True)
    copy = bpy.data.objects["Scan transferred"]
    assert (len(pair[1].data.uv_layers), len(pair[1].vertex_groups), pair[1].parent) == (0, 0, None)
    assert world_points(copy) == pytest.approx(world_points(pair[1]), abs=1e-5)
    assert (copy.data.uv_layers.keys(), copy.data.materials.keys()) == (["Front"], ["Skin"])
    parts, heights = values(copy.data.attributes["Part"].data, "value"), values(copy.data.polygons, "center")[:, 2]
    assert (set(parts[heights < 0.6]), set(parts[heights > 1.7])) == ({0}, {5})

    keys, rig = copy.data.shape_keys, copy.find_armature()
    swell = keys.key_blocks["Swell"]
    assert (swell.slider_min, swell.slider_max, keys.key_blocks["More"].relative_key) == (-2, 3, swell)
    outwards = ((values(swell.data) - values(copy.data.vertices)) * values(copy.data.vertices, "normal")).sum(axis=1)
    assert np.median(outwards) == pytest.approx(0.01, abs=0.001)
    assert keys.animation_data.drivers[0].driver.variables[0].targets[0].id == rig
    assert (rig.pose.bones["neck"].constraints[0].target, rig.data.bones["neck"].use_connect) == (rig, True)
    bpy.ops.ed.undo()
    assert census(bpy) == had


def test_the_rig_fits_the_targets_pose_and_plays_the_sources_action(bpy, pair):
    bpy.ops.topomatch.transfer()
    old, new = pair[0].find_armature(), bpy.data.objects["Scan transferred"].find_armature()

    def direction(rig):
        return np.array(rig.pose.bones["arm"].vector.normalized())

    bpy.context.view_layer.update()
    assert direction(new) == pytest.approx([0.73, 0.05, -0.68], abs=0.12)  # the scan's arm slants down to its hip
    animation = new.animation_data
    animation.action = bpy.data.actions["Wave on Scan transferred"]
    if hasattr(animation, "action_slot"):
        animation.action_slot = animation.action.slots[0]
    for frame in (1, 6, 11):
        bpy.context.scene.frame_set(frame)
        assert direction(new) == pytest.approx(direction(old), abs=0.1)


def test_in_place_replaces_old_weights_and_respects_locks_and_other_users(bpy, pair):
    b, everything = pair[1], range(len(pair[1].data.vertices))
    b.vertex_groups.new(name="arm").add(everything, 1, "REPLACE")
    b.vertex_groups.new(name="neck").add(everything, 0.25, "REPLACE")
    b.vertex_groups["neck"].lock_weight = True
    twin = bpy.data.objects.new("Twin", b.data)
    bpy.context.scene.topomatch.in_place = True
    bpy.ops.topomatch.transfer()
    assert weights(b, "neck") == pytest.approx(0.25)
    assert weights(b, "arm")[world_points(b)[:, 2] < 0.5].max() == 0
    assert (weights(b, "arm") + weights(b, "hips"))[world_points(b)[:, 2] < 1.3] == pytest.approx(0.75, abs=1e-4)
    assert len(twin.data.uv_layers) == 0


def test_a_locked_shape_key_that_is_replaced_is_named(bpy, addon, pair):
    for name in ("Basis", "Swell", "More", "Own"):
        pair[1].shape_key_add(name=name).lock_shape = name != "More"
    bpy.context.scene.topomatch.in_place = True
    bpy.ops.topomatch.transfer()
    assert "have replaced these locked ones of “Scan”: “Swell”." in " ".join(warned(addon))


def test_wrap_as_object_and_as_shape_key(bpy, pair):
    a, b = pair
    b.location.y += 3  # after the match
    bpy.ops.topomatch.wrap()
    wrap = bpy.data.objects["Figure on Scan"]
    local = world_points(wrap) - b.location
    assert np.mean([(b.closest_point_on_mesh(point)[1] - type(b.location)(point)).length for point in local]) < 0.001
    assert (wrap.data.uv_layers.keys(), wrap.data.shape_keys.key_blocks.keys()) == (
        ["Front"],
        ["Basis", "Swell", "More"],
    )
    bpy.ops.topomatch.wrap(as_shape_key=True)
    assert values(a.data.shape_keys.key_blocks["On Scan"].data) + a.location == pytest.approx(
        world_points(wrap), abs=1e-4
    )


def test_bake_and_the_other_direction(bpy, pair):
    b = pair[1]
    red_above = np.where(world_points(b)[:, 2:] > 0.6, [1.0, 0, 0, 1], [0, 0, 1, 1])
    b.data.color_attributes.new("Paint", "BYTE_COLOR", "POINT").data.foreach_set("color", red_above.ravel())
    bpy.context.scene.topomatch.texture_size = 64
    bpy.ops.topomatch.bake()
    image = bpy.data.images["Scan on Figure"]
    pixels = np.array(image.pixels).reshape(64, 64, 4)
    assert (pixels[42, 32, :3].tolist(), pixels[5, 32, :3].tolist(), bool(image.packed_file)) == (
        [1, 0, 0],
        [0, 0, 1],
        True,
    )

    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.transfer()
    copy = bpy.data.objects["Figure transferred"]
    assert (
        (values(copy.data.attributes["Paint"].data, "color")[:, 0] > 0.5) == (world_points(copy)[:, 2] > 0.6)
    ).mean() > 0.97


def test_a_cleaned_scan_is_rigged_at_once_and_lifts_its_arm_without_a_web(bpy, addon, pair):
    bpy.context.scene.topomatch.beside = True
    bpy.ops.topomatch.clean()
    bpy.ops.topomatch.transfer()
    item = bpy.data.objects["Scan cleaned transferred"]
    assert world_points(item)[:, 0].min() > world_points(bpy.data.objects["Scan cleaned"])[:, 0].max() > 2
    item.find_armature().pose.bones["arm"].rotation_euler.z = 1.2
    lifted, edges = values(addon.scene.geometry.displayed_mesh(item).vertices), values(item.data.edges, "vertices")
    rest = values(item.data.vertices)
    assert np.linalg.norm(lifted - rest, axis=1).max() > 0.4
    assert np.linalg.norm(np.subtract(*lifted[edges[rest[edges[:, 0], 2] < 1.2].T]), axis=1).max() < 0.08


@pytest.mark.slow
def test_a_copy_gets_its_uvs_without_changing_the_originals_of_that_name(bpy, pair):
    set_uvs(pair[1], "Front", (0.25, 0.75))
    bpy.ops.topomatch.transfer()
    assert np.ptp(values(bpy.data.objects["Scan transferred"].data.uv_layers["Front"].uv, "vector"), axis=0).min() > 0.2
    assert (values(pair[1].data.uv_layers["Front"].uv, "vector") == (0.25, 0.75)).all()
