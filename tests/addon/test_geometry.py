import numpy as np
import pytest


def test_the_corners_of_a_dense_mesh_are_found_from_32_bit_indices(addon, monkeypatch):
    """On Windows, Blender's numpy makes such indices by default. Keys of 32 bits would repeat every 65,536 faces."""
    count, shape = 1 << 16, addon.scene.geometry.Shape
    faces = (np.arange(2 * count, dtype=np.int32)[:, None] + np.arange(3, dtype=np.int32)) % count
    monkeypatch.setattr(shape, "polygon_of_corner", np.arange(faces.size, dtype=np.int32) // 3)
    dense = shape.of_triangles(np.zeros((count, 3)), faces)
    assert np.array_equal(dense.corners_of(faces[:, ::-1]), dense.triangles[:, ::-1])


def test_a_rigid_motion_is_recovered_from_the_points_that_count_and_is_never_a_reflection(addon):
    rest, turn = np.random.default_rng(0).normal(size=(6, 3)), np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    posed = np.r_[rest[:5] @ turn.T + (1, 2, 3), [[9, 9, 9]]]
    found, before, after = addon.scene.kabsch.fit_rigid(rest, posed, np.array([1, 2, 3, 4, 5, 0]))
    assert np.c_[found, after - found @ before] == pytest.approx(np.c_[turn, (1, 2, 3)])
    cross = np.r_[np.eye(3), -np.eye(3)] * (3, 2, 1)
    assert addon.scene.kabsch.fit_rigid(cross, cross * (1, 1, -1))[0] == pytest.approx(np.eye(3))
