"""A script written against release 7c63520. Add to it after each release. Never change it to suit new code."""

import io
import json

import numpy as np
import pytest

pytestmark = pytest.mark.slow

DEFAULTS = {
    "quality": "standard", "template": "auto", "device": "auto", "as_displayed": False, "aligned": False,
    "ignore_a": "", "ignore_b": "", "topology": True, "assignments": "", "uvs": True, "weights": True, "rig": True,
    "shape_keys": True, "attributes": True, "influences": 0, "texture_size": 2048, "in_place": False, "beside": True,
    "frames_from": "SELECTED", "frames_collection": None, "frames_folder": "", "base_mesh": None, "workers": 0,
    "seed": 0,
}  # fmt: skip
CHOICES = {
    "quality": ("draft", "standard", "thorough", "paper"),
    "template": ("auto", "a", "b"),
    "device": ("auto", "cpu"),
    "frames_from": ("SELECTED", "COLLECTION", "FOLDER"),
}
POINT_ATTRIBUTES = {f"topomatch_{name}" for name in ("colour", "partner", "partner_position", "confidence", "cut")}


def test_every_option_keeps_its_name_its_default_and_its_choices(bpy):
    settings = bpy.context.scene.topomatch
    assert {name: getattr(settings, name) for name in DEFAULTS} == DEFAULTS
    for name, choices in CHOICES.items():
        assert set(settings.bl_rna.properties[name].enum_items.keys()) >= set(choices)


def test_every_operator(bpy):
    """All but the work of ``set_up``, which test_set_up.py calls in the same way."""
    bpy.ops.wm.read_homefile(use_empty=True)
    ops, settings, layer = bpy.ops.topomatch, bpy.context.scene.topomatch, bpy.context.view_layer
    assert ops.set_up.get_rna_type().name == "Set Up Engine"
    assert ops.add_example() == {"FINISHED"}
    a, b = bpy.data.objects["Figure"], bpy.data.objects["Scan"]

    def made_by(operator, **arguments):
        for item in layer.objects:
            item.select_set(item in (a, b))
        layer.objects.active, before = b, set(bpy.data.objects)
        assert operator(**arguments) == {"FINISHED"}
        return sorted(set(bpy.data.objects) - before, key=lambda item: item.name)

    top_a, top_b = (max(item.data.vertices, key=lambda vertex: vertex.co.z).index for item in (a, b))
    made_by(ops.add_pin, vertex_a=top_a, vertex_b=top_b)
    assert [(pin.a, pin.vertex_a, pin.b, pin.vertex_b) for pin in settings.pins] == [(a, top_a, b, top_b)]
    settings.quality, settings.texture_size, settings.assignments = "draft", 16, "seed=2"
    five = made_by(ops.match)
    assert [item.name for item in five] == [
        "Figure matched",
        "Scan matched",
        "Template",
        "Template on A",
        "Template on B",
    ]
    assert all(set(item.data.attributes.keys()) >= POINT_ATTRIBUTES for item in five[:2])
    (collection,) = five[0].users_collection
    assert (collection.topomatch.a, collection.topomatch.b, collection["_topomatch_format"] >= 1) == (a, b, True)
    assert json.loads(collection["_topomatch_report"])["settings"]["seed"] == 2
    partner = np.load(io.BytesIO(bytes(collection["_topomatch_match"])))["a_to_b"][top_a]
    assert b.data.vertices[partner].co.z == pytest.approx(b.data.vertices[top_b].co.z, abs=0.03)

    a.data.uv_layers.new(name="Mine")
    b.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    assert [item.data.uv_layers.keys() for item in made_by(ops.transfer)] == [["Mine"]]
    assert [len(item.data.vertices) for item in made_by(ops.wrap, as_shape_key=False)] == [len(a.data.vertices)]
    assert (made_by(ops.wrap, as_shape_key=True), len(a.data.shape_keys.key_blocks)) == ([], 2)
    (baked,) = made_by(ops.bake)
    nodes = baked.data.materials[0].node_tree.nodes
    assert [tuple(node.image.size) for node in nodes if node.type == "TEX_IMAGE"] == [(16, 16)]
    assert [item.name for item in made_by(ops.clean)] == ["Scan cleaned"]
    assert len(made_by(ops.next_candidate)) == 5
    assert [len(item.data.shape_keys.key_blocks) for item in made_by(ops.match_sequence)] == [3]
