"""Matching again, updating a match in place, and the slim form that both store."""

import io

import numpy as np
import pytest

from blender import census, values, with_doubts, world_points
from devtools.environments import ROOT

FIVE = ["Figure matched", "Scan matched", "Template", "Template on A", "Template on B"]


def as_bytes(arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def saved_size(bpy, path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, compress=False)
    return path.stat().st_size


@pytest.fixture
def again(bpy, addon, matched):
    """The last step of ``match(replace=True)``, with the stored match as the new one."""
    match = addon.storage.load(matched)

    def show():
        pair = list(addon.selection.selected_pair(bpy.context))
        shapes = [addon.scene.geometry.shape_of(side.root, side.root.data) for side in pair]
        with addon.jobs.rollback.atomic():
            addon.view.results.show_match(match, pair, shapes, displayed=False, replace=True)

    return show


@pytest.mark.slow
def test_matching_again_keeps_the_place_and_the_files_size_and_can_be_undone(bpy, addon, matched, tmp_path):
    def state():
        collection = bpy.data.collections["Match Figure - Scan"]
        return addon.storage.stored_match(collection), collection["_topomatch_format"]

    matched.objects[1].location.x += 3
    bpy.context.scene.topomatch.quality = "draft"
    bpy.context.view_layer.update()
    place, had, old = world_points(matched.objects[1]), census(bpy), state()
    sizes = [saved_size(bpy, tmp_path / "plain.blend")]
    bpy.ops.ed.undo_push(message="start")
    bpy.ops.topomatch.match("EXEC_DEFAULT", True, replace=True)
    bpy.context.view_layer.update()
    assert (census(bpy), state()[1]) == (had, 3)
    assert addon.storage.stored_report(matched)["settings"]["quality"] == "draft"
    assert world_points(matched.objects[1]) == pytest.approx(place, abs=1e-5)
    sizes.append(saved_size(bpy, tmp_path / "slim.blend"))
    bpy.ops.ed.undo()
    assert (census(bpy), state()) == (had, old)
    bpy.ops.topomatch.match(replace=True)
    bpy.ops.topomatch.next_candidate(replace=True)
    assert census(bpy) == had
    assert saved_size(bpy, tmp_path / "again.blend") < 1.1 * sizes[1] < sizes[0]


def test_what_is_the_users_stays(bpy, addon, matched, again):
    copy = matched.objects[0]
    twin = copy.copy()
    matched.objects.link(twin)
    twin.select_set(False)
    bpy.data.objects.remove(copy)
    mesh = twin.data
    matched.objects["Scan matched"].name = "Renamed"
    matched.objects["Template"].modifiers.new("Mine", "WIREFRAME")
    again()
    assert [item.name for item in addon.view.results.copies_of(matched)] == ["Figure matched", "Renamed"]
    assert (twin.data, len(matched.objects), matched.objects["Template"].modifiers.keys()) == (mesh, 6, ["Mine"])
    assert all(mesh.users for mesh in bpy.data.meshes)


def test_a_tools_result_keeps_its_collection_and_only_its_match_is_replaced(bpy, addon, matched, again):
    for item in list(matched.objects):
        bpy.data.meshes.remove(item.data)
    matched.objects.link(bpy.data.objects["Scan"])
    again()
    (new,) = addon.storage.matches()
    assert (matched.objects.keys(), new.objects.keys()) == (["Scan"], FIVE)
    assert [item.visible_get() for item in new.objects] == [True, True, False, False, False]
    bpy.context.scene.topomatch.show_templates = True
    assert all(item.visible_get() for item in new.objects)
    assert bpy.context.scene.topomatch.show_templates


def test_a_failure_leaves_the_earlier_result(bpy, addon, matched, again, monkeypatch):
    bpy.data.meshes.remove(matched.objects[0].data)
    had, match = census(bpy), addon.storage.stored_match(matched)
    monkeypatch.setattr(addon.view.results, "look_at", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        again()
    assert (census(bpy), addon.storage.stored_match(matched)) == (had, match)


@pytest.mark.parametrize("names", [*([name] for name in FIVE), FIVE, ["Scan matched", "Figure", "Scan"]])
def test_a_figure_stands_for_its_pair(bpy, addon, matched, names):
    addon.scene.selecting.select_only(*(bpy.data.objects[name] for name in names))
    assert [side.name for side in addon.selection.selected_pair(bpy.context)] == ["Figure", "Scan"]
    assert addon.selection.selected_match(bpy.context) == matched


def test_a_template_and_an_input_are_a_pair_of_their_own(bpy, addon, matched):
    addon.scene.selecting.select_only(bpy.data.objects["Template"], bpy.data.objects["Scan"])
    assert [side.name for side in addon.selection.selected_pair(bpy.context)] == ["Template", "Scan"]


def test_an_update_repaints_the_figures_and_names_its_warnings(bpy, addon, matched):
    stored, had = addon.storage.load(matched).to_arrays(), census(bpy)
    bpy.data.objects["Figure"].vertex_groups.new(name="toe").add([7], 1, "REPLACE")
    stored["b_to_a"], stored["b_colours"] = stored["b_to_a"][::-1], stored["b_colours"][::-1]
    for name in stored:
        if name.startswith("template") and name != "template_faces":
            stored[name] = np.concatenate([stored[name], stored[name][:1]])
    torn = {"mesh": "a", "reason": "torn", "centre": stored["a_vertices"][7]}
    addon.view.results.update_match(matched, with_doubts(addon, addon.exchange.MatchFile.from_arrays(stored), torn))
    found = np.load(io.BytesIO(addon.storage.stored_match(matched)))
    assert [name for name in stored if not np.array_equal(found[name], stored[name])] == ["report"]
    attributes = addon.view.results.copies_of(matched)[1].data.attributes
    assert np.array_equal(values(attributes["topomatch_partner"].data, "value"), stored["b_to_a"])
    colours = values(attributes["topomatch_colour"].data, "color_srgb")[:, :3]
    assert np.abs(colours - stored["b_colours"]).max() < 1e-3
    assert np.abs(values(matched.objects[4].data.vertices) - stored["template_on_b_vertices"]).max() < 1e-6
    assert addon.storage.stored_report(matched)["warnings"][0].startswith("The match jumps on “Figure” at “toe”, ")
    assert (census(bpy), len(addon.storage.figures.figures_of(matched))) == (had, 5)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_slim_form_keeps_every_array(addon, matched, offset):
    stored = addon.storage.load(matched).to_arrays()
    stored["b_vertices"] = stored["b_vertices"] + offset
    slim = addon.storage.packing.packed(stored)
    found = addon.storage.packing.unpacked(slim)
    assert len(slim) < 0.3 * len(as_bytes(stored))
    assert {k: (x.dtype, x.shape) for k, x in found.items()} == {k: (x.dtype, x.shape) for k, x in stored.items()}
    for name, array in stored.items():
        if name.endswith(("_vertices", "_posed", "_colours")):
            assert np.abs(found[name] - array).max(initial=0) < (0.002 if name.endswith("_colours") else 1e-6)
        else:
            assert np.array_equal(found[name], array)


@pytest.mark.parametrize("version", [1, 3])
def test_a_saved_match_opens_whole_and_is_found_through_its_copies(bpy, addon, version):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "data" / f"format-{version}.blend"))
    (collection,) = addon.storage.matches()
    assert collection["_topomatch_format"] == version
    pair = addon.selection.selected_pair(bpy.context)
    copies, stored = (
        addon.view.results.copies_of(collection),
        addon.storage.load(collection).to_arrays(),
    )
    addon.scene.selecting.select_only(copies[1])
    assert [side.pieces for side in addon.selection.selected_pair(bpy.context)] == [side.pieces for side in pair]
    assert set(stored) >= set(np.load(ROOT / "tests" / "data" / "format-1.npz"))
    for item, side, way in zip(copies, "ab", ("a_to_b", "b_to_a"), strict=True):
        assert np.array_equal(values(item.data.attributes["topomatch_partner"].data, "value"), stored[way])
        assert np.abs(values(item.data.vertices) - stored[f"{side}_vertices"]).max() < 1e-5


def test_a_character_saved_in_format_2_is_replaced_whole(bpy, addon):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "data" / "format-2.blend"))
    (collection,), pair = addon.storage.matches(), list(addon.selection.selected_pair(bpy.context))
    assert [side.pieces for side in addon.storage.stored_pair(collection)] == [side.pieces for side in pair]
    with addon.jobs.rollback.temporary():
        shapes = [addon.meshes.joined.Joined(side, displayed=False).shape for side in pair]
    with addon.jobs.rollback.atomic():
        addon.view.results.show_match(addon.storage.load(collection), pair, shapes, displayed=False, replace=True)
    addon.scene.selecting.select_only(addon.view.results.copies_of(collection)[0])
    assert (addon.storage.matches(), list(addon.selection.selected_pair(bpy.context))) == ([collection], pair)
