import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from shapes import ball, from_trimesh, joined
from topomatch.evaluate.example import STRIDING, pose_figure
from topomatch.mesh.symmetry import Mirror, find_mirror


@pytest.mark.parametrize(("scale", "place"), [(1, (0, 0, 0)), (0.001, (5, 6, 7)), (100, (4e5, 5e6, 0))])
def test_the_plane_is_found_at_any_turn_size_and_place(scale, place):
    rest, turn = pose_figure({}), Rotation.from_rotvec([1, 2, 3])
    mirror = find_mirror(rest.with_vertices(scale * turn.apply(rest.vertices) + place))
    hands = scale * turn.apply([[0.7, 0, 1.4], [-0.7, 0, 1.4]]) + place
    assert mirror(hands) == pytest.approx(hands[::-1], abs=0.005 * scale, rel=0)


def test_a_stride_has_no_plane():
    assert find_mirror(pose_figure(STRIDING)) is None


def test_a_prop_is_passed_over_if_only_a_share_must_be_symmetric():
    armed = joined(pose_figure({}), ball(0.08, [0.3, -0.3, 0.5]))
    assert find_mirror(armed) is None
    mirror = find_mirror(armed, 0.8, Mirror(np.array([1.0, 0, 0]), 0.01))
    assert (abs(mirror.normal[0]), mirror.offset) == pytest.approx((1, 0), abs=1e-3)


def test_of_a_coarse_boxs_three_planes_the_guess_is_taken_or_else_that_across_x():
    box = from_trimesh(trimesh.creation.box([2, 1, 3]))
    assert find_mirror(box).normal == pytest.approx([1, 0, 0])
    assert find_mirror(box, guess=Mirror(np.array([0, 0, 1.0]), 0)).normal == pytest.approx([0, 0, 1])
