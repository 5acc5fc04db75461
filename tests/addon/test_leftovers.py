"""What the user deletes leaves the file."""

import pytest

from blender import census, linked
from devtools.environments import ROOT


def delete(bpy, addon, *items):
    addon.scene.selecting.select_only(*items)
    bpy.ops.object.delete()


def reopen(bpy, path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path / "scene.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(path / "scene.blend"))


@pytest.mark.slow
def test_deleted_results_take_their_meshes_matches_and_actions_along(bpy, addon, pair, tmp_path):
    had = census(bpy)
    for operator in (bpy.ops.topomatch.wrap, bpy.ops.topomatch.transfer):
        addon.scene.selecting.select_only(*pair)
        operator()
    delete(bpy, addon, *(item for item in bpy.data.objects if item.name not in had["objects"]))
    bpy.data.orphans_purge(do_recursive=True)
    assert (census(bpy)["objects"], census(bpy)["meshes"]) == (had["objects"], had["meshes"])
    reopen(bpy, tmp_path)
    assert census(bpy) == had


def test_a_deleted_input_goes_with_its_pins_and_the_figures_keep_their_match(bpy, addon, matched, tmp_path):
    bpy.ops.topomatch.add_pin()
    bpy.context.scene.topomatch.base_mesh, name = matched.topomatch.b, matched.name
    delete(bpy, addon, matched.topomatch.b)
    reopen(bpy, tmp_path)
    assert ("Scan" in bpy.data.objects, "Scan" in bpy.data.meshes) == (False, False)
    assert (len(bpy.context.scene.topomatch.pins), addon.storage.matches()) == (0, [bpy.data.collections[name]])


@pytest.mark.parametrize("saved", [False, True])
def test_undo_brings_an_input_back_with_its_match_and_pins(bpy, addon, matched, tmp_path, saved):
    bpy.data.batch_remove(list(matched.objects))  # as a tool stores a match
    bpy.ops.topomatch.add_pin()
    bpy.ops.ed.undo_push()
    delete(bpy, addon, matched.topomatch.b)
    bpy.ops.ed.undo_push()
    assert matched.topomatch.b is None
    if saved:
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
        assert addon.storage.matches() == []
        bpy.ops.ed.undo()
    bpy.ops.ed.undo()
    assert addon.storage.matches()[0].topomatch.b == bpy.context.scene.topomatch.pins[0].b == bpy.data.objects["Scan"]


def test_an_input_may_pass_through_no_collection_on_its_way_to_another(bpy, addon, matched):
    b = matched.topomatch.b
    b.users_collection[0].objects.unlink(b)
    bpy.context.view_layer.update()
    bpy.context.scene.collection.objects.link(b)
    bpy.context.view_layer.update()
    assert matched.topomatch.b == b


def test_what_an_earlier_release_has_kept_alive_goes_when_the_file_is_opened(bpy, addon, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "data" / "format-1.blend"))
    (old,), had = addon.storage.matches(), census(bpy)
    addon.storage.leftovers.detach()
    try:
        home, wrap = addon.scene.copies.new_collection("Match Wrap"), linked(bpy, "Wrap", old.topomatch.a.data)
        sides = map(addon.scene.character.Character.of, (wrap, old.topomatch.b))
        addon.storage.store(home, addon.storage.load(old), *sides, False)
        delete(bpy, addon, wrap)
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "old.blend"))
        assert "Wrap" in bpy.data.objects
    finally:
        addon.storage.leftovers.attach()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "old.blend"))
    assert census(bpy) == had


@pytest.mark.slow
def test_a_result_of_several_pieces_is_selected_without_a_setting(bpy, addon, pair):
    a, b = pair
    a.parent = root = linked(bpy, "Hero")
    bpy.ops.mesh.primitive_cube_add(size=0.03, location=(-0.8, 0, 1.78))
    bpy.context.object.parent, bpy.context.scene.topomatch.quality = root, "draft"
    addon.scene.selecting.select_only(root, b)
    bpy.ops.topomatch.wrap(select=True)
    assert [(x.name, len(x.pieces)) for x in addon.selection.selected_pair(bpy.context)] == [
        ("Hero on Scan", 2),
        ("Scan", 1),
    ]
    assert (bpy.context.scene.topomatch.collection_a, bpy.context.scene.topomatch.collection_b) == (None, None)
    assert addon.selection.selected_match(bpy.context).name == "Match Hero on Scan"
