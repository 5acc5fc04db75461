"""Figures of other proportions and of many pieces, from end to end."""

import numpy as np
import pytest

import topomatch
from shapes import ball, big_headed, errors, joined, sheet
from topomatch import Settings
from topomatch.evaluate.example import STRIDING, pose_figure
from topomatch.mesh.closest import closest_points

pytestmark = pytest.mark.slow

REST, POSED = pose_figure({}), pose_figure(STRIDING)
X, _, Z = REST.vertices.T
ALL = np.arange(len(X))


@pytest.fixture(scope="module")
def stylised():
    return topomatch.match(REST, big_headed(REST))


def test_a_big_head_takes_no_arms(stylised):
    assert stylised.report["parts_resized"]
    assert errors(REST, stylised.a_to_b, ALL).mean() < 3
    assert (Z[stylised.b_to_a[Z > 1.55]] > 1.48).all()


def test_symmetric_meshes_get_a_symmetric_map(stylised):
    landings = stylised.points_on_b.positions(stylised.b)
    mirrored = closest_points(REST, REST.vertices * [-1, 1, 1]).read(REST, landings) * [-1, 1, 1]
    assert np.quantile(np.linalg.norm(landings - mirrored, axis=1)[Z < 1.5], 0.9) < 0.003  # metres


def test_eyeballs_find_eyeballs_and_the_scalp_takes_nothing_from_hair_cards():
    eyes = [ball(0.012, [x, -0.08, 1.68], 1) for x in (-0.03, 0.03)]  # they break through the face
    card = sheet(4).with_vertices(sheet(4).vertices * 0.12 + [-0.06, -0.06, 1.75])
    found = topomatch.match(joined(REST, *eyes, card), joined(REST, *eyes[::-1]), quality="draft")
    count, eye = len(X), len(eyes[0].vertices)
    assert found.b_to_a[:count].max() < count
    assert ((found.b_to_a[count:] - count) // eye).tolist() == [1] * eye + [0] * eye


def test_a_pin_holds_and_takes_its_surroundings_along():
    own, other = (np.linalg.norm(REST.vertices - [0, -0.11, z], axis=1).argmin() for z in (1.1, 1.17))
    found = topomatch.match(REST, REST, pins=[(own, other)], quality="draft")
    assert (found.a_to_b[own], found.b_to_a[other]) == (other, own)
    rises = found.points_on_b.positions(REST)[:, 2] - Z
    assert rises[REST.adjacency[own].indices].mean() > 0.03
    assert abs(rises[Z < 0.5]).mean() < 0.01


def test_a_wrong_answer_is_warned_of_with_its_places_and_low_confidence():
    found = topomatch.match(REST, POSED, settings=Settings(candidate=1, quality="draft"))
    wrong = errors(REST, found.a_to_b, ALL) > 25
    assert wrong.mean() > 0.1
    assert np.quantile(found.confidence_a[::10][wrong], 0.9) < 0.4
    region = found.report["doubtful_regions"][0]
    assert np.linalg.norm(REST.vertices - region["centre"], axis=1).min() < 0.02
    assert found.report["warning_records"][0]["places"][0]["centre"] == region["centre"]
    assert found.reversed().report["doubtful_regions"][0]["mesh"] == "b"


def test_a_leg_does_not_go_to_a_tail():
    tail = [ball(0.05, [0, y, 0.95], 2) for y in np.arange(0.1, 0.7, 0.04)]
    found = topomatch.match(REST, joined(POSED, *tail))
    assert errors(REST, found.b_to_a[: len(X)], ALL).mean() < 3
    # The tail is seen to have no partner and is left out, so it casts no doubt on the match.
    assert (found.extras_b[len(X) :] > 0).mean() > 0.8 > 0.01 > (found.extras_b[: len(X)] > 0).mean()
    assert not found.report["warnings"]
    assert np.median(found.confidence_b[len(X) :]) < 0.4
