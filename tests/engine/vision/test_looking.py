"""Matches that are looked at, from end to end."""

import numpy as np
import pytest

import topomatch
from benchmarks.baseline.rigs import pose_bones, skin
from figures import make_human, measure_errors
from topomatch import Match, Settings
from topomatch.compute.arrays import norm
from topomatch.files.load import triangles
from topomatch.mesh.manifold import largest_piece
from topomatch.skeleton.atlas import EXTRAS

pytestmark = pytest.mark.slow

DRAFT = Settings(quality="draft")


@pytest.fixture(scope="module")
def pair():
    return make_human("man", "T").remesh(), make_human("woman", "A").remesh().wear("cape", "staff")


@pytest.fixture(scope="module")
def found(pair):
    return topomatch.match(pair[0].mesh, pair[1].mesh, settings=DRAFT)


def test_a_cape_and_a_staff_have_no_partner_and_raise_no_warning(pair, found):
    worn, held = pair[1].offsets > 0.1, pair[1].parts == "hand R"
    assert (found.extras_b[worn & held] == 1 + EXTRAS.index("prop")).mean() > 0.9
    assert (found.extras_b[worn & ~held] == 1 + EXTRAS.index("cape")).mean() > 0.8
    assert (found.extras_b[pair[1].offsets == 0] > 0).mean() < 0.03
    assert not found.extras_a.any()
    assert not found.confidence_b[found.extras_b > 0].any()
    assert max(measure_errors(*pair, found)[1].values()) < 8
    assert not found.report["warnings"]


def test_extras_are_saved_and_reversed_with_the_match(found, tmp_path):
    found.save(tmp_path)
    loaded = Match.load(tmp_path).reversed()
    assert np.array_equal(loaded.extras_a, found.extras_b)
    assert loaded.report["seen"]["a"] == found.report["seen"]["b"]


def test_a_mask_can_say_what_the_extras_are(pair):
    a, b = pair
    staff = (b.offsets > 0) & (b.parts == "hand R")
    found = topomatch.match(a.mesh, b.mesh, ignore_b=staff, settings=Settings(quality="draft", extras="masked"))
    assert np.array_equal(found.extras_b, staff * (1 + EXTRAS.index("prop")))
    assert found.report["seen"]["b"]["extras"] == ["prop"]
    assert a.parts[np.unique(found.b_to_a[staff])].tolist() == ["hand R"]


def test_a_wrong_answer_is_disputed_by_the_names_of_its_parts(pair):
    wrong = topomatch.match(pair[0].mesh, pair[1].mesh, settings=Settings(quality="draft", candidate=1))
    lost = {part for part, error in measure_errors(*pair, wrong)[1].items() if error > 30}
    named = {x["part"] for x in wrong.report["doubtful_regions"] if x["reason"] == "disputed"}
    assert lost & {"arm L", "leg L"}
    assert {f"left {part[:3]}" for part in lost & {"arm L", "leg L"}} <= named
    assert any("looks wrong on the" in warning for warning in wrong.report["warnings"])


def test_pins_overrule_what_is_seen(pair):
    a, b = pair
    tips = [np.where(x.offsets == 0, sign * x.mesh.vertices[:, 0], 0).argmax() for x, sign in ((a, 1), (b, -1))]
    found = topomatch.match(a.mesh, b.mesh, pins=[tips], settings=DRAFT)
    assert (b.parts[found.a_to_b[a.parts == "foot L"]] == "foot R").mean() > 0.8


def test_a_rigged_staff_stays_rigid_in_the_hand(pair):
    b = pair[1]
    human, found = topomatch.match_human(b.mesh, settings=DRAFT)
    model = topomatch.rig(human, b.mesh, match=found, rest_pose="B", cut=False)
    moved = skin(model, pose_bones(model.skeleton, {"RightForeArm": (-70, 0, 0), "RightUpLeg": (40, 0, 0)})).vertices
    staff, hand = (np.flatnonzero((b.parts == "hand R") & x) for x in (b.offsets > 0.1, b.offsets == 0))
    before, after = (norm(x[staff] - x[hand].mean(axis=0)) for x in (model.vertices, moved))
    assert after == pytest.approx(before, abs=0.03)
    assert norm(moved - model.vertices)[staff].mean() > 0.3


def test_crossed_shins_are_no_prop():
    a, b = make_human("man").remesh(), make_human("heavy", "cross-legged").fuse()
    found = topomatch.match(a.mesh, b.mesh, settings=DRAFT)
    assert found.report["seen"]["b"]["subject"] == "person"
    assert not found.extras_b.any()


def test_a_face_alone_with_its_mouth_open_is_found_on_the_face():
    a, b = (topomatch.base_human(None, build, head=True) for build in ("man", "woman"))
    points = b.vertices + next(x.values for x in b.with_role("offset") if x.name == "jawOpen")
    head = triangles(b).with_vertices(points)
    front, kept = head.part(head.face_centres[:, 2] > np.quantile(points[:, 2], 0.3))
    face, largest = front.part(largest_piece(front))
    found = topomatch.match(a, face, settings=DRAFT)
    assert np.median(norm(found.points_on_a.positions(found.a) - a.vertices[kept[largest]])) < 0.01  # metres
