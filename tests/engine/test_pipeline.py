import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import topomatch
from shapes import errors, is_sound
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh


def test_the_example_has_a_fused_hand(example):
    assert (example.a.genus, example.b.genus) == (0, 1)
    assert is_sound(example.a)
    assert is_sound(example.b)


def test_the_map_is_right_both_ways(example, truth, matched):
    assert errors(example.a, matched.b_to_a, truth).mean() < 1.5
    assert errors(example.a, truth[matched.a_to_b], np.arange(len(example.a.vertices))).mean() < 2


def test_the_template_is_the_clean_mesh_and_lies_on_both(example, matched):
    assert matched.report["template_from"] == "a"
    for pose, goal in ((matched.template_on_a, example.a), (matched.template_on_b, example.b)):
        gaps = np.linalg.norm(closest_points(goal, pose.vertices).positions(goal) - pose.vertices, axis=1)
        assert gaps.mean() < 0.002  # metres


@pytest.mark.slow
def test_scale_place_orientation_and_vertex_order_do_not_matter(example, truth):
    order = np.random.default_rng(1).permutation(len(example.b.vertices))
    moved = Rotation.from_rotvec([2, -1, 0.5]).apply(example.b.vertices[order]) * 50_000 + 1e6
    other = trimesh.Trimesh(moved, np.argsort(order)[example.b.faces], process=False)
    found = topomatch.match((example.a.vertices * 0.01, example.a.faces), other)
    assert errors(example.a, found.b_to_a, truth[order]).mean() < 1.5
    assert found.template_on_b.centre == pytest.approx(Mesh(moved, other.faces).centre, abs=1000)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result_and_progress_only_rises(example, matched):
    steps = []
    again = topomatch.match(example.a, example.b, progress=steps.append)
    assert np.array_equal(again.a_to_b, matched.a_to_b)
    assert np.array_equal(again.template_on_b.vertices, matched.template_on_b.vertices)
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)


def test_a_draft_is_right_and_the_template_can_be_chosen(example, truth):
    found = topomatch.match(example.a, example.b, quality="draft", template="b")
    assert found.report["template_from"] == "b"
    assert errors(example.a, found.b_to_a, truth).mean() < 2.5


@pytest.mark.parametrize(
    ("option", "words"),
    [({"quality": "best"}, "draft, standard"), ({"device": "abacus"}, "auto or cpu"), ({"seed": -1}, "whole number")],
)
def test_bad_options_name_the_remedy(example, option, words):
    with pytest.raises(topomatch.TopoMatchError, match=words):
        topomatch.match(example.a, example.b, **option)


def test_thorough_is_right(example, truth):
    found = topomatch.match(example.a, example.b, quality="thorough")
    assert errors(example.a, found.b_to_a, truth).mean() < 1.5
