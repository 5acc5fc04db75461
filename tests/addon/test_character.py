"""Characters of several pieces, made by splitting the example."""

from pathlib import Path

import numpy as np
import pytest

from blender import census, set_uvs, shown_points, values, weights, with_doubts, world_points

pytestmark = pytest.mark.slow

PARTS = ("Eyes", "Hat", "Legs", "Torso")
COLOURS = {"Eyes": (0, 0, 1, 1), "Hat": (1, 0, 0, 1), "Legs": (0, 1, 0, 1), "Torso": (1, 1, 0, 1)}
WAIST, TWIN_AT = 0.7, (2, 0, 0)


def piece(bpy, name, points, faces, parent=None):
    used, corners = np.unique(faces, return_inverse=True)
    item = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    item.data.from_pydata(points[used].tolist(), [], corners.reshape(-1, 3).tolist())
    item.parent = parent
    bpy.context.scene.collection.objects.link(item)
    set_uvs(item, "UVMap", points[used][:, ::2] / 2 + [0.5, 0])
    return item


def balls(radius, *centres):
    points = np.r_[np.eye(3), -np.eye(3)] * radius
    faces = np.array([(0, 1, 2), (1, 3, 2), (3, 4, 2), (4, 0, 2), (1, 0, 5), (3, 1, 5), (4, 3, 5), (0, 4, 5)])
    return np.concatenate([points + x for x in centres]), np.concatenate([faces + 6 * k for k in range(len(centres))])


def split(bpy, whole, name, parent=None):
    """Legs and torso; a hat that floats over the head; and eyes within it."""
    points, faces = values(whole.data.vertices), values(whole.data.polygons, "vertices")
    low, top = points[faces, 2].mean(axis=1) < WAIST, points[points[:, 2].argmax()]
    eyes, hat = balls(0.015, top - (0.03, 0, 0.1), top - (-0.03, 0, 0.1)), balls(0.04, np.add(top, (0, 0, 0.08)))
    shapes = eyes, hat, (points, faces[low]), (points, faces[~low])
    return [piece(bpy, f"{name} {part}", *shape, parent) for part, shape in zip(PARTS, shapes, strict=True)]


def hero(bpy, figure):
    """Rigged and nodding. The hat hangs on a bone that deforms nothing, and the eyes have a bone and a key."""
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = bpy.context.object
    rig.name, bones = "Hero", rig.data.edit_bones
    bones[0].name, bones[0].head, bones[0].tail = "hips", (0, 0, 0.95), (0, 0, 1.4)
    for name, parent, z in (("neck", "hips", 1.4), ("eyes", "neck", 1.6), ("hook", "neck", 1.7)):
        bone = bones.new(name)
        bone.head, bone.tail, bone.parent, bone.use_deform = (0, 0, z), (0, 0, z + 0.1), bones[parent], name != "hook"
    bpy.ops.object.mode_set(mode="OBJECT")
    eyes, hat, legs, torso = pieces = split(bpy, figure, "Hero", rig)
    hat.parent_type, hat.parent_bone, hat.location = "BONE", "hook", (0, -1.8, 0)
    hat.rotation_euler.x = -np.pi / 2
    head = values(torso.data.vertices)[:, 2] > 1.5
    for item, bone, members in ((eyes, "eyes", 1), (legs, "hips", 1), (torso, "hips", ~head), (torso, "neck", head)):
        rows = np.flatnonzero(np.broadcast_to(members, len(item.data.vertices)))
        item.vertex_groups.new(name=bone).add(rows.tolist(), 1, "REPLACE")
    for item in (eyes, legs, torso):
        item.modifiers.new("Armature", "ARMATURE").object = rig
    for item, (name, colour) in zip(pieces, COLOURS.items(), strict=True):
        item.data.materials.append(bpy.data.materials.new(name))
        item.data.materials[0].diffuse_color = colour
        if tree := item.data.materials[0].node_tree:
            tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = colour
    add_key(eyes, "Look", (0.01, 0, 0)).slider_max = 2
    rig.pose.bones["neck"].rotation_quaternion = (0.9, 0.436, 0, 0)
    return rig


def add_key(item, name, offset):
    if not item.data.shape_keys:
        item.shape_key_add(name="Basis")
    key = item.shape_key_add(name=name, from_mix=False)
    key.data.foreach_set("co", (values(item.data.vertices) + offset).ravel())
    key.value = 0
    return key


@pytest.fixture(scope="module")
def saved(addon, scenes):
    """An armature, Hero, matched to an empty, Twin, that holds a bare copy. The scan stays one mesh."""
    import bpy

    bpy.ops.wm.open_mainfile(filepath=str(scenes / "example.blend"))
    figure, twin = bpy.data.objects["Figure"], bpy.data.objects.new("Twin", None)
    bpy.context.scene.collection.objects.link(twin)
    twin.location = TWIN_AT
    split(bpy, figure, "Twin", twin)
    addon.scene.selecting.select_only(hero(bpy, figure), twin)
    bpy.data.objects.remove(figure)
    settings = bpy.context.scene.topomatch
    settings.quality, settings.aligned, settings.beside, settings.texture_size = "draft", True, False, 32
    assert bpy.ops.topomatch.match() == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(scenes / "characters.blend"), copy=True)
    return scenes / "characters.blend"


@pytest.fixture
def objects(bpy, saved):
    bpy.ops.wm.open_mainfile(filepath=str(saved))
    return bpy.data.objects


def pieces_of(objects, name, suffix=""):
    return [objects[f"{name} {part} {suffix}".strip()] for part in PARTS]


def sides(bpy, addon):
    return [side and (side.name, len(side.pieces)) for side in addon.selection.selected_pair(bpy.context)]


def newest_match(bpy, addon):
    return addon.storage.match_of(*addon.selection.selected_pair(bpy.context))


def at_rest(objects, part):
    """Where the hero's piece is without its pose."""
    return world_points(objects[f"Twin {part}"]) - TWIN_AT


def test_what_a_selection_stands_for(bpy, addon, objects):
    assert sides(bpy, addon) == [("Hero", 4), ("Twin", 4)]
    bpy.ops.topomatch.swap()
    assert sides(bpy, addon) == [("Twin", 4), ("Hero", 4)]
    addon.scene.selecting.select_only(objects["Hero"], objects["Hero Legs"], objects["Twin Legs"])
    assert sides(bpy, addon) == [("Hero Legs", 1), ("Twin Legs", 1)]
    bpy.ops.topomatch.whole_character(side=0)
    assert sides(bpy, addon) == [("Hero", 4), ("Twin Legs", 1)]
    objects["Twin"].hide_viewport = True
    objects["Twin Hat"].hide_set(True)
    bpy.ops.topomatch.whole_character(side=1)
    assert sides(bpy, addon) == [("Hero", 4), ("Twin", 3)]
    for item in pieces_of(objects, "Twin"):
        item.hide_set(True)
    assert "“Twin” holds no visible mesh" in addon.selection.obstacle(bpy.context)


def test_a_root_that_cannot_be_selected_is_explained(bpy, addon, objects):
    bpy.context.scene.collection.objects.unlink(objects["Twin"])
    addon.scene.copies.new_collection("Rigs").objects.link(objects["Twin"])
    bpy.data.collections["Rigs"].hide_viewport = True
    addon.scene.selecting.select_only(objects["Hero"], objects["Twin Legs"])
    with pytest.raises(RuntimeError, match="“Twin” is in a hidden or locked collection"):
        bpy.ops.topomatch.whole_character(side=1)
    assert sides(bpy, addon) == [("Hero", 4), ("Twin Legs", 1)]


def test_a_collection_stands_for_its_meshes_and_finds_their_match(bpy, addon, objects):
    stored, picked = newest_match(bpy, addon), addon.scene.copies.new_collection("Picked")
    for item in pieces_of(objects, "Twin"):
        picked.objects.link(item)
    addon.scene.selecting.select_only(objects["Hero"])
    bpy.context.scene.topomatch.collection_b = picked
    assert (sides(bpy, addon), newest_match(bpy, addon)) == ([("Hero", 4), ("Picked", 4)], stored)
    bpy.ops.topomatch.swap()
    assert (sides(bpy, addon), newest_match(bpy, addon)) == ([("Picked", 4), ("Hero", 4)], stored)
    bpy.context.scene.topomatch.collection_b = picked
    assert "part of both A and B" in addon.selection.obstacle(bpy.context)


def test_characters_are_stored_as_format_2_and_at_rest(bpy, addon, objects):
    stored = newest_match(bpy, addon)
    assert stored["_topomatch_format"] == 2
    assert [stored.topomatch.a, *(each.item for each in stored.topomatch.more_a)] == pieces_of(objects, "Hero")
    assert np.abs(world_points(objects["Hero Hat"]) - at_rest(objects, "Hat")).max() > 0.2
    found = addon.storage.load(stored).to_arrays()
    assert found["a_vertices"] == pytest.approx(found["b_vertices"] - TWIN_AT, abs=1e-5)


def test_two_meshes_are_stored_as_format_1(matched):
    assert matched["_topomatch_format"] == 1


def test_format_2_opens_whole(bpy, addon):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "data" / "format-2.blend"))
    assert sides(bpy, addon) == [("Hero", 4), ("Twin", 4)]
    bpy.ops.topomatch.transfer()
    assert weights(bpy.data.objects["Twin Eyes transferred"], "eyes") == pytest.approx(1)


def test_a_match_outlasts_hiding_and_renaming_and_is_made_again_after_a_deletion(bpy, addon, objects):
    hat = objects["Twin Hat"]
    hat.hide_set(True)
    objects["Twin Torso"].name = "A Torso"
    bpy.ops.topomatch.transfer()
    assert not objects["Twin Hat transferred"].visible_get()
    assert objects["A Torso transferred"].data.materials["Torso"]
    hat.hide_viewport = True
    with pytest.raises(RuntimeError, match="“Twin Hat” is in the match, but is disabled"):
        bpy.ops.topomatch.transfer()
    bpy.context.scene.collection.objects.unlink(hat)
    bpy.context.scene.topomatch.quality = "draft"
    bpy.ops.topomatch.transfer()
    assert [len(side) for side in addon.storage.stored_pieces(newest_match(bpy, addon))] == [4, 3]


@pytest.mark.parametrize("in_place", [False, True])
def test_each_piece_gets_its_likes_data(bpy, addon, objects, in_place):
    bpy.context.scene.topomatch.in_place = in_place
    bpy.ops.topomatch.transfer()
    eyes, hat, legs, torso = pieces = pieces_of(objects, "Twin", "" if in_place else "transferred")
    for item, part in zip(pieces, PARTS, strict=True):
        shown = np.array(item.data.materials.keys())[values(item.data.polygons, "material_index")]
        assert (shown == part).mean() > 0.97
        assert shown_points(bpy, item) == pytest.approx(at_rest(objects, part) + TWIN_AT, abs=1e-5)
    assert (eyes.data.materials.keys(), hat.data.materials.keys()) == (["Eyes"], ["Hat"])
    for item, bone in ((eyes, "eyes"), (hat, "hook"), (legs, "hips")):
        assert weights(item, bone) == pytest.approx(1)
    assert weights(torso, "eyes").max() == weights(torso, "hook").max() == 0
    look = eyes.data.shape_keys.key_blocks["Look"]
    assert (values(look.data) - values(eyes.data.vertices)).mean(axis=0) == pytest.approx((0.01, 0, 0), abs=0.002)
    assert (look.slider_max, torso.data.shape_keys) == (2, None)

    (rig,) = {item.find_armature() for item in pieces}
    rig.pose.bones["neck"].rotation_quaternion = objects["Hero"].pose.bones["neck"].rotation_quaternion
    assert shown_points(bpy, hat) - TWIN_AT == pytest.approx(world_points(objects["Hero Hat"]), abs=0.05)
    assert newest_match(bpy, addon).name == "Match Hero - Twin"
    assert bool(objects["Twin Eyes"].vertex_groups) == in_place


def test_a_key_of_several_pieces_keeps_each_ones_settings(bpy, objects):
    leader, follower = (add_key(objects[f"Hero {part}"], "Swell", (0, 0.01, 0)) for part in ("Legs", "Torso"))
    leader.slider_max, follower.slider_max = 3, 4
    target = follower.driver_add("value").driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "KEY", leader.id_data, leader.path_from_id("value")
    bpy.ops.topomatch.transfer()
    legs, torso = (item.data.shape_keys for item in pieces_of(objects, "Twin", "transferred")[2:])
    assert [keys.key_blocks["Swell"].slider_max for keys in (legs, torso)] == [3, 4]
    assert legs.animation_data is None
    assert torso.animation_data.drivers[0].driver.variables[0].targets[0].id == legs


def test_a_failure_leaves_every_piece_as_it_was(bpy, addon, objects, monkeypatch):
    bpy.context.scene.topomatch.in_place = True
    set_uvs(objects["Twin Legs"], "UVMap", (0.5, 0.5))
    monkeypatch.setattr(addon.tools.pair, "look_at", lambda *_: 1 / 0)
    before = census(bpy)
    with pytest.raises(RuntimeError, match="Nothing was changed"):
        bpy.ops.topomatch.transfer()
    assert (census(bpy), sides(bpy, addon)) == (before, [("Hero", 4), ("Twin", 4)])
    assert not any(item.modifiers or item.vertex_groups for item in pieces_of(objects, "Twin"))
    assert (values(objects["Twin Legs"].data.uv_layers[0].uv, "vector") == 0.5).all()


def test_wrap_keeps_the_pieces(bpy, objects):
    bpy.ops.topomatch.wrap()
    bpy.ops.topomatch.wrap(as_shape_key=True)
    objects["Hero"].data.pose_position = "REST"
    for part in PARTS:
        for item in (objects[f"Hero {part} on Twin"], objects[f"Hero {part}"]):
            assert shown_points(bpy, item) == pytest.approx(world_points(objects[f"Twin {part}"]), abs=0.03)


def test_bake_gives_each_piece_an_image_and_names_those_without_uvs(bpy, addon, objects):
    objects["Twin Hat"].data.uv_layers.remove(objects["Twin Hat"].data.uv_layers[0])
    set_uvs(objects["Twin Legs"], "UVMap", (0.5, 0.5))
    bpy.context.scene.topomatch.beside, bpy.context.scene.topomatch.texture_size = True, 128
    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.bake()
    assert "were not baked: “Twin Hat”, “Twin Legs”" in addon.jobs.Job.last.message
    for part in ("Eyes", "Torso"):
        pixels = np.reshape(bpy.data.images[f"Hero on Twin {part}"].pixels, (-1, 4))
        assert np.median(pixels, axis=0) == pytest.approx(COLOURS[part], abs=0.01)
    shift = objects["Twin baked"].location - objects["Twin"].location
    assert shift.x > 1
    for copy, item in zip(pieces_of(objects, "Twin", "baked"), pieces_of(objects, "Twin"), strict=True):
        assert shown_points(bpy, copy) == pytest.approx(world_points(item) + shift, abs=1e-5)


def test_the_wrap_of_a_character_shows_each_piece_of_the_other(bpy, objects):
    objects["Twin Hat"].data.uv_layers.remove(objects["Twin Hat"].data.uv_layers[0])
    bpy.context.scene.topomatch.texture_size = 64
    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.bake_wrap()
    assert not objects["Twin Hat on Hero"].material_slots
    for part, row in (("Legs", 10), ("Torso", 38)):
        (slot,) = objects[f"Twin {part} on Hero"].material_slots
        pixels = np.reshape(slot.material.node_tree.nodes.active.image.pixels, (64, 64, 4))
        assert pixels[row, 35] == pytest.approx(COLOURS[part], abs=0.01)


def test_a_cleaned_character_keeps_its_rig_and_is_matched(bpy, addon, objects):
    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.clean()
    assert sides(bpy, addon) == [("Twin", 4), ("Hero cleaned", 4)]
    for copy, item in zip(pieces_of(objects, "Hero", "cleaned"), pieces_of(objects, "Hero"), strict=True):
        assert np.sort(shown_points(bpy, copy), 0) == pytest.approx(np.sort(shown_points(bpy, item), 0), abs=1e-5)
        assert (copy.parent.name, copy.vertex_groups.keys()) == ("Hero cleaned", item.vertex_groups.keys())
        assert bool(copy.data.shape_keys) == bool(item.data.shape_keys)
    assert bpy.ops.topomatch.wrap() == {"FINISHED"}


def test_as_displayed_the_pose_stays_in_every_piece(bpy, addon, objects):
    bpy.context.scene.topomatch.as_displayed = True
    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.match()
    shown = [shown_points(bpy, item) for item in pieces_of(objects, "Hero")]
    bpy.ops.topomatch.clean()
    assert sides(bpy, addon) == [("Twin", 4), ("Hero cleaned", 4)]
    objects["Hero"].data.pose_position = "REST"
    for copy, points in zip(pieces_of(objects, "Hero", "cleaned"), shown, strict=True):
        assert shown_points(bpy, copy).mean(axis=0) == pytest.approx(points.mean(axis=0), abs=0.005)


def test_pins_and_masks_reach_any_piece(bpy, addon, objects):
    scene, scan, torso = bpy.context.scene, objects["Scan"], objects["Hero Torso"]
    addon.scene.selecting.select_only(objects["Hero"], scan)
    before_torso = sum(len(item.data.vertices) for item in pieces_of(objects, "Hero")[:3])
    top, scan_top = (int(world_points(item)[:, 2].argmax()) for item in (torso, scan))
    bpy.ops.topomatch.add_pin(vertex_a=before_torso + top, vertex_b=scan_top)
    assert [(pin.a, pin.vertex_a) for pin in scene.topomatch.pins] == [(torso, top)]
    objects["Hero Hat"].vertex_groups.new(name="Prop").add(range(6), 1, "REPLACE")
    scene.topomatch.ignore_a, scene.topomatch.ignore_b = "Prop", "Flor"
    bpy.ops.topomatch.match()
    assert "“Scan” has no vertex group “Flor”" in addon.jobs.Job.last.message
    found = addon.storage.load(newest_match(bpy, addon)).to_arrays()
    assert found["b_vertices"][found["a_to_b"][before_torso + top]] == pytest.approx(
        found["b_vertices"][scan_top], abs=0.05
    )
    assert found["a_confidence"][12:18].max() == 0
    bpy.ops.topomatch.transfer()
    bald = objects["Scan transferred"]
    assert weights(bald, "eyes").max() == weights(bald, "hook").max() == 0


def test_mirrored_pieces_stay_mirrored_and_face_outwards(bpy, addon, objects):
    twin, bare = objects["Twin"], objects["Twin Eyes"]
    centre = values(bare.data.vertices)[:6].mean(axis=0)
    bpy.data.objects.remove(bare)
    piece(bpy, "Twin Eyes", *balls(0.015, centre), twin).modifiers.new("Mirror", "MIRROR")
    objects["Twin Hat"].scale.x = objects["Twin Legs"].scale.x = objects["Twin Torso"].scale.x = -1
    bpy.ops.topomatch.match()
    bpy.ops.topomatch.transfer()
    eyes = objects["Twin Eyes transferred"]
    assert [modifier.type for modifier in eyes.modifiers] == ["MIRROR", "ARMATURE"]
    assert weights(eyes, "eyes") == pytest.approx(np.ones(6))
    bpy.ops.topomatch.clean()
    for item in pieces_of(objects, "Twin", "cleaned"):
        points = values(item.data.vertices)
        assert np.linalg.det((points - points.mean(axis=0))[values(item.data.polygons, "vertices")]).sum() > 0
    assert len(shown_points(bpy, objects["Twin Eyes cleaned"])) == 12


def test_a_warning_names_the_bone_at_its_place(bpy, addon, objects):
    torn = {"mesh": "b", "reason": "torn", "centre": world_points(objects["Twin Eyes"])[0]}
    match = with_doubts(addon, addon.storage.load(newest_match(bpy, addon)), torn)
    (warning,) = addon.view.places.name_warnings(
        match, addon.selection.selected_pair(bpy.context), False
    ).report.warnings
    assert warning.text.startswith("The match jumps on “Twin” at “eyes”, ")
