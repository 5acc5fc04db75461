"""The skin of many pieces, and the plane of symmetry."""

import numpy as np
import pytest
import trimesh

from shapes import ball, from_trimesh, is_sound, joined, sheet
from topomatch.mesh.repair import prepare
from topomatch.mesh.voxels import coverage


def skin_of(*pieces):
    surface = prepare(joined(*pieces))
    return surface.frame.from_unit(surface.mesh), surface.repairs


def test_coverage_measures_the_volume_of_a_union():
    grid = coverage(joined(ball(10, [15.3, 15.1, 15.2], 4), ball(10, [25.3, 15.1, 15.2], 4)), (42, 32, 32))
    lens = np.pi * (4 * 10 + 10) * (2 * 10 - 10) ** 2 / 12
    assert grid.sum() == pytest.approx(2 * 4 / 3 * np.pi * 10**3 - lens, rel=0.01)


def test_the_skin_hides_what_is_inside_and_keeps_thin_fingers():
    fingers = [
        from_trimesh(trimesh.creation.cylinder(0.04, segment=[(1.9, y, 0), (2.7, y, 0)])) for y in (-0.13, 0, 0.13)
    ]
    skin, _ = skin_of(ball(1, 0), ball(0.5, 0), ball(0.7, [1.4, 0, 0]), *fingers)
    assert is_sound(skin)
    assert np.linalg.norm(skin.vertices, axis=1).min() > 0.95
    tips = skin.vertices[skin.vertices[:, 0] > 2.3, 1]
    assert np.unique(np.round(tips / 0.13)).tolist() == [-1, 0, 1]
    assert abs(tips - 0.13 * np.round(tips / 0.13)).max() < 0.05


def test_a_hand_that_floats_beside_its_wrist_is_joined_on():
    skin, _ = skin_of(ball(1, 0), ball(0.4, [1.48, 0, 0]))
    assert is_sound(skin)
    assert skin.vertices[:, 0].max() == pytest.approx(1.88, abs=0.03)


def test_a_cape_is_no_skin():
    skin, repairs = skin_of(ball(1, 0), sheet().with_vertices(sheet().vertices * 3 + [-1.5, -1.5, 0.9]))
    assert repairs["loose sheets set aside"] == 1
    assert np.linalg.norm(skin.vertices, axis=1).max() < 1.01
