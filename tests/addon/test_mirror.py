"""Half meshes with a Mirror modifier."""

import numpy as np
import pytest

from blender import census, set_uvs, shown_points, values, weights, world_points

pytestmark = pytest.mark.slow


def halve(item):
    import bmesh

    mesh = bmesh.new()
    mesh.from_mesh(item.data)
    everything = [*mesh.verts, *mesh.edges, *mesh.faces]
    bmesh.ops.bisect_plane(mesh, geom=everything, dist=1e-5, plane_no=(1, 0, 0), clear_inner=True)
    mesh.to_mesh(item.data)
    return item.modifiers.new("Mirror", "MIRROR")


def gaps(points, others):
    return np.array([np.linalg.norm(others - point, axis=1).min() for point in points[::7]])


@pytest.fixture(scope="module")
def halves_file(addon, scenes):
    """Both meshes as halves, B turned and mirrored at an empty, matched with a pin on the mirrored side and a mask."""
    import bpy

    bpy.ops.wm.open_mainfile(filepath=str(scenes / "example.blend"))
    a, b = bpy.data.objects["Figure"], bpy.data.objects["Scan"]
    b.data = a.data.copy()
    b.data.vertices.foreach_set("co", (values(a.data.vertices) * (0.9, 1.1, 1)).ravel())
    halve(a)
    halve(b).mirror_object = plane = bpy.data.objects.new("Plane", None)
    bpy.context.scene.collection.objects.link(plane)
    plane.location, plane.rotation_euler.z, b.rotation_euler.z = b.location, 0.6, 0.6
    hands = [len(item.data.vertices) + int(values(item.data.vertices)[:, 0].argmax()) for item in (a, b)]
    bpy.ops.topomatch.add_pin(vertex_a=hands[0], vertex_b=hands[1])
    toes = np.flatnonzero(values(b.data.vertices)[:, 2] < 0.1)
    b.vertex_groups.new(name="Toes").add(toes.tolist(), 1, "REPLACE")
    settings = bpy.context.scene.topomatch
    settings.quality, settings.ignore_b, settings.texture_size = "draft", "Toes", 32
    bpy.ops.topomatch.match()
    bpy.ops.wm.save_as_mainfile(filepath=str(scenes / "halves.blend"), copy=True)
    return scenes / "halves.blend"


@pytest.fixture
def halves(bpy, halves_file):
    bpy.ops.wm.open_mainfile(filepath=str(halves_file))
    return bpy.data.objects["Figure"], bpy.data.objects["Scan"]


def test_the_wholes_are_matched_with_their_pins_and_masks(bpy, addon, halves):
    a, b = halves
    found = addon.storage.load(addon.storage.match_of(*map(addon.scene.character.Character.of, (a, b)))).to_arrays()
    points = [shown_points(bpy, item) for item in halves]
    assert (found["a_vertices"], found["b_vertices"]) == tuple(pytest.approx(each, abs=1e-5) for each in points)
    assert found["b_confidence"][points[1][:, 2] < 0.1].max() == 0
    hand = points[0][:, 0].argmin()
    assert points[1][found["a_to_b"][hand], 0] < b.location.x - 0.4
    assert len(census(bpy)["objects"]) == 8


def test_transfer_writes_to_the_half(bpy, halves):
    a, b = halves
    points = values(a.data.vertices)
    set_uvs(a, "Front", points[:, ::2])
    bpy.ops.object.armature_add(location=a.location)
    a.modifiers.new("Armature", "ARMATURE").object = bpy.context.object
    a.modifiers.new("Smooth", "SUBSURF"), b.modifiers.new("Smooth", "SUBSURF")
    a.vertex_groups.new(name="arm.L").add(np.flatnonzero(points[:, 0] > 0.3).tolist(), 1, "REPLACE")
    a.vertex_groups.new(name="arm.R")
    a.shape_key_add(name="Basis")
    a.shape_key_add(name="Wide").data.foreach_set("co", (points * (1.1, 1, 1)).ravel())
    bpy.context.object.select_set(False)
    a.select_set(True), b.select_set(True)
    bpy.context.view_layer.objects.active = b
    bpy.ops.topomatch.transfer()
    copy = bpy.data.objects["Scan transferred"]
    own = values(copy.data.vertices)
    assert [modifier.type for modifier in copy.modifiers] == ["MIRROR", "ARMATURE", "SUBSURF"]
    assert (weights(copy, "arm.L")[own[:, 0] > 0.4].min(), weights(copy, "arm.R").max()) == (pytest.approx(1), 0)
    wanted = own[values(copy.data.loops, "vertex_index"), ::2] / (0.9, 1)
    assert np.abs(values(copy.data.uv_layers[0].uv, "vector") - wanted).mean() < 0.02
    offsets = values(copy.data.shape_keys.key_blocks["Wide"].data) - own
    assert np.abs(offsets[:, 0] - 0.1 * own[:, 0]).mean() < 0.005
    assert np.abs(offsets[own[:, 0] < 1e-5, 0]).max() < 1e-5
    copy.data.shape_keys.key_blocks["Wide"].value = 0
    assert np.ptp(shown_points(bpy, copy) - shown_points(bpy, b), axis=0).max() < 1e-4  # beside B, and still whole


def test_wrap_lays_the_half_so_that_its_mirror_image_fits_too(bpy, halves):
    a, b = halves
    count = len(shown_points(bpy, a))
    bpy.ops.topomatch.wrap()
    wrap = bpy.data.objects["Figure on Scan"]
    assert (len(wrap.data.vertices), len(shown_points(bpy, wrap))) == (
        len(a.data.vertices),
        pytest.approx(count, abs=30),
    )
    assert gaps(shown_points(bpy, b), shown_points(bpy, wrap)).mean() < 0.015
    bpy.ops.topomatch.wrap(as_shape_key=True)
    assert values(a.data.shape_keys.key_blocks[1].data) == pytest.approx(values(wrap.data.vertices), abs=1e-4)


def test_a_half_is_not_merged_away_on_a_much_smaller_target(bpy, halves):
    a, b = halves
    b.scale *= 0.002
    bpy.ops.topomatch.wrap()
    wrap = shown_points(bpy, bpy.data.objects["Figure on Scan"])
    assert len(wrap) == pytest.approx(len(shown_points(bpy, a)), abs=30)
    assert gaps(shown_points(bpy, b), wrap).mean() < 0.002 * 0.015


def unwrap_and_paint_the_arms(a, b):
    set_uvs(a, "Front", values(a.data.vertices)[:, ::2] / 2 + (0.5, 0))
    a.modifiers[0].use_mirror_u = True
    red_arms = np.where(values(b.data.vertices)[:, :1] > 0.3, [1.0, 0, 0, 1], [0, 0, 1, 1])
    b.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set("color", red_arms.ravel())


def test_bake_fills_the_mirrored_uvs_too(bpy, halves):
    unwrap_and_paint_the_arms(*halves)
    bpy.ops.topomatch.bake()
    pixels = np.array(bpy.data.images["Scan on Figure"].pixels).reshape(32, 32, 4)
    assert pixels[22, [7, 16, 24], 0].tolist() == [1, 0, 1]
    assert bpy.data.objects["Figure baked"].modifiers.keys() == ["Mirror"]


def test_a_half_is_wrapped_and_baked_on_both_sides(bpy, halves):
    unwrap_and_paint_the_arms(*halves)
    bpy.ops.topomatch.bake_wrap()
    pixels = np.array(bpy.data.images["Scan on Figure Base Color"].pixels).reshape(32, 32, 4)
    assert pixels[22, [7, 16, 24], 0].tolist() == [1, 0, 1]
    assert bpy.data.objects["Figure on Scan"].material_slots.keys() == ["Scan on Figure"]


def test_clean_gives_a_half_that_is_matched(bpy, halves):
    a, b = halves
    set_uvs(a, "Front", values(a.data.vertices)[:, ::2])
    bpy.context.scene.topomatch.beside = False
    bpy.ops.topomatch.clean()
    bpy.ops.topomatch.transfer()
    item = bpy.data.objects["Scan cleaned transferred"]
    own = values(item.data.vertices)
    assert (own[:, 0].min(), item.modifiers[0].mirror_object.name) == (pytest.approx(0, abs=1e-4), "Plane")
    assert gaps(shown_points(bpy, item), shown_points(bpy, b)).mean() < 0.002
    wanted = own[values(item.data.loops, "vertex_index"), ::2] / (0.9, 1)
    assert np.abs(values(item.data.uv_layers[0].uv, "vector") - wanted).mean() < 0.03


def test_bisect_and_two_axes_lead_back_to_the_meshs_own_elements(bpy, addon):
    bpy.ops.mesh.primitive_uv_sphere_add(location=(1, 2, 3), rotation=(0.3, 0.2, 0.1))
    item = bpy.context.object
    item.data.vertices.foreach_set("co", (values(item.data.vertices) + np.array([0.23, -0.31, 0])).ravel())
    mirror = item.modifiers.new("Mirror", "MIRROR")
    mirror.use_axis = mirror.use_bisect_axis = (True, True, False)
    mirror.use_bisect_flip_axis[1] = True
    item.shape_key_add(name="Basis")
    key = item.shape_key_add(name="Large")
    key.data.foreach_set("co", 2 * values(item.data.vertices).ravel())
    key.value = 0
    bpy.context.view_layer.update()
    subject = addon.meshes.subject.Subject(item, displayed=False)
    whole, kept = subject.shape.vertices, (values(item.data.vertices)[:, :2] * (1, -1) > 0.01).all(axis=1)
    assert whole == pytest.approx(shown_points(bpy, item), abs=1e-5)
    assert subject.keys[0].values == pytest.approx(whole - item.location, abs=1e-3)
    assert whole[subject.half.rows["point"]][kept] == pytest.approx(world_points(item)[kept], abs=1e-5)
    (uvs,), corners = (
        subject.own(addon.meshes.layers.uv_layers(subject.mesh)),
        values(item.data.loops, "vertex_index"),
    )
    assert uvs.values[kept[corners]] == pytest.approx(values(item.data.uv_layers[0].uv, "vector")[kept[corners]])


def test_a_match_made_without_the_mirror_still_works(bpy, matched):
    a = matched.topomatch.a
    a.modifiers.new("Mirror", "MIRROR")
    bpy.ops.topomatch.wrap()
    assert len(bpy.data.objects["Figure on Scan"].data.vertices) == len(a.data.vertices)


def test_a_half_as_the_base_of_a_sequence_becomes_whole(bpy, halves):
    a, b = halves
    twin = b.copy()
    bpy.context.scene.collection.objects.link(twin)
    twin.select_set(True)
    bpy.context.scene.topomatch.base_mesh = a
    bpy.ops.topomatch.match_sequence()
    item = bpy.data.objects["Figure animated"]
    assert (item.modifiers.keys(), len(item.data.vertices)) == ([], len(shown_points(bpy, a)))
    assert gaps(shown_points(bpy, b), world_points(item)).mean() < 0.015


def test_a_half_with_shape_keys_is_read_at_rest_and_leaves_nothing_behind(bpy, addon):
    bpy.ops.mesh.primitive_cube_add()
    item = bpy.context.object
    halve(item)
    rest = shown_points(bpy, item)
    item.shape_key_add(name="Basis")
    key = item.shape_key_add(name="Large")
    key.data.foreach_set("co", 2 * values(item.data.vertices).ravel())
    key.value = item.active_shape_key_index = 1
    before = census(bpy)
    with addon.jobs.rollback.temporary():
        assert addon.meshes.subject.Subject(item, displayed=False).shape.vertices == pytest.approx(rest)
    assert census(bpy) == before
