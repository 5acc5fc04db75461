"""Reading a match: the checker, doubt, and the templates."""

from dataclasses import replace

import numpy as np
import pytest

from blender import with_doubts, world_points


def sheet(columns, rows):
    """Unit squares in the XY plane, as vertices and triangles."""
    points = np.array([(x, y, 0.0) for x in range(columns + 1) for y in range(rows + 1)])
    first = np.array([x * (rows + 1) + y for x in range(columns) for y in range(rows)])[:, None]
    return points, (first + np.array([0, rows + 1, rows + 2, 0, rows + 2, 1])).reshape(-1, 3)


def test_the_checker_follows_the_map_and_is_not_smeared_where_that_jumps(addon, matched):
    (on_a, faces_a), (on_b, faces_b) = sheet(60, 5), sheet(10, 5)
    partners = np.arange(len(on_b)) + 6 * 50 * (on_b[:, 0] > 5)
    face, corner = np.divmod([np.flatnonzero(faces_a.ravel() == k)[0] for k in partners], 3)
    match = addon.storage.load(matched)
    a = replace(match.a, vertices=on_a, faces=faces_a)
    b = replace(match.b, vertices=on_b, faces=faces_b, partner_faces=face, partner_weights=np.eye(3)[corner])
    corners, places, colours = addon.view.patterns.checker(replace(match, a=a, b=b), 1, on_b, on_a[partners] / 60)
    shifts = places * np.sqrt(300) + on_a.mean(axis=0) - corners
    assert addon.scene.geometry.face_areas(corners).sum() == pytest.approx(50)
    assert np.array_equal(shifts[:, 0, 0] > 25, corners[..., 0].mean(axis=1) > 5.5)
    assert np.ptp(shifts, axis=1).max() < 1e-9
    assert np.unique(shifts.round(6).reshape(-1, 3), axis=0).tolist() == [[0, 0, 0], [50, 0, 0]]
    assert np.ptp(colours, axis=1).max() < 0.02


def test_doubt_marks_a_warned_place_on_both(addon, matched):
    match, patterns = addon.storage.load(matched), addon.view.patterns
    tip = match.a.vertices[:, 0].argmax()
    match = with_doubts(addon, match, {"mesh": "a", "reason": "digits", "centre": match.a.vertices[tip]})
    red_a, red_b = ((patterns.doubt(match, side) == patterns.WARNED).all(axis=1) for side in (0, 1))
    assert (red_a[tip], red_b[match.a.partners[tip]]) == (True, True)
    assert max(red_a.mean(), red_b.mean()) < 0.05


def test_each_template_has_its_own_bounds(bpy, addon, matched):
    addon.view.results.update_match(matched, addon.storage.load(matched))
    bpy.context.view_layer.update()
    for item in matched.objects:
        assert addon.scene.geometry.world_box(item)[1] == pytest.approx(world_points(item).max(axis=0), abs=1e-5)
