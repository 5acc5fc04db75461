"""Cut Along Seams, and seam and sharp marks."""

import numpy as np
import pytest

from blender import census, set_uvs, shown_points, values, weights, world_points

pytestmark = pytest.mark.slow

WAIST, CHEST = 0.6, 1.2  # heights at which A gets a seam, and a sharp line


def lay_out(item):
    """Cut a seam and a sharp line round the mesh, and put what lies above the seam on the next UV tile."""
    import bmesh

    mesh = bmesh.new()
    mesh.from_mesh(item.data)
    uvs = mesh.loops.layers.uv.verify()
    for face in mesh.faces:
        for loop in face.loops:
            loop[uvs].uv = loop.vert.co.x / 2 + 0.5 + 2 * (face.calc_center_median().z > WAIST), loop.vert.co.z / 2
    for edge in mesh.edges:
        heights = [face.calc_center_median().z for face in edge.link_faces]
        edge.seam, edge.smooth = min(heights) < WAIST < max(heights), not min(heights) < CHEST < max(heights)
    mesh.to_mesh(item.data)


def lines(item, flag):
    return values(item.data.edges, "vertices")[values(item.data.edges, flag)]


def island_borders(item):
    upper, edges = values(item.data.uv_layers["Front"].uv, "vector")[:, 0] > 1.5, values(item.data.loops, "edge_index")
    return values(item.data.edges, "vertices")[np.bincount(edges, upper) * np.bincount(edges, ~upper) > 0]


def area(item):
    return values(item.data.polygons, "area").sum()


def test_seams_and_sharp_edges_arrive_as_closed_lines(bpy, addon, pair):
    lay_out(pair[0])
    bpy.ops.topomatch.transfer()
    copy = bpy.data.objects["Scan transferred"]
    assert len(copy.data.vertices) == len(pair[1].data.vertices)
    assert set(map(tuple, lines(copy, "use_seam"))) >= set(map(tuple, island_borders(copy))) > set()
    sharp = lines(copy, "use_edge_sharp")
    assert len(sharp) > 20
    assert (np.bincount(sharp.ravel()) % 2 == 0).all()
    heights = np.zeros(len(copy.data.vertices))  # on A
    heights[values(copy.data.loops, "vertex_index")] = 2 * values(copy.data.uv_layers["Front"].uv, "vector")[:, 1]
    assert heights[sharp] == pytest.approx(CHEST, abs=0.04)


@pytest.mark.parametrize("in_place", [False, True])
def test_a_cut_keeps_all_of_bs_own_data_and_its_match(bpy, addon, pair, in_place):
    a, b = pair
    lay_out(a)
    b.scale.x, points, before = -2, values(b.data.vertices), area(b)
    set_uvs(b, "Own", points[:, :2])
    group = b.vertex_groups.new(name="Height")
    for vertex, point in enumerate(points):
        group.add([vertex], 0.1 + point[2] / 4, "REPLACE")
    b.shape_key_add(name="Basis")
    b.shape_key_add(name="Twice").data.foreach_set("co", 2 * points.ravel())
    b.data.shape_keys.key_blocks["Twice"].value = 0
    b.data.attributes.new("crease_edge", "FLOAT", "EDGE").data.foreach_set("value", np.ones(len(b.data.edges)))
    length = np.linalg.norm(np.subtract(*points[values(b.data.edges, "vertices").T]), axis=1).sum()
    b.data.shade_smooth()
    tilted = np.add(values(b.data.vertices, "normal"), (0.2, 0, 0))
    tilted /= np.linalg.norm(tilted, axis=1, keepdims=True)  # Blender 4.2 does not
    b.data.normals_split_custom_set_from_vertices(tilted)
    settings = bpy.context.scene.topomatch
    settings.cut_seams, settings.in_place = True, in_place
    bpy.ops.topomatch.transfer()

    cut = b if in_place else bpy.data.objects["Scan transferred"]
    mesh, now, corners = cut.data, values(cut.data.vertices), values(cut.data.loops, "vertex_index")
    assert len(now) > len(points) + 20
    assert np.array_equal(now[: len(points)], points)
    assert area(cut) == pytest.approx(before, rel=1e-5)
    assert (np.bincount(values(mesh.loops, "edge_index"), minlength=len(mesh.edges)) == 2).all()
    assert not mesh.copy().validate()
    assert values(mesh.uv_layers["Own"].uv, "vector") == pytest.approx(now[corners, :2], abs=1e-4)
    assert weights(cut, "Height") == pytest.approx(0.1 + now[:, 2] / 4, abs=1e-4)
    assert values(mesh.shape_keys.key_blocks["Twice"].data) == pytest.approx(2 * now, abs=1e-4)
    lengths = np.linalg.norm(np.subtract(*now[values(mesh.edges, "vertices").T]), axis=1)
    assert lengths @ values(mesh.attributes["crease_edge"].data, "value") == pytest.approx(length, rel=1e-5)
    old = corners < len(points)
    assert np.quantile(np.abs(values(mesh.corner_normals, "vector")[old] - tilted[corners[old]]), 0.999) < 0.05

    assert weights(cut, "arm") + weights(cut, "hips") + weights(cut, "neck") == pytest.approx(1, abs=1e-4)
    swell = np.linalg.norm(values(mesh.shape_keys.key_blocks["Swell"].data) - now, axis=1)
    assert swell[len(points) :].min() > 0.002
    uvs = values(mesh.uv_layers["Front"].uv, "vector")
    assert np.isin(np.arange(len(points), len(now)), lines(cut, "use_seam")).mean() > 0.9
    assert set(map(tuple, lines(cut, "use_seam"))) >= set(map(tuple, island_borders(cut)))

    addon.scene.selecting.select_only(a, cut)
    settings.cut_seams, settings.in_place, settings.rig = False, True, False
    bpy.ops.topomatch.transfer()
    assert np.quantile(np.abs(values(cut.data.uv_layers["Front"].uv, "vector") - uvs), 0.99) < 0.005


def test_a_character_with_a_half_is_cut_piece_by_piece_against_the_stored_direction(bpy, addon):
    import bmesh

    a = bpy.data.objects["Figure"]
    a.data.uv_layers.new(name="Front")
    root, pieces = bpy.data.objects.new("Twin", None), []
    bpy.context.scene.collection.objects.link(root)
    for name, planes in (
        ("Legs", [((0, 0, 0.8), (0, 0, -1)), ((0, 0, 0), (1, 0, 0))]),
        ("Top", [((0, 0, 0.8), (0, 0, 1))]),
    ):
        mesh = bmesh.new()
        mesh.from_mesh(a.data)
        bmesh.ops.dissolve_limit(mesh, angle_limit=0.15, verts=mesh.verts[:], edges=mesh.edges[:])
        for place, normal in planes:
            everything = [*mesh.verts, *mesh.edges, *mesh.faces]
            bmesh.ops.bisect_plane(mesh, geom=everything, dist=1e-5, plane_co=place, plane_no=normal, clear_inner=True)
        pieces.append(item := bpy.data.objects.new(name, bpy.data.meshes.new(name)))
        mesh.to_mesh(item.data)
        bpy.context.scene.collection.objects.link(item)
        item.parent = root
    pieces[0].modifiers.new("Mirror", "MIRROR")
    lay_out(a)
    heights = values(a.data.polygons, "center")[:, 2]
    a.data.polygons.foreach_set("material_index", (heights > 1).astype(np.int32))
    for name in ("Trousers", "Shirt"):
        a.data.materials.append(bpy.data.materials.new(name))
    settings = bpy.context.scene.topomatch
    settings.quality, settings.aligned, settings.cut_seams, settings.beside = "draft", True, True, False
    addon.scene.selecting.select_only(root, a)
    bpy.ops.topomatch.match()
    bpy.ops.topomatch.swap()
    bpy.ops.topomatch.transfer()

    for item in pieces:
        cut = bpy.data.objects[f"{item.name} transferred"]
        assert len(cut.data.vertices) > len(item.data.vertices)
        assert np.array_equal(world_points(cut)[: len(item.data.vertices)], world_points(item))
        assert area(cut) == pytest.approx(area(item), rel=0.01)
    legs = bpy.data.objects["Legs transferred"]
    assert values(legs.data.vertices)[island_borders(legs), 2] == pytest.approx(WAIST, abs=0.04)
    assert (legs.data.materials.keys(), cut.data.materials.keys()) == (["Trousers"], ["Trousers", "Shirt"])
    assert shown_points(bpy, legs)[:, 0].min() < -0.05
    addon.scene.selecting.select_only(a, legs.parent)
    assert bpy.ops.topomatch.transfer() == {"FINISHED"}


def test_a_multires_mesh_is_not_cut(bpy, pair):
    pair[1].modifiers.new("Multires", "MULTIRES")
    bpy.context.scene.topomatch.cut_seams, had = True, census(bpy)
    with pytest.raises(RuntimeError, match="Multires detail of “Scan”"):
        bpy.ops.topomatch.transfer()
    assert census(bpy) == had
