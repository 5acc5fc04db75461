import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.baseline.faces import EYES, LIPS, Face, score_face
from benchmarks.baseline.figures import is_lost
from benchmarks.baseline.matches import score_map, score_parts
from benchmarks.baseline.rigs import pose_bones, score_rig, torn_share
from benchmarks.baseline.turns import turn_matrix
from shapes import sheet
from topomatch import Attribute, Model, Skeleton, base_human
from topomatch.files.ply import write_ply
from topomatch.mesh.core import Mesh

TRIANGLE = np.array([[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0]])
HEADS = np.array([[0.0, 1, 0], [0.2, 1.5, 0], [0.5, 1.5, 0], [0.8, 1.5, 0]])


def arm(own_pose):
    """Hips and a left arm, with a triangle at the head of each bone."""
    names = tuple(f"mixamorig:{name}" for name in ("Hips", "LeftArm", "LeftForeArm", "LeftHand"))
    bones = Skeleton(names, HEADS, HEADS + 0.1, HEADS, np.arange(4) - 1, other_pose=np.tile(own_pose, (4, 1, 1)))
    weights = tuple(Attribute(name, "point", np.repeat(np.eye(4)[k], 3), "weight") for k, name in enumerate(names))
    return Model((HEADS[:, None] + TRIANGLE).reshape(-1, 3), np.arange(12), np.full(4, 3), weights, bones)


def test_points_are_scored_on_the_clean_mesh_and_heads_in_millimetres(tmp_path):
    (folder := tmp_path / "heads" / "truth").mkdir(parents=True)
    write_ply(folder / "clean.ply", sheet())  # neighbours in a row are a tenth of its side apart
    write_ply(folder.parent / "b.ply", Mesh(20 * sheet().vertices, sheet().faces))
    np.savez(folder / "a--b.npz", probes=[0, 2], answers=[1, 4], to_judge=[4, 0], judge="truth/clean.ply")
    assert score_map(folder.parent, "a", "b", np.array([0, 1, 0])) == pytest.approx({"error": 15, "mm": 30})


def test_each_part_counts_alike_and_has_its_slack():
    vertices = np.outer([0, 1, 1.05, 3], [1, 0, 0])
    parts, of_b = np.array(["arm"] * 5 + ["leg"]), np.array(["arm", "arm", "leg", "leg"])
    truth = {"probes": np.arange(6), "parts": parts, "parts_of_b": of_b, "slack": 0.1}
    near, swapped = (score_parts(truth, vertices, np.array(x)) for x in ([0, 1, 2, 3, 3, 3], [0, 3, 3, 3, 3, 3]))
    assert (near, is_lost(near)) == ({"right": 80, "worst part": 60}, False)
    assert (swapped, is_lost(swapped)) == ({"right": 60, "worst part": 20}, True)


@pytest.mark.parametrize("turn", [0, 1])
def test_a_rig_is_scored_as_it_stood_before_the_turn(turn):
    shift, own_pose = np.array([1.0, 0, 2]), np.eye(4)
    own_pose[:3] = turn_matrix(turn) @ np.c_[np.eye(3), shift]
    truth = {
        "names": ["shoulder.L", "wrist.L"],
        "joints": HEADS[[1, 3]] + shift + [[0.02, 0, np.nan], [0, 0.06, 0.08]],
        "height": 2.0,
        "probes": HEADS + shift + 0.02,
        "parts": np.array(["trunk", "arm L", "forearm L", "forearm L"]),  # a hand goes with its forearm
    }
    expected = {"joints": 3, "worst joint": 5, "torn": 0, "right": 100, "good": 100}
    assert score_rig(arm(own_pose), truth, turn_matrix(turn)) == pytest.approx(expected)
    truth["parts"] = np.array(["head", "arm L", "forearm L", "arm L"])
    assert score_rig(arm(own_pose), truth, turn_matrix(turn)) == pytest.approx(expected | {"right": 50, "good": 0})


@pytest.mark.parametrize("turn", [0, 1])
def test_a_face_is_scored_in_its_front_view_as_it_stood_before_the_turn(turn):
    """The truth has the eyes where they are, and a mouth that is lower by half of their distance."""
    points = np.array(EYES + LIPS)[:, :2]
    points[2:, 1] -= (points[1, 0] - points[0, 0]) / 2
    wrapped = (base_human().vertices + np.array([0, 0, 5])) @ turn_matrix(turn).T
    figures = score_face(wrapped, Face(None, np.eye(3)[:2], points), turn_matrix(turn))
    assert (figures, is_lost(figures)) == (pytest.approx({"eyes": 0, "lips": 50}, abs=0.5), True)


def test_a_bone_carries_its_children():
    motions = pose_bones(arm(np.eye(4)).skeleton, {"LeftArm": (0, 0, 90), "LeftForeArm": (0, 0, 90)})
    assert motions[3] @ [*HEADS[3], 1] == pytest.approx([-0.1, 1.8, 0, 1])


def test_torn_area_is_measured_after_the_stretch():
    def triangles(*sizes):
        return Mesh(np.concatenate([size * TRIANGLE for size in sizes]), np.arange(6).reshape(2, 3))

    assert torn_share(triangles(1, 1), triangles(2, 4)) == pytest.approx(80)


def test_turns_are_small_rotations_that_differ():
    turns = [turn_matrix(1, 0), turn_matrix(1, 1), turn_matrix(2, 1)]
    assert np.array_equal(turn_matrix(0), np.eye(3))
    assert np.degrees(Rotation.from_matrix(turns).magnitude()) == pytest.approx([3, 3, 3])
    assert turns[0] @ turns[0].T == pytest.approx(np.eye(3))
    assert len(np.unique(turns, axis=0)) == 3
