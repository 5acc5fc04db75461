"""Refining a stored match with pins."""

import json

import numpy as np
import pytest

import topomatch
from shapes import errors
from topomatch import Match, TopoMatchError
from topomatch.cli import main
from topomatch.compute.arrays import dot, norm
from topomatch.mesh.closest import closest_points


def on(mesh, point):
    return closest_points(mesh, np.array([point])).positions(mesh)[0]


def partner(match, point):
    return closest_points(match.a, np.array([point])).read(match.a, match.points_on_b.positions(match.b))[0]


def dragged(match, start, way):
    """A pin inside a face of A, whose other end lies that far from its partner."""
    place = match.a.face_centres[norm(match.a.face_centres - start).argmin()]
    return [place, on(match.b, partner(match, place) + way)]


@pytest.fixture(scope="module")
def chest(matched):
    return dragged(matched, [0, -0.2, 1.25], [0, 0, -0.03])


def test_a_small_move_slides_both_maps_round_it_and_leaves_the_rest(matched, chest):
    found = topomatch.refine(matched, [chest])
    before, after = (each.points_on_b.positions(each.b) for each in (matched, found))
    moves, gaps = norm(after - before), norm(matched.a.vertices - chest[0])
    assert found.report["refined"] == "neighbourhood"
    assert norm(partner(found, chest[0]) - chest[1]) < 0.001
    assert norm(partner(found.reversed(), chest[1]) - chest[0]) < 0.001
    assert moves[gaps < 0.04].min() > 0.012
    assert not moves[gaps > 0.2].any()
    turns = dot(matched.a.with_vertices(before).face_normals, matched.a.with_vertices(after).face_normals)
    assert turns[moves[matched.a.faces].any(axis=1)].min() > 0
    assert norm(topomatch.wrap(found).vertices - after)[gaps < 0.1].mean() < 0.004


def test_an_earlier_pin_holds_beside_a_new_one_and_is_not_applied_twice(matched, chest):
    first = topomatch.refine(matched, [chest])
    again = topomatch.refine(first, [chest])
    assert again.report["refined"] == "nothing"
    assert np.array_equal(again.points_on_b.weights, first.points_on_b.weights)
    beside = dragged(first, chest[0] + [0.06, 0, 0], [0, 0, 0.02])
    both = topomatch.refine(first, [chest, beside])
    assert max(norm(partner(both, start) - end) for start, end in (chest, beside)) < 0.002


def test_a_pin_turns_the_map_round_a_limb(matched):
    shin = dragged(matched, [0.15, -0.2, 0.3], [0.2, 0.06, 0])
    found = topomatch.refine(matched, [shin])
    behind = on(matched.a, shin[0] + [0, 0.12, 0])
    assert norm(partner(found, shin[0]) - shin[1]) < 0.002
    assert partner(found, behind)[0] < partner(matched, behind)[0] - 0.005


@pytest.mark.slow
def test_one_pin_mends_a_flip(example, truth):
    flipped = topomatch.match(example.a, example.b, settings=topomatch.Settings(quality="draft", candidate=1))
    assert errors(example.a, flipped.b_to_a, truth).mean() > 10
    worst = norm(example.a.vertices[flipped.b_to_a] - example.a.vertices[truth]).argmax()
    found = topomatch.refine(flipped, [(truth[worst], worst)])
    assert found.report["refined"] == "whole"
    assert errors(example.a, found.b_to_a, truth).mean() < 3


def test_a_match_passes_through_a_pin_inside_a_face(example, chest):
    found = topomatch.match(example.a, example.b, quality="draft", pins=[chest])
    assert norm(partner(found, chest[0]) - chest[1]) < 0.001
    assert topomatch.refine(found, [chest]).report["refined"] == "nothing"


def test_the_command_either_way_round(matched, chest, tmp_path):
    matched.save(tmp_path)
    np.savetxt(tmp_path / "pins.txt", [np.r_[chest[1], chest[0]]])
    for out in ("folder", "alone.npz"):
        options = [f"--pins={tmp_path / 'pins.txt'}", f"--out={tmp_path / out}", "--reverse"]
        assert main(["refine", str(tmp_path), *options]) == 0
        assert norm(partner(Match.load(tmp_path / out), chest[1]) - chest[0]) < 0.001
    assert json.loads((tmp_path / "folder" / "report.json").read_text())["pins"]["a"] == [chest[1].tolist()]


def test_a_pin_off_the_mesh_is_refused(matched, chest):
    with pytest.raises(TopoMatchError, match="does not lie on B"):
        topomatch.refine(matched, [[chest[0], chest[1] + 3]])
