"""The skin of many pieces, and the plane of symmetry."""

import numpy as np
import pytest
import trimesh

from shapes import ball, from_trimesh, is_sound, joined, sheet
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame
from topomatch.mesh.repair import prepare
from topomatch.mesh.skin import is_spoilt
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


def test_the_inner_shell_of_a_hollow_figure_is_no_skin():
    """It is joined to the outer one through a small hole, as generators leave it."""
    angles = np.linspace(0.12, np.pi, 40)
    arc = np.c_[np.sin(angles), np.cos(angles)]
    skin, repairs = skin_of(from_trimesh(trimesh.creation.revolve(np.r_[arc[::-1], 0.9 * arc], sections=64)))
    assert "vertices of inner shells set aside" in repairs
    assert is_sound(skin)
    assert skin.area == pytest.approx(4 * np.pi, rel=0.06)


def test_no_lid_covers_the_legs_in_an_open_coat():
    angles = np.linspace(0, 1.9, 30)
    coat = from_trimesh(trimesh.creation.revolve(np.c_[np.sin(angles), np.cos(angles)][::-1], sections=48))
    legs = [trimesh.creation.cylinder(0.25, segment=[(x, 0, -0.4), (x, 0, 0.85)]) for x in (-0.35, 0.35)]
    legs = [from_trimesh(each.subdivide().subdivide()) for each in legs]
    skin, _ = skin_of(coat, *legs)
    shins = np.concatenate([each.vertices[each.vertices[:, 2] < 0] for each in legs])
    assert np.quantile(np.linalg.norm(closest_points(skin, shins).positions(skin) - shins, axis=1), 0.9) < 0.05


def test_a_skin_that_is_half_inside_out_is_spoilt():
    whole = Frame.of(ball(1, 0)).to_unit(ball(1, 0))
    assert not is_spoilt(whole, whole)
    inner = whole.with_vertices(whole.vertices * np.where(whole.vertices[:, 2:] > 0, (-1, 1, 1), 1))
    assert is_spoilt(inner, whole)
