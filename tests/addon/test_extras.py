"""What has no partner: its attribute, and Paint No Partner."""

import numpy as np
import pytest

from blender import values, world_points

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]

GROUP = "TopoMatch No Partner"


@pytest.fixture
def spear(bpy, addon):
    """A mask of the scan's vertices: those of a spear that has been put into its free hand."""
    figure, scan = bpy.data.objects["Figure"], bpy.data.objects["Scan"]
    points = world_points(scan)
    hand = points[np.abs(points[:, 0] - np.median(points[:, 0])).argmax()]
    bpy.ops.mesh.primitive_uv_sphere_add(location=(*hand[:2], 1), scale=(0.04, 0.04, 1), ring_count=40, segments=12)
    addon.scene.selecting.select_only(bpy.context.object, scan)
    bpy.ops.object.join()
    addon.scene.selecting.select_only(figure, scan)
    bpy.context.scene.topomatch.quality = "draft"
    return np.arange(len(scan.data.vertices)) >= len(points)


def on_copy(bpy, name):
    return values(bpy.data.objects["Scan matched"].data.attributes[name].data, "value")


def test_a_spear_is_marked_and_the_artist_has_the_last_word(bpy, spear):
    bpy.ops.topomatch.match(replace=True)
    marked, scan = on_copy(bpy, "topomatch_extra") > 0, bpy.data.objects["Scan"]
    assert marked[spear].mean() > 0.9 > 0.02 > marked[~spear].mean()
    assert bpy.ops.topomatch.paint_extras() == {"FINISHED"}
    assert (bpy.context.object, scan.mode) == (scan, "WEIGHT_PAINT")
    assert [bool(vertex.groups) for vertex in scan.data.vertices] == marked.tolist()
    assert not bpy.data.objects["Figure"].vertex_groups

    heights = world_points(scan)[:, 2]
    painted = spear & (heights > 0.3)
    scan.vertex_groups[GROUP].remove(np.flatnonzero(~painted).tolist())
    scan.vertex_groups[GROUP].add(np.flatnonzero(painted).tolist(), 1, "REPLACE")
    bpy.ops.topomatch.match(replace=True)
    assert np.array_equal(on_copy(bpy, "topomatch_extra"), painted)
    with pytest.raises(RuntimeError, match="has the group"):
        bpy.ops.topomatch.paint_extras()


def test_a_tool_matches_again_only_after_the_paint_has_changed(bpy, addon, spear):
    figure, scan = bpy.data.objects["Figure"], bpy.data.objects["Scan"]
    group = scan.vertex_groups.new(name=GROUP)

    def extras_of_wrap():
        addon.scene.selecting.select_only(figure, scan)
        bpy.ops.topomatch.wrap()
        addon.scene.selecting.select_only(figure, scan)
        return addon.storage.load(addon.selection.selected_match(bpy.context)).to_arrays()["b_extras"] > 0

    assert not extras_of_wrap().any()
    group.add(np.flatnonzero(spear).tolist(), 1, "REPLACE")
    assert np.array_equal(extras_of_wrap(), spear)
    match = addon.selection.selected_match(bpy.context)
    extras_of_wrap()
    assert addon.selection.selected_match(bpy.context) == match
