"""Seams, marks and the cut, on two flat sheets whose map is exact, and on the example."""

from dataclasses import replace

import numpy as np
import pytest

import topomatch
from shapes import is_sound, layer
from topomatch import Attribute, Match, Model
from topomatch.cli import main
from topomatch.files.load import triangles
from topomatch.mesh.closest import closest_points
from topomatch.result.template import Skin

LOW, HIGH = 7 / 20, 16 / 20  # the sides of a square island on A


def sheet(count):
    """The unit square in quads."""
    x, y = np.mgrid[: count + 1, : count + 1].reshape(2, -1) / count
    first = np.arange((count + 1) ** 2).reshape(count + 1, -1)[:-1, :-1].ravel()
    return Model.of(np.c_[x, y, 0 * x], first[:, None] + [0, count + 1, count + 2, 1])


def exact_match(matched, source, target, noise=0):
    a, b = triangles(source), triangles(target)
    maps = closest_points(b, a.vertices), closest_points(a, b.vertices + noise)
    skins = (Skin(x, x.vertices, np.zeros(len(x.vertices), int)) for x in (a, b))
    return Match(a, b, *maps, np.ones(len(a.vertices)), np.ones(len(b.vertices)), a, *skins, matched.report)


def centres(model):
    return np.add.reduceat(model.vertices[model.corners], model.starts)[:, :2] / model.sizes[:, None]


def in_island(model):
    return ((centres(model) > LOW) & (centres(model) < HIGH)).all(axis=1)[model.polygon_of_corner]


def edges(model):
    return np.c_[model.corners, model.corners[model.next_corners]]


def marked_length(model, name):
    return np.linalg.norm(np.subtract(*model.vertices[edges(model)[layer(model, name)].T]), axis=1).sum() / 2


def with_island():
    """UVs are positions, but those of the island lie two tiles on. Its outline is marked."""
    model = sheet(20)
    uvs = model.vertices[model.corners, :2] + np.outer(in_island(model), [2, 0])
    middles = model.vertices[edges(model), :2].mean(axis=1)
    outline = np.isclose(np.abs(middles - (LOW + HIGH) / 2).max(axis=1), (HIGH - LOW) / 2)
    return replace(
        model, attributes=(Attribute("UV", "corner", uvs, "uv"), Attribute("seam", "corner", outline, "mark"))
    )


@pytest.mark.parametrize("count", [1, 2, 7, 31])
def test_the_cut_follows_an_island_on_faces_larger_and_smaller_than_the_sources(matched, count):
    source, target = with_island(), sheet(count)
    cut = topomatch.transfer_data(exact_match(matched, source, target), source, target, cut_seams=True)
    true = cut.vertices[cut.corners, :2] + np.outer(in_island(cut), [2, 0])
    assert layer(cut, "UV") == pytest.approx(true, abs=0.15 / count)
    assert marked_length(cut, "seam") == pytest.approx(4 * (HIGH - LOW), abs=0.3 / count)
    mesh = triangles(cut)
    assert np.array_equal(cut.vertices[: len(target.vertices)], target.vertices)
    assert (mesh.area, mesh.area_vectors[:, 2].sum()) == pytest.approx((1, 1))
    assert mesh.edge_lengths[mesh.edge_of[mesh.valence == 1]].sum() == pytest.approx(4)  # no T-junctions
    assert mesh.edge_lengths.min() > 0.09 / count
    far = [
        np.abs(np.abs(centres(x) - (LOW + HIGH) / 2).max(axis=1) - (HIGH - LOW) / 2) > 2 / count for x in (cut, target)
    ]
    assert np.array_equal(cut.corners[far[0][cut.polygon_of_corner]], target.corners[np.repeat(far[1], 4)])


@pytest.mark.parametrize("count", [20, 40])
def test_seams_that_run_along_edges_cut_nothing(matched, count):
    source, target = with_island(), sheet(count)
    cut = topomatch.transfer_data(exact_match(matched, source, target), source, target, cut_seams=True)
    assert np.array_equal(cut.corners, target.corners)
    assert marked_length(cut, "seam") == pytest.approx(4 * (HIGH - LOW))


def test_without_a_cut_marks_are_a_closed_line_on_the_islands_border(matched):
    source, target = with_island(), sheet(31)
    moved = topomatch.transfer_data(exact_match(matched, source, target), source, target)
    inside = layer(moved, "UV")[:, 0] > 1.5
    assert np.array_equal(inside, in_island(target))
    sides = set(map(tuple, edges(moved)[inside]))
    assert set(map(tuple, edges(moved)[layer(moved, "seam") & inside])) == {x for x in sides if x[::-1] not in sides}


def test_the_targets_data_is_carried_and_its_split_vertices_stay_split(matched):
    source, whole = with_island(), sheet(7)
    right = centres(whole)[:, 0] > 0.55
    used, corners = np.unique(whole.corners + 64 * np.repeat(right, 4), return_inverse=True)
    target = replace(whole, vertices=whole.vertices[used % 64], corners=corners, objects=np.where(right, "r", "l"))
    places = target.vertices
    own = (
        Attribute("Own", "corner", places[corners, :2], "uv"),
        Attribute("key", "point", 2 * places, "offset"),
        Attribute("side", "point", used // 64),
        Attribute("number", "face", np.arange(49)),
        Attribute("grid", "corner", np.ones(len(corners), bool), "mark"),
    )
    target = replace(target, attributes=own, normals=np.tile([0.0, 0, 1], (len(places), 1)))
    x = source.vertices[:, 0]
    weights = Attribute("left", "point", 1 - x, "weight"), Attribute("right", "point", x, "weight")
    source = replace(source, attributes=(*source.attributes, *weights))
    cut = topomatch.transfer_data(exact_match(matched, source, target), source, target, influences=1, cut_seams=True)
    assert layer(cut, "Own") == pytest.approx(cut.vertices[cut.corners, :2])
    assert layer(cut, "key") == pytest.approx(2 * cut.vertices)
    assert np.array_equal(layer(cut, "number"), (centres(cut) * 7).astype(int) @ (7, 1))
    assert np.array_equal(layer(cut, "side")[cut.corners], (cut.objects == "r")[cut.polygon_of_corner])
    assert marked_length(cut, "grid") == pytest.approx(14)
    assert cut.normals == pytest.approx(np.tile([0, 0, 1], (len(cut.vertices), 1)))
    assert layer(cut, "right") == pytest.approx(1.0 * (cut.vertices[:, 0] > 0.5))
    on_split = np.isclose(cut.vertices[:, 0], 4 / 7)
    assert set(np.unique(cut.vertices[on_split].round(9), axis=0, return_counts=True)[1]) == {2}


def test_material_borders_and_every_uv_map_are_cut(matched):
    source, target = with_island(), sheet(7)
    lower = centres(source)[:, 1] < 0.2
    second = source.vertices[source.corners, :2] + np.repeat(centres(source)[:, :1] < 0.5, 4, axis=0)
    more = Attribute("material", "face", np.where(lower, "sole", "skin")), Attribute("Second", "corner", second, "uv")
    source = replace(source, attributes=(*source.attributes, *more))
    cut = topomatch.transfer_data(exact_match(matched, source, target), source, target, cut_seams=True)
    assert triangles(cut).face_areas @ (layer(cut, "material") == "sole")[cut.polygon_of_triangle] == pytest.approx(
        0.2, abs=0.002
    )
    left = (centres(cut)[:, :1] < 0.5)[cut.polygon_of_corner]
    assert layer(cut, "Second") == pytest.approx(cut.vertices[cut.corners, :2] + left, abs=0.02)


def test_a_map_that_crowds_neighbours_together_is_evened_out(matched):
    source, target = with_island(), sheet(200)
    noise = np.random.default_rng(0).uniform(-0.003, 0.003, target.vertices.shape)
    moved = topomatch.transfer_data(exact_match(matched, source, target, noise), source, target)
    uvs = layer(moved, "UV")
    stretch = 200 * np.linalg.norm(uvs - uvs[moved.next_corners], axis=1)
    assert np.quantile(stretch, [0.01, 0.99]) == pytest.approx(1, abs=0.25)


def test_the_command_leaves_a_closed_scan_closed(example, matched, tmp_path):
    back = np.repeat(example.a.face_centres[:, 1] > 0.01, 3)
    uvs = Attribute("UV", "corner", example.a.vertices[example.a.faces.ravel(), ::2] + np.outer(back, [3, 0]), "uv")
    topomatch.save_model(tmp_path / "a.obj", replace(Model.of(example.a.vertices, example.a.faces), attributes=(uvs,)))
    matched.save(tmp_path)
    files = f"--source={tmp_path / 'a.obj'}", f"--out={tmp_path / 'b.obj'}"
    assert main(["transfer", str(tmp_path), *files, "--cut-seams"]) == 0
    cut = topomatch.load_model(tmp_path / "b.obj")
    mesh = triangles(cut)
    assert len(mesh.vertices) > len(example.b.vertices) + 100
    assert (is_sound(mesh), mesh.genus, mesh.area) == (True, example.b.genus, pytest.approx(example.b.area))
    assert np.ptp(layer(cut, "UVMap")[cut.triangle_corners()], axis=1).max() < 0.2


def test_nothing_to_cut_along_is_said(matched):
    source = replace(sheet(3), attributes=(Attribute("height", "point", np.arange(16.0)),))
    with pytest.warns(topomatch.TopoMatchWarning, match="no seams to cut along"):
        cut = topomatch.transfer_data(exact_match(matched, source, sheet(4)), source, sheet(4), cut_seams=True)
    assert np.array_equal(cut.corners, sheet(4).corners)
