"""Which part of a whole mesh another one is."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import topomatch
from figures import make_human, measure_errors
from shapes import errors, from_trimesh
from topomatch import Settings
from topomatch.compute.pair import Pair
from topomatch.deform.score import score
from topomatch.direct.details.regions import Crop
from topomatch.direct.problems.cropped.crops import are_alike
from topomatch.direct.problems.cropped.detect import detect_overlap
from topomatch.direct.problems.cropped.overlap import Part
from topomatch.evaluate.example import STRIDING, pose_figure
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.repair import prepare

pytestmark = pytest.mark.slow

REST, POSED = pose_figure({}), pose_figure(STRIDING)
X, Y, Z = REST.face_centres.T
NO_PINS = Pair(*np.empty((2, 0, 3)))


def test_a_part_with_several_cuts_is_found_on_another_part_in_any_unit():
    (part, from_part), (whole, from_whole) = POSED.part((Z > 1.0) & (X > -0.3)), REST.part(Z > 0.5)
    found = topomatch.match(part.with_vertices(part.vertices * 37), whole)
    assert errors(REST, from_whole[found.a_to_b], from_part, step=1).mean() < 2


@pytest.mark.parametrize("side", [-1, 1], ids=["right", "left"])
def test_the_shin_that_a_body_lacks_is_masked_out_on_the_same_side(side):
    part, _ = POSED.part((side * X < 0) | (Z > 0.45))
    ignored = detect_overlap(Pair(prepare(REST), prepare(part)), NO_PINS, Settings()).surfaces.a.ignored
    x, _, z = REST.vertices.T
    assert ignored[(side * x > 0) & (z < 0.35)].all()
    assert not ignored[(side * x < 0) | (z > 0.55)].any()


def test_a_figure_on_one_leg_without_its_lowest_fifth_is_not_turned_round():
    whole, part = make_human("heavy").remesh(), make_human("woman", "kicking").remesh().crop((0, 1, 0), 0.8)
    mean, parts = measure_errors(whole, part, topomatch.match(whole.mesh, part.mesh, quality="draft"))
    assert mean < 5
    assert max(parts.values()) < 15


@pytest.mark.parametrize("side", [-1, 1], ids=["right", "left"])
def test_a_leg_of_another_build_and_pose_goes_to_its_own_side(side):
    leg = make_human("man").remesh().crop((side, 0, 0), 0.5).crop((0, -1, 0), 0.42)
    whole = make_human("woman", "kicking").remesh().turn(0)
    assert measure_errors(leg, whole, topomatch.match(leg.mesh, whole.mesh, quality="draft"))[0] < 4


def test_crops_that_lack_different_parts_are_not_alike():
    x, _, z = REST.vertices.T
    crops = np.array([(x < 0) | (z > 0.42), (x > 0) | (z > 0.45), z > -1])
    assert are_alike(crops, (x < 0) | (z > 0.45), vertex_graph(REST)).tolist() == [True, False, False]


def test_the_next_candidate_of_a_leg_is_another_place():
    """The figure's legs have one shape and score within 1%, so either may come first."""
    leg, from_leg = POSED.part((X > 0) & (Z < 0.75))
    first, second = (topomatch.match(leg, REST, settings=Settings(quality="draft", candidate=k)) for k in (0, 1))
    own, other = sorted(errors(REST, found.a_to_b, from_leg).mean() for found in (first, second))
    assert own < 3 < 30 < other
    assert "another part may fit" in first.report["warnings"][0]
    assert second.report["candidate"] == 1 < second.report["candidates"]


def test_a_scanners_hole_is_not_taken_for_a_missing_part(monkeypatch):
    monkeypatch.setattr(
        "topomatch.direct.problems.cropped.detect.locate_part", lambda *_: pytest.fail("A part was looked for.")
    )
    holed = prepare(POSED.part((Y < 0) | (np.hypot(X / 0.07, (Z - 1.2) / 0.15) > 1))[0])
    assert holed.mesh.vertex_areas @ (holed.origins != 0) > 0.01
    surfaces = Pair(holed, prepare(REST))
    assert detect_overlap(surfaces, NO_PINS, Settings()).surfaces is surfaces


def leg_on(kept, share):
    """The best overlap of the left leg with some faces of the body."""
    whole, leg = (vertex_graph(Frame.of(REST).to_unit(mesh)) for mesh in (REST, REST.part((X > 0) & (Z < 0.75))[0]))
    part = Part(0, whole, Crop.of_all(leg), True, share)
    return part.search(np.isin(np.arange(len(whole)), REST.faces[kept]), np.eye(3), "cpu")[0]


def test_a_crop_that_is_open_at_the_parts_tip_costs_more_than_its_fit():
    with_foot, without = (leg_on((X > 0) & (Z < 0.75) & (low < Z), 0.15) for low in (-1, 0.15))
    assert with_foot.score == pytest.approx(score(with_foot.fit, True), abs=1e-4)  # two borders never quite coincide
    assert without.score > score(without.fit, True) + 0.003


def test_an_overlap_of_another_size_ranks_lower():
    leg = leg_on((X > 0) & (Z < 0.75), 1)
    own_size = replace(leg, part=replace(leg.part, share=1.2 * leg.share))
    assert own_size.rank_score == leg.score == pytest.approx(leg.rank_score / 1.1)


def test_no_pin_is_masked_out():
    bust, from_bust = POSED.part(Z > 1.2)
    edge, knee = from_bust[REST.vertices[from_bust, 2].argmin()], np.abs(REST.vertices[:, 2] - 0.5).argmin()
    pins = Pair(POSED.vertices[[edge]], REST.vertices[[knee]])
    assert not detect_overlap(Pair(prepare(bust), prepare(REST)), pins, Settings()).surfaces.b.ignored[knee]


def test_a_trusted_orientation_decides_where_a_part_lies():
    box = from_trimesh(trimesh.creation.box([2, 2, 2]).subdivide().subdivide().subdivide().subdivide())
    corner, _ = box.part(box.face_centres.sum(axis=1) > 1.5)
    masked = detect_overlap(Pair(prepare(corner), prepare(box)), NO_PINS, Settings(aligned=True)).surfaces.b
    assert (box.vertices[~masked.ignored].mean(axis=0) > 0.3).all()
