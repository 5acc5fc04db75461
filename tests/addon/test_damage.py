"""Damaged matches, reports and pins in a .blend."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from blender import census
from sidebar import sidebar

DAMAGED = "The match stored in “Match Figure - Scan” is damaged"


def overwrite(block, key, value):
    block.pop(key, None)
    if value is not None:
        block[key] = value


def old_match(bpy, addon, version):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "data" / f"format-{version}.blend"))
    return addon.storage.matches()[0]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_cut_or_a_flipped_bit_is_refused_or_changes_nothing(bpy, addon, version):
    collection = old_match(bpy, addon, version)
    addon.storage.rewrite(collection, addon.storage.load(collection))
    whole, content = addon.storage.load(collection).to_arrays(), collection["_topomatch_match"]
    random, refused = np.random.default_rng(version), 0
    places = [*random.integers(0, 3000, 25), *random.integers(-2000, 0, 25), *random.integers(0, len(content), 10)]
    for k, place in enumerate(places):
        damaged = bytearray(content)
        damaged[place] ^= 1 << k % 8
        overwrite(collection, "_topomatch_match", bytes(damaged if k % 6 else content[:place]))
        try:
            found = addon.storage.load(collection).to_arrays()
        except addon.jobs.UserError:
            refused += 1
        else:
            assert all(np.array_equal(found[name], whole[name]) for name in whole)
    assert refused > len(places) / 2


@pytest.mark.parametrize(
    ("key", "value"),
    [("match", x) for x in (None, 7, "text", [1, 2], b"PK")] + [("format", x) for x in ("1", 0, 1.5, 3)],
)
def test_a_property_of_the_wrong_kind_is_named_by_tools_and_panels(bpy, addon, matched, key, value):
    overwrite(matched, f"_topomatch_{key}", value)
    bpy.ops.topomatch.add_pin()
    had = census(bpy)
    for tool in ("wrap", "clean", "refine"):
        with pytest.raises(RuntimeError, match=DAMAGED):
            getattr(bpy.ops.topomatch, tool)()
    assert census(bpy) == had
    assert "is damaged" in sidebar(bpy, addon)["text"]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("a_to_b", lambda x: x + 10**6, DAMAGED),
        ("b_to_a_face", lambda x: x[1:], DAMAGED),
        ("a_vertices", lambda x: x * np.nan, DAMAGED),
        ("format_version", lambda x: x + 1, "newer TopoMatch"),
    ],
)
def test_arrays_that_disagree_are_refused(bpy, addon, matched, name, change, message):
    stored, file = addon.storage.load(matched).to_arrays(), io.BytesIO()
    np.savez(file, **stored | {name: change(stored[name])})
    overwrite(matched, "_topomatch_match", file.getvalue())
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.topomatch.wrap()


def test_a_damaged_report_is_restored_from_the_match(bpy, addon, matched):
    text, report = matched["_topomatch_report"], addon.storage.stored_report(matched)
    wrong = [
        json.dumps(report | field)
        for field in ({"cuts": [3]}, {"seconds": {"x": "y"}}, {"warnings": None}, {"candidates": "2"})
    ]
    for value in (None, 5, b"\xff", "[]", "{}", text[:100], *wrong):
        overwrite(matched, "_topomatch_report", value)
        assert addon.storage.stored_report(matched) == report
    assert "Cuts: 0 in A, 1 in B" in sidebar(bpy, addon)["text"]
    overwrite(matched, "_topomatch_match", b"")
    assert DAMAGED in " ".join(sidebar(bpy, addon)["text"].split())


@pytest.mark.slow
def test_match_replaces_a_damaged_match(bpy, addon, matched):
    for key in ("format", "match", "report"):
        overwrite(matched, f"_topomatch_{key}", "?")
    bpy.context.scene.topomatch.quality = "draft"
    bpy.ops.topomatch.match(replace=True)
    assert addon.storage.matches() == [matched]
    assert len(addon.storage.load(matched).to_arrays()["a_to_b"]) == len(bpy.data.objects["Figure"].data.vertices)


@pytest.mark.parametrize(
    ("offset", "fault"), [(np.nan, "has a damaged offset on"), (np.inf, "has a damaged offset on"), (5, "lies far off")]
)
def test_a_pin_with_a_wrong_offset_is_named(bpy, addon, matched, offset, fault):
    bpy.ops.topomatch.add_pin()
    bpy.context.scene.topomatch.pins[0].offset_b = (0, offset, 0)
    for tool in (bpy.ops.topomatch.match, bpy.ops.topomatch.refine):
        with pytest.raises(RuntimeError, match=f"Pin 1 {fault} “Scan”"):
            tool()
    assert ("delete_pin" in sidebar(bpy, addon)["operators"]) == (offset != 5)


def test_a_pin_without_its_object_does_not_count(bpy, addon, matched):
    bpy.ops.topomatch.add_pin()
    bpy.context.scene.topomatch.pins[0].a = None
    assert "delete_pin" not in sidebar(bpy, addon)["operators"]
    with pytest.raises(RuntimeError, match="have no pins"):
        bpy.ops.topomatch.refine()
    with pytest.raises(RuntimeError, match="no pin at index 1"):
        bpy.ops.topomatch.delete_pin(index=1)


@pytest.mark.parametrize(("place", "scale"), [((5e5, 5.4e6, 300), 1), ((0, 0, 0), 1e-9), ((0, 0, 0), 1e9)])
def test_the_nearest_point_is_found_at_any_place_and_scale(addon, matched, place, scale):
    stored = addon.storage.load(matched).to_arrays()
    surface = addon.pins.surface.Surface(scale * stored["a_vertices"] + place, stored["a_faces"])
    for point in surface.points[surface.faces[::997]].mean(axis=1):
        assert np.linalg.norm(surface.at(surface.nearest(point)) - point) < 1e-5 * scale
