"""Wrap's options, and what is selected and matched afterwards."""

import numpy as np
import pytest

from blender import census, values, world_points


def test_the_wrap_can_be_selected_and_is_matched_with_b(bpy, addon, pair):
    a, b = pair
    bpy.ops.topomatch.wrap(select=True)
    wrap = bpy.data.objects["Figure on Scan"]
    assert [side.root for side in addon.selection.selected_pair(bpy.context)] == [wrap, b]
    assert wrap.visible_get()
    assert wrap.show_in_front
    assert not a.select_get()
    bpy.context.scene.topomatch.rig = False
    bpy.ops.topomatch.transfer()
    assert bpy.data.objects["Scan transferred"].data.uv_layers.keys() == ["Front"]


def test_a_symmetric_wrap_is_a_mirror_image_in_its_own_x(bpy, addon):
    a, b = (side.root for side in addon.selection.selected_pair(bpy.context))
    for item, width in ((a, 1), (b, 1.15)):
        bpy.ops.mesh.primitive_monkey_add()
        item.data = bpy.context.object.data
        bpy.data.objects.remove(bpy.context.object)
        points = values(item.data.vertices) * [width, 1, 1]
        item.data.vertices.foreach_set("co", (points + (width - 1) * 0.1 * points[:, [2, 0, 1]] ** 2).ravel())
    b.rotation_euler = 0.2, 0.3, 0.8
    addon.scene.selecting.select_only(a, b)
    bpy.context.scene.topomatch.quality, bpy.context.scene.topomatch.symmetric = "draft", True
    bpy.ops.topomatch.match()
    bpy.ops.topomatch.wrap()
    wrap = bpy.data.objects["Figure on Scan"]
    local = values(wrap.data.vertices)
    assert np.linalg.norm(local[:, None] - local * [-1, 1, 1], axis=2).min(axis=1).max() < 1e-5
    assert np.linalg.norm(world_points(wrap) - world_points(b), axis=1).mean() < 0.08


def test_a_symmetric_wrap_of_a_lopsided_mesh_is_refused(bpy, pair):
    bpy.context.scene.topomatch.symmetric, before = True, census(bpy)
    with pytest.raises(RuntimeError, match="not its own mirror image"):
        bpy.ops.topomatch.wrap()
    assert census(bpy) == before
