"""Meshes at survey coordinates, where single precision has steps of half a metre."""

import numpy as np
import pytest

from blender import set_uvs, values, world_points

FAR = np.array([512345.0, 5412345.0, 300.0])


def send_far(bpy, item):
    item.location, item.rotation_euler.z = FAR, 0.7
    bpy.context.view_layer.update()


@pytest.mark.slow
def test_a_far_scan_gets_whole_copies_an_exact_pin_and_its_colours(bpy, addon):
    a, b, settings = bpy.data.objects["Figure"], bpy.data.objects["Scan"], bpy.context.scene.topomatch
    settings.quality, settings.texture_size = "draft", 32
    send_far(bpy, b)
    exact = addon.scene.geometry.transformed(values(b.data.vertices), b.matrix_world)
    set_uvs(a, "Front", values(a.data.vertices)[:, ::2] / 2 + [0.5, 0.01])
    colours = b.data.color_attributes.new("Colour", "FLOAT_COLOR", "POINT")
    colours.data.foreach_set("color", (0, 1, 0, 1) * len(colours.data))
    tops = [int(world_points(item)[:, 2].argmax()) for item in (a, b)]
    bpy.ops.topomatch.add_pin(vertex_a=tops[0], vertex_b=tops[1])
    sides = [addon.meshes.joined.Joined(x, displayed=False) for x in addon.selection.selected_pair(bpy.context)]
    (pin,) = addon.pins.engine_pins(bpy.context.scene, *sides)
    assert np.abs(pin[3:] - exact[tops[1]]).max() < 1e-6
    bpy.ops.topomatch.match()
    assert not addon.jobs.Job.last.warnings
    match = addon.selection.selected_match(bpy.context)
    assert np.ptp(values(addon.view.results.copies_of(match)[1].data.vertices) - exact, axis=0).max() < 1e-5
    bpy.ops.topomatch.bake()
    image = bpy.data.objects["Figure baked"].data.materials[0].node_tree.nodes["Image Texture"].image
    assert (np.reshape(image.pixels, (-1, 4)) == (0, 1, 0, 1)).all()


def test_a_far_half_is_mirrored_as_a_near_one_is(bpy, addon):
    bpy.ops.mesh.primitive_grid_add(size=1)
    half = bpy.context.object
    half.data.vertices.foreach_set("co", np.add(values(half.data.vertices), (0.5, 0, 0)).ravel())
    half.modifiers.new("Mirror", "MIRROR")
    near = addon.meshes.whole.mirrored_whole(half)[1]
    send_far(bpy, half)
    far = addon.meshes.whole.mirrored_whole(half)[1]
    assert len(far.seam) == 11
    assert all(np.array_equal(far.rows[domain], rows) for domain, rows in near.rows.items())


@pytest.mark.slow
def test_vertices_that_were_rounded_far_from_their_origin_are_named(bpy, addon):
    mesh = bpy.data.objects["Scan"].data
    mesh.vertices.foreach_set("co", (values(mesh.vertices) + FAR / 40).ravel())
    mesh.update()
    bpy.context.scene.topomatch.quality = "draft"
    bpy.ops.topomatch.match()
    assert "The vertices of “Scan” lie so far from its origin" in addon.jobs.Job.last.message


@pytest.mark.slow
def test_a_rig_that_blender_cannot_pose_out_there_is_named(bpy, addon, pair):
    send_far(bpy, pair[1])
    bpy.ops.topomatch.rig()
    assert "“Scan rigged” stands so far from the world's origin" in addon.jobs.Job.last.message
