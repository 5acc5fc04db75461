"""A script written against release 276707a, with what that release added. Never change it to suit new code."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

DEFAULTS = {
    "collection_a": None, "collection_b": None, "colours": False, "mirror_pins": True, "view": "COLOURS",
    "show_templates": False, "cut_seams": False, "human_rig": "mixamo", "human_build": "average", "rest_pose": "A",
    "symmetric": False, "smoothness": 0,
}  # fmt: skip
CHOICES = {
    "view": ("COLOURS", "CHECKER", "DOUBT"),
    "human_rig": ("mixamo", "game_engine", "rigify"),
    "human_build": ("average", "woman", "man", "slim", "heavy", "child", "toddler"),
    "rest_pose": ("A", "B"),
}


def select(bpy, *objects):
    for item in bpy.context.view_layer.objects:
        item.select_set(item in objects)
    bpy.context.view_layer.objects.active = objects[-1]


def made_by(bpy, operator, *selected, **arguments):
    select(bpy, *selected)
    before = set(bpy.data.objects.keys())
    assert operator(**arguments) == {"FINISHED"}
    return sorted(set(bpy.data.objects.keys()) - before)


def test_every_option_keeps_its_name_its_default_and_its_choices(bpy):
    settings = bpy.context.scene.topomatch
    assert {name: getattr(settings, name) for name in DEFAULTS} == DEFAULTS
    for name, choices in CHOICES.items():
        assert [settings.bl_rna.properties[name].enum_items[x].value for x in choices] == list(range(len(choices)))


def test_every_operator(bpy, addon, pair, matched, data):
    """All but the work of ``pin_tool``, which needs a window."""
    (a, b), ops, settings = pair, bpy.ops.topomatch, bpy.context.scene.topomatch
    settings.quality, settings.texture_size = "draft", 16
    assert ops.pin_tool.get_rna_type().name == "Pin Tool"
    assert made_by(bpy, ops.match, a, b, replace=True) == []
    assert (matched["_topomatch_format"], matched.topomatch.root_a, len(matched.topomatch.more_b)) == (3, None, 0)
    select(bpy, matched.objects["Scan matched"])
    settings.show_templates = False
    assert not matched.objects["Template"].visible_get()

    partner = int(np.load(io.BytesIO(addon.storage.stored_match(matched)))["a_to_b"][9])
    beside = next(k for edge in b.data.edges if partner in edge.vertices for k in edge.vertices if k != partner)
    made_by(bpy, ops.add_pin, a, b, vertex_a=9, vertex_b=beside)
    assert (settings.pins[0].offset_a[:], settings.pins[0].twins) == ((0, 0, 0), 0)
    made_by(bpy, ops.refine, a, b)
    assert np.load(io.BytesIO(addon.storage.stored_match(matched)))["a_to_b"][9] == beside

    assert made_by(bpy, ops.rig, a, b) == ["Scan rigged", "Scan rigged Rig"]
    b.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    assert made_by(bpy, ops.bake_wrap, a, b) == ["Figure on Scan"]
    (wrap,) = made_by(bpy, ops.wrap, a, b, select=True)
    assert {item.name for item in bpy.context.selected_objects} == {wrap, "Scan"}
    bpy.ops.mesh.primitive_cube_add(size=0.05, location=np.add(a.location, (0, -0.12, 1.2)))
    badge = bpy.context.object
    assert made_by(bpy, ops.fit_pieces, badge, a, b) == ["Cube on Scan"]
    made_by(bpy, ops.weights_to_pieces, badge, a)
    assert badge.find_armature() == a.find_armature()
    assert made_by(bpy, ops.add_human, a) == ["Base Human", "Base Human Rig"]
    assert len(made_by(bpy, ops.clean, b)) == 1


def test_a_match_with_warnings_and_pins_that_the_release_stored_opens_whole(bpy, addon):
    data = Path(__file__).parents[1] / "data"
    bpy.ops.wm.open_mainfile(filepath=str(data / "warned-276707a.blend"))
    collection, (pin,) = bpy.data.collections["Match Figure - Scan"], bpy.context.scene.topomatch.pins
    assert (pin.a.name, pin.vertex_a, pin.b.name, pin.offset_b[0]) == ("Figure", 9, "Scan", pytest.approx(0.002))
    found, stored = np.load(io.BytesIO(addon.storage.stored_match(collection))), np.load(data / "warned-276707a.npz")
    assert [x for x in stored if x != "report" and not np.allclose(found[x], stored[x])] == []
    count = len(json.loads(collection["_topomatch_report"])["warnings"])
    assert bpy.ops.topomatch.refine() == {"FINISHED"}
    assert len(json.loads(collection["_topomatch_report"])["warnings"]) == count > 0
    assert bpy.ops.topomatch.wrap() == {"FINISHED"}
