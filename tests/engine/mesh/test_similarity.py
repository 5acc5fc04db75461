import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from topomatch.mesh.rotations import nearest_rotations
from topomatch.mesh.similarity import fit_similarity

REST = np.random.default_rng(0).normal(size=(8, 3))
QUARTER = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


@pytest.mark.parametrize("stretch", [(1, 1, 1), (3, 1, 0), (2, 1, -0.5)])
def test_nearest_rotations_undo_a_stretch(stretch):
    turns = np.r_[Rotation.random(50, 1).as_matrix(), Rotation.create_group("O").as_matrix()]
    assert nearest_rotations(turns * stretch) == pytest.approx(turns, abs=1e-6)


def test_a_known_similarity_is_recovered_from_the_points_that_count():
    posed = np.r_[2 * REST[:7] @ QUARTER.T + (1, 2, 3), [[9, 9, 9]]]
    found = fit_similarity(REST, posed, np.array([1.0, 2, 3, 4, 5, 6, 7, 0]))
    assert found.rotation == pytest.approx(QUARTER)
    assert found.scale == pytest.approx(2)
    assert found.apply(np.array([[1.0, 0, 0]]))[0] == pytest.approx([1, 4, 3])
    assert found.without_scale().matrix == pytest.approx(QUARTER)


def test_a_mirror_image_gets_a_rotation():
    cross = np.r_[np.eye(3), -np.eye(3)] * (3, 2, 1)
    assert fit_similarity(cross, cross * (1, 1, -1), np.ones(6)).matrix == pytest.approx(np.eye(3))


def test_a_batch_of_noisy_poses_agrees_with_scipy():
    rng = np.random.default_rng(1)
    poses = REST @ Rotation.random(20, 0).as_matrix() + rng.normal(0, 0.2, (20, 8, 3))
    weights = rng.uniform(size=(20, 8))
    found = fit_similarity(REST, poses, weights)
    for posed, own, rotation, moved in zip(poses, weights, found.rotation, found.apply(REST), strict=True):
        new, old = (points - np.average(points, axis=0, weights=own) for points in (posed, REST))
        assert rotation == pytest.approx(Rotation.align_vectors(new, old, own)[0].as_matrix())
        assert own @ moved == pytest.approx(own @ posed)
