"""Fit Pieces to B."""

import numpy as np
import pytest

from blender import census, set_uvs, shown_points, values, world_points

pytestmark = pytest.mark.slow

GAP = 0.006


def shirt_on(bpy, body, half=False):
    """With UVs and a shape key that lifts it off the skin."""
    normals, centres = values(body.data.vertices, "normal"), values(body.data.polygons, "center")
    chosen = (abs(centres[:, 2] - 1.25) < 0.22) & (abs(centres[:, 0]) < 0.12) & (centres[:, 0] > (0.02 if half else -1))
    rows, faces = np.unique(values(body.data.polygons, "vertices")[chosen], return_inverse=True)
    points, mesh = (values(body.data.vertices) + GAP * normals)[rows], bpy.data.meshes.new("Shirt")
    mesh.from_pydata(points.tolist(), [], faces.reshape(chosen.sum(), -1).tolist())
    bpy.context.scene.collection.objects.link(shirt := bpy.data.objects.new("Shirt", mesh))
    shirt.location = body.location
    set_uvs(shirt, "Cloth", points[:, ::2])
    shirt.shape_key_add(name="Basis")
    puff = shirt.shape_key_add(name="Puff")
    puff.value = 0
    puff.data.foreach_set("co", (points + GAP * normals[rows]).ravel())
    if half:
        shirt.modifiers.new("Mirror", "MIRROR")
    bpy.context.view_layer.update()
    return shirt


def height_over(bpy, body, piece):
    """The mean distance, as both are displayed."""
    from mathutils.bvhtree import BVHTree

    points, shown = shown_points(bpy, body), body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    skin = BVHTree.FromPolygons(points.tolist(), [face.vertices for face in shown.polygons])
    return np.mean([skin.find_nearest(point)[3] for point in shown_points(bpy, piece).tolist()])


def fit(bpy, addon, *selected):
    addon.scene.selecting.select_only(*selected)
    assert bpy.ops.topomatch.fit_pieces() == {"FINISHED"}


@pytest.mark.parametrize("half", [False, True])
def test_a_copy_sits_on_b_with_its_uvs_and_keys(bpy, addon, pair, half):
    a, b = pair
    shirt = shirt_on(bpy, a, half)
    shirt.modifiers.new("Armature", "ARMATURE").object = a.find_armature()
    bpy.context.scene.frame_set(11)
    had, count = world_points(shirt), len(shown_points(bpy, shirt))
    fit(bpy, addon, a if half else shirt, b)  # A alone stands for all that its rig moves
    copy = bpy.data.objects["Shirt on Scan"]
    assert (len(copy.data.vertices), list(copy.modifiers), copy.data.uv_layers.keys()) == (count, [], ["Cloth"])
    assert height_over(bpy, b, copy) == pytest.approx(GAP, abs=0.002)
    copy.data.shape_keys.key_blocks["Puff"].value = 1
    assert height_over(bpy, b, copy) == pytest.approx(2 * GAP, abs=0.003)
    assert np.array_equal(world_points(shirt), had)
    assert a.find_armature().data.pose_position == "POSE"
    assert ("Mirror modifier of “Shirt on Scan” was applied" in addon.jobs.Job.last.message) == half


def test_a_flipped_piece_on_a_posed_bone_finds_a_b_that_has_grown(bpy, addon, pair):
    a, b = pair
    shirt = shirt_on(bpy, a)
    shirt.data.transform(np.diag([-0.5, 0.5, 0.5, 1]), shape_keys=True)
    shirt.scale = -2, 2, 2
    bpy.context.view_layer.update()
    world = shirt.matrix_world.copy()
    shirt.parent, shirt.parent_type, shirt.parent_bone = a.find_armature(), "BONE", "arm"
    shirt.matrix_world = world
    bpy.context.scene.frame_set(11)
    b.scale, b.rotation_euler.z = 1.5 * b.scale, 1
    fit(bpy, addon, shirt, b)
    copy = bpy.data.objects["Shirt on Scan"]
    copy.data.shape_keys.key_blocks["Puff"].value = 1
    assert height_over(bpy, b, copy) == pytest.approx(3 * GAP, abs=0.003)


def test_the_original_follows_a_b_that_was_matched_in_a_pose(bpy, addon, pair):
    b, a = pair[0], pair[0].copy()
    a.data, a.location.x = b.data.copy(), 4
    a.modifiers.clear()
    bpy.context.scene.collection.objects.link(a)
    shirt, settings = shirt_on(bpy, a), bpy.context.scene.topomatch
    bpy.context.scene.frame_set(11)
    settings.as_displayed, settings.in_place, settings.quality = True, True, "draft"
    addon.scene.selecting.select_only(b, a)
    bpy.ops.topomatch.match()
    had = census(bpy)
    fit(bpy, addon, shirt, b)
    assert (census(bpy), shirt.find_armature()) == (had, b.find_armature())
    for frame in (11, 1):
        bpy.context.scene.frame_set(frame)
        assert height_over(bpy, b, shirt) == pytest.approx(GAP, abs=0.002)


def test_a_dressed_character_gives_all_but_its_body(bpy, addon, pair):
    a, b = pair
    shirt, rig = shirt_on(bpy, a), a.find_armature()
    shirt.modifiers.new("Armature", "ARMATURE").object = rig
    bpy.context.scene.topomatch.quality = "draft"
    addon.scene.selecting.select_only(rig, b)
    bpy.ops.topomatch.match()
    fit(bpy, addon, rig, b)
    (copy,) = bpy.data.collections["Pieces on Scan"].objects
    assert height_over(bpy, b, copy) == pytest.approx(GAP, abs=0.002)


def test_a_body_that_is_selected_with_its_pieces_is_matched_and_a_piece_is_no_body(bpy, addon):
    a, b = bpy.data.objects["Figure"], bpy.data.objects["Scan"]
    shirt, vest = shirt_on(bpy, a), shirt_on(bpy, a)
    addon.scene.selecting.select_only(shirt, vest, b)
    assert not bpy.ops.topomatch.fit_pieces.poll()
    fit(bpy, addon, shirt, a, b)
    assert height_over(bpy, b, bpy.data.objects["Shirt on Scan"]) == pytest.approx(GAP, abs=0.002)
    assert [addon.storage.stored_pieces(each) for each in addon.storage.matches()] == [[(a,), (b,)]]
    assert (set(bpy.context.selected_objects), bpy.context.object) == ({shirt, a, b}, b)
    b.data.vertices.add(1)
    bpy.context.scene.topomatch.quality = "draft"
    fit(bpy, addon, vest, b)
    assert addon.jobs.Job.last.message.startswith("Matched “Figure” and “Scan”. Fitted")


def test_what_is_amiss_is_named_and_a_failure_changes_nothing(bpy, addon, pair, monkeypatch):
    a, b = pair
    obstacle = addon.tools.pieces.operators.TOPOMATCH_OT_fit_pieces.obstacle
    assert "Select the pieces that “Figure” wears" in obstacle(bpy.context)
    shirt = shirt_on(bpy, a, half=True)
    addon.scene.selecting.select_only(b, shirt)
    assert "and the body that wears them" in obstacle(bpy.context)
    shirt.location.y += 1
    fit(bpy, addon, shirt, b)
    assert "“Shirt” does not lie on “Figure”" in addon.jobs.Job.last.message

    had, points, bpy.context.scene.topomatch.in_place = census(bpy), shown_points(bpy, shirt), True
    monkeypatch.setattr(addon.tools.pieces.operators, "look_at", lambda _: 1 / 0)
    with pytest.raises(RuntimeError):
        fit(bpy, addon, shirt, b)
    assert [census(bpy)[kind] for kind in ("objects", "meshes")] == [had["objects"], had["meshes"]]
    assert np.array_equal(shown_points(bpy, shirt), points)


def test_a_piece_with_split_vertices_stays_smooth(bpy, addon, pair):
    import bmesh

    shirt, split = shirt_on(bpy, pair[0]), bmesh.new()
    mesh = shirt.data
    corners = values(mesh.loops, "vertex_index")
    normals = values(mesh.vertices, "normal")[corners]
    split.from_mesh(mesh)
    bmesh.ops.split_edges(split, edges=split.edges)
    split.to_mesh(mesh)
    mesh.shade_smooth()
    mesh.normals_split_custom_set(normals)
    fit(bpy, addon, shirt, pair[1])
    fitted = values(bpy.data.objects["Shirt on Scan"].data.corner_normals, "vector")
    normals[corners] = fitted
    assert fitted == pytest.approx(normals[corners], abs=0.015)
