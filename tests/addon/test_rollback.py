"""Failures leave the file as it was, and libraries are left alone."""

import pytest

from blender import census, set_uvs, values

pytestmark = pytest.mark.slow


def state(bpy):
    objects = {
        item.name: (
            item.data.name,
            item.parent,
            [tuple(row) for row in item.matrix_world],
            item.select_get(),
            [(modifier.name, modifier.type) for modifier in item.modifiers],
            [(slot.link, slot.material) for slot in item.material_slots],
            item.vertex_groups.keys(),
            sorted(item.data.attributes.keys()),
            values(item.data.vertices).tolist(),
            item.data.shape_keys and item.data.shape_keys.key_blocks.keys(),
        )
        for item in bpy.data.objects
        if item.type == "MESH"
    }
    return census(bpy), objects, bpy.context.mode, bpy.context.object


@pytest.mark.parametrize(
    ("operator", "in_place"),
    [("transfer", False), ("transfer", True), ("bake", True), ("clean", True), ("transfer", "shared")],
)
def test_a_failure_at_the_very_end_leaves_nothing(bpy, addon, pair, monkeypatch, operator, in_place):
    a, b = pair
    b.modifiers.new("Old", "ARMATURE")
    b.data.materials.append(None)
    b.material_slots[0].link = "OBJECT"
    b.material_slots[0].material = bpy.data.materials.new("Own")
    if in_place == "shared":
        bpy.context.scene.collection.objects.link(bpy.data.objects.new("Twin", b.data))
    reader = b.driver_add("pass_index").driver.variables.new().targets[0]
    reader.id_type, reader.id = "KEY", a.data.shape_keys
    bpy.context.scene.topomatch.in_place, bpy.context.scene.topomatch.texture_size = bool(in_place), 16
    bpy.context.view_layer.update()
    before = state(bpy)
    monkeypatch.setattr(addon.tools.pair, "look_at", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match=r"^Error: TopoMatch stopped unexpectedly\. Nothing was changed"):
        getattr(bpy.ops.topomatch, operator)()
    bpy.context.view_layer.update()
    assert state(bpy) == before
    assert reader.id == a.data.shape_keys


def test_an_operator_that_is_no_job_fails_plainly_too(bpy, addon, monkeypatch):
    monkeypatch.setattr(addon.pins.stored, "put_pin", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match=r"^Error: TopoMatch stopped unexpectedly"):
        bpy.ops.topomatch.add_pin()


def test_library_overrides_give_local_results_that_survive_reopening(bpy, addon, pair, tmp_path):
    match = addon.storage.load(addon.storage.match_of(*addon.selection.selected_pair(bpy.context)))
    set_uvs(pair[1], "Own", (0, 0))
    pair[1].data.materials.append(bpy.data.materials["Skin"])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"), copy=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, linked):
        linked.objects = ["Figure", "Scan", "Armature"]
    for item in linked.objects:  # Blender 5 overrides only what is in use
        bpy.context.scene.collection.objects.link(item)
    a, b, rig = (item.override_create(remap_local_usages=True) for item in linked.objects)
    a.modifiers[0].object = rig
    for item in (a, b, rig):
        item.data = item.data.override_create()
    addon.storage.store(
        addon.scene.copies.new_collection("Match"), match, *map(addon.scene.character.Character.of, (a, b)), False
    )
    bpy.context.scene.topomatch.texture_size = 16
    for operator in ("transfer", "wrap", "bake", "clean"):
        addon.scene.selecting.select_only(a, b)
        assert getattr(bpy.ops.topomatch, operator)() == {"FINISHED"}
    addon.scene.selecting.select_only(a, b)
    with pytest.raises(RuntimeError, match="“Figure” is linked from another file"):
        bpy.ops.topomatch.wrap(as_shape_key=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    made = [bpy.data.objects[name] for name in ("Figure on Scan", "Scan transferred", "Scan transferred Rig")]
    assert not any(block.override_library or block.library for item in made for block in (item, item.data))
    assert (made[0].modifiers.keys(), made[1].find_armature()) == ([], made[2])
    assert made[1].data.shape_keys.override_library is None


def test_the_engines_warnings_are_shown_in_the_objects_names(bpy, addon, pair):
    pair[0].name, pair[1].name = "$other {0}", "The source"
    pair[1].scale.x = -1
    bpy.ops.topomatch.wrap()
    assert addon.jobs.Job.last.level == "WARNING"
    assert "so the wrap of “$other {0}” is inside out." in addon.jobs.Job.last.message
