"""Objects as they stand in real scenes, and the artist's guidance."""

import numpy as np
import pytest

from blender import values, world_points

pytestmark = pytest.mark.slow


@pytest.fixture
def pair(bpy):
    bpy.context.scene.topomatch.quality = "draft"
    return bpy.data.objects["Figure"], bpy.data.objects["Scan"]


def match(bpy, addon):
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    return stored(bpy, addon)


def stored(bpy, addon):
    return addon.storage.load(addon.storage.match_of(*addon.selection.selected_pair(bpy.context))).to_arrays()


def misses(a, found, usual):
    points = values(a.data.vertices)
    return np.linalg.norm(points[found] - points[usual], axis=1)


def test_scale_parent_shared_data_names_and_edit_mode(bpy, addon, matched):
    usual, (a, b) = stored(bpy, addon)["b_to_a"], (matched.topomatch.a, matched.topomatch.b)
    bpy.ops.object.empty_add(rotation=(1, 2, 0.5))
    a.parent = b.parent = bpy.context.object
    a.parent.scale, a.scale, b.scale = (-40, 40, 40), (1, 1, 1), (0.011, 0.01, 0.0105)
    a.name, b.name = '../“ü” $(x) "名"', "--out"
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Twin", b.data))
    addon.scene.selecting.select_only(a, b)
    bpy.ops.object.mode_set(mode="EDIT")
    found = match(bpy, addon)
    assert found["b_vertices"] == pytest.approx(world_points(b), abs=1e-4)
    assert misses(a, found["b_to_a"], usual).mean() < 0.03


def test_modifiers_and_shape_keys_count_only_when_asked(bpy, addon, pair):
    a, _ = pair
    a.shape_key_add(name="Basis")
    taller = a.shape_key_add(name="Taller")
    taller.data.foreach_set("co", (values(a.data.vertices) * [1, 1, 1.1]).ravel())
    taller.value = 1
    a.modifiers.new("Smooth", "SUBSURF").levels = 1
    assert match(bpy, addon)["a_vertices"] == pytest.approx(world_points(a))
    bpy.context.scene.topomatch.as_displayed = True
    shown = match(bpy, addon)["a_vertices"]
    assert len(shown) > 4 * len(a.data.vertices)
    assert shown[:, 2].max() == pytest.approx(1.1 * world_points(a)[:, 2].max(), abs=0.01)
    assert a.modifiers.keys() == ["Smooth"]


def test_linked_objects(bpy, addon, scenes):
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(scenes / "example.blend"), link=True) as (_, linked):
        linked.objects = ["Figure", "Scan"]
    for item in linked.objects:
        bpy.context.scene.collection.objects.link(item)
    addon.scene.selecting.select_only(*linked.objects)
    assert np.median(match(bpy, addon)["a_confidence"]) > 0.7


def test_a_vertex_group_masks_vertices_out(bpy, addon, pair):
    head = np.flatnonzero(world_points(pair[1])[:, 2] > 1.6)
    pair[1].vertex_groups.new(name="Hat").add(head.tolist(), 1, "REPLACE")
    bpy.context.scene.topomatch.ignore_b = "Hat"
    found = match(bpy, addon)
    assert found["b_confidence"][head].max() == 0
    assert not np.isin(found["a_to_b"], head).any()


def test_pins_survive_saving_and_swapping_and_steer_the_match(bpy, addon, pair, tmp_path):
    a, b = (values(item.data.vertices) for item in pair)
    # Each foot and hand to the other side's: only a back-to-front answer agrees.
    for direction in ([1, 0, -3], [-1, 0, -3], [1, 0, 0]):
        bpy.ops.topomatch.add_pin(
            vertex_a=int((a @ direction).argmax()), vertex_b=int((b * [-1, 1, 1] @ direction).argmax())
        )
    bpy.ops.topomatch.add_pin(vertex_a=0, vertex_b=10**6)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "pinned.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "pinned.blend"))
    bpy.ops.topomatch.swap()
    with pytest.raises(RuntimeError, match="Pin 4 is on a vertex that “Scan” no longer has"):
        bpy.ops.topomatch.match()
    bpy.ops.topomatch.delete_pin(index=3)
    assert np.corrcoef(a[match(bpy, addon)["a_to_b"], 0], b[:, 0])[0, 1] < -0.7


def test_the_next_candidate_is_a_different_answer(bpy, addon, matched):
    usual = stored(bpy, addon)["b_to_a"]
    assert bpy.ops.topomatch.next_candidate() == {"FINISHED"}
    assert misses(matched.topomatch.a, stored(bpy, addon)["b_to_a"], usual).mean() > 0.05
