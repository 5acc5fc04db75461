"""Reading a match: digit colours, the checker, doubt, and the close-up of a warning."""

import io
import json

import numpy as np
import pytest

from blender import world_points


def sheet(columns, rows):
    """Unit squares in the XY plane, as vertices and triangles."""
    points = np.array([(x, y, 0.0) for x in range(columns + 1) for y in range(rows + 1)])
    first = np.array([x * (rows + 1) + y for x in range(columns) for y in range(rows)])[:, None]
    return points, (first + np.array([0, rows + 1, rows + 2, 0, rows + 2, 1])).reshape(-1, 3)


@pytest.fixture
def warned(addon, matched):
    """The example's match with a warning about A's two hands, and the vertices at their centres."""
    stored = dict(addon.storage.stored_arrays(matched))
    points = stored["a_vertices"]
    tips = [points[:, 0].argmin(), points[:, 0].argmax()]
    regions = [{"mesh": "a", "reason": "digits", "centre": points[k].tolist(), "radius": 0.06} for k in tips]
    places = " and ".join(f"near ({', '.join(f'{x:.3g}' for x in points[k])})" for k in tips)
    stored["report"] = json.dumps({"warnings": ["No place.", f"Odd, {places}."], "doubtful_regions": regions})
    np.savez(file := io.BytesIO(), **stored)
    addon.results.update_match(matched, file.getvalue())
    return tips


@pytest.mark.parametrize("clustered", [False, True])
def test_each_finger_has_a_colour_of_its_own_even_across_seams(addon, clustered, monkeypatch):
    monkeypatch.setattr(addon.digits, "MOST_NODES", 4000 if clustered else 25_000)
    points, faces = sheet(100, 100)
    x, y, _ = points[faces].mean(axis=1).T
    comb = faces[(x < 70) | ((y % 10 < 4) & (y > 30) & (y < 80))]
    faces = np.concatenate([comb, comb[:, ::-1]])
    soup = points[faces].reshape(-1, 3)
    colours = np.zeros((len(points), 4))
    colours[faces.ravel()] = addon.digits.digit_colours(soup, np.arange(len(soup)).reshape(-1, 3))
    tips = colours[[100 * 101 + 32 + 10 * k for k in range(5)]]
    assert (len(np.unique(tips, axis=0)), tips[:, 3].min()) == (5, 1)
    assert not colours[points[:, 0] < 60].any()


def test_the_checker_follows_the_map_and_is_not_smeared_where_that_jumps(addon):
    (on_a, faces_a), (on_b, faces_b) = sheet(60, 5), sheet(10, 5)
    partners = np.arange(len(on_b)) + 6 * 50 * (on_b[:, 0] > 5)
    face, corner = np.divmod([np.flatnonzero(faces_a.ravel() == k)[0] for k in partners], 3)
    stored = {"a_vertices": on_a, "a_faces": faces_a, "b_vertices": on_b, "b_faces": faces_b}
    stored |= {"b_to_a_face": face, "b_to_a_barycentric": np.eye(3)[corner], "b_colours": on_a[partners] / 60}
    corners, places, colours = addon.patterns.checker(stored, "b", on_b)
    shifts = places * np.sqrt(300) + on_a.mean(axis=0) - corners
    assert addon.digits.face_areas(corners).sum() == pytest.approx(50)
    assert np.array_equal(shifts[:, 0, 0] > 25, corners[..., 0].mean(axis=1) > 5.5)
    assert np.ptp(shifts, axis=1).max() < 1e-9
    assert np.unique(shifts.round(6).reshape(-1, 3), axis=0).tolist() == [[0, 0, 0], [50, 0, 0]]
    assert np.ptp(colours, axis=1).max() < 0.02


def test_doubt_marks_a_warned_place_on_both(addon, matched, warned):
    stored = addon.storage.stored_arrays(matched)
    red_a, red_b = ((addon.patterns.doubt(stored, side) == addon.patterns.WARNED).all(axis=1) for side in "ab")
    assert red_a[warned].all()
    assert red_b[stored["a_to_b"][warned]].all()
    assert max(red_a.mean(), red_b.mean()) < 0.1


def test_a_warnings_button_brings_its_places_together_and_then_puts_the_copy_back(bpy, addon, matched, warned):
    a, b = addon.results.copies_of(matched)
    bpy.context.view_layer.update()
    before, partners = world_points(b), addon.storage.stored_arrays(matched)["a_to_b"]
    for tip in warned:
        assert np.linalg.norm(world_points(a)[tip] - before[partners[tip]]) > 0.6
        bpy.ops.topomatch.show_place(warning=1)
        assert 0.1 < np.linalg.norm(world_points(a)[tip] - world_points(b)[partners[tip]]) < 0.5
    bpy.ops.topomatch.show_place(warning=1)
    assert np.array_equal(world_points(b), before)
    for number in (0, 2):
        with pytest.raises(RuntimeError, match="names a place"):
            bpy.ops.topomatch.show_place(warning=number)
    bpy.data.objects.remove(a)
    with pytest.raises(RuntimeError, match="no coloured copies"):
        bpy.ops.topomatch.show_place(warning=1)


def test_each_template_has_its_own_bounds(bpy, addon, matched, warned):
    bpy.context.view_layer.update()
    for item in matched.objects:
        assert addon.geometry.world_box(item)[1] == pytest.approx(world_points(item).max(axis=0), abs=1e-5)
