"""What is drawn over the 3D view, read back from the GPU."""

from functools import partial

import numpy as np
import pytest

from blender import values, with_doubts, world_points
from view import View, needs_gl

pytestmark = needs_gl


@pytest.fixture
def view(bpy, matched):
    return View(bpy, matched.topomatch.a, matched.topomatch.b, *matched.objects[:2])


def pins_picture(addon, view, *first):
    """A render outdates what was read of the pair. A window's timer would read it again."""
    return view.picture(*((each, "POST_PIXEL") for each in (addon.pins.watch._read, *first, addon.pins.overlay._draw)))


def on_belly(item):
    """The number of a vertex in the middle of its front, and its place."""
    points = world_points(item)
    middle = np.median(points, axis=0) - (0, 1, 0)
    return (vertex := int(np.linalg.norm((points - middle) * (9, 1, 9), axis=1).argmin())), points[vertex]


def near(picture, pixel, reach=8):
    x, y = pixel
    return picture[x - reach : x + reach + 1, y - reach : y + reach + 1].reshape(-1, 4)


def extent(picture):
    drawn = np.argwhere(picture[..., 3])
    return np.array([drawn.min(axis=0), drawn.max(axis=0)])


@pytest.mark.parametrize("kind", ["CHECKER", "DOUBT"])
def test_a_view_covers_the_two_copies_and_nothing_else(bpy, addon, matched, view, kind):
    handler = addon.view.viewport._draw_view, "POST_VIEW"
    assert not view.picture(handler).any()
    bpy.context.scene.topomatch.view = kind
    picture, points = view.picture(handler), np.concatenate([world_points(x) for x in matched.objects[:2]])
    assert extent(picture) == pytest.approx(
        np.array([view.pixel(points.min(axis=0)), view.pixel(points.max(axis=0))]), abs=2
    )
    for item in matched.objects[:2]:
        vertex, point = on_belly(item)
        shown = near(picture, view.pixel(point), 3)[:, :3].mean(axis=0)
        painted = values(item.data.attributes["topomatch_colour"].data, "color")[vertex, :3]
        wanted = painted if kind == "CHECKER" else np.power(addon.view.patterns.SURE, 2.2)
        assert shown / shown.sum() == pytest.approx(wanted / wanted.sum(), abs=0.04)
    matched.objects[1].hide_set(True)
    assert extent(view.picture(handler))[1, 0] == pytest.approx(
        view.pixel(world_points(matched.objects[0]).max(axis=0))[0], abs=2
    )


def test_a_label_stands_over_its_copy_and_goes_with_the_overlays(addon, matched, view):
    for item in matched.objects[1:]:
        item.hide_set(True)
    handler, points = (addon.view.viewport._draw_labels, "POST_PIXEL"), world_points(matched.objects[0])
    (left, bottom), (right, _) = extent(view.picture(handler))
    top = view.pixel(((points[:, 0].min() + points[:, 0].max()) / 2, 0, points[:, 2].max()))
    assert ((left + right) / 2, bottom) == pytest.approx(np.add(top, (0, 4)), abs=4)
    view.area.spaces.active.overlay.show_overlays = False
    assert not view.picture(handler).any()


def test_a_pin_is_drawn_on_both_inputs_and_both_copies(bpy, addon, matched, view):
    a, b = matched.topomatch.a, matched.topomatch.b
    ends = [on_belly(item)[0] for item in (a, b)]
    bpy.ops.topomatch.add_pin(vertex_a=ends[0], vertex_b=ends[1])
    picture = pins_picture(addon, view)
    for item, vertex in zip((a, b, *matched.objects[:2]), ends * 2, strict=True):
        x, y = view.pixel(world_points(item)[vertex])
        assert (near(picture, (x, y), 4)[:, 3] == 255).all()
        picture[x - 16 : x + 17, y - 16 : y + 17] = 0
    assert not picture.any()


def test_the_mouse_shows_the_partner_of_the_point_beneath_it(bpy, addon, matched, view):
    overlay, (vertex, point) = addon.pins.overlay, on_belly(matched.topomatch.a)
    partner = world_points(matched.topomatch.b)[addon.storage.load(matched).a.partners[vertex]]
    for pixel, shown in ((view.pixel(point), True), ((1, 1), False)):
        picture = pins_picture(addon, view, partial(overlay.TOPOMATCH_GT_hover.test_select, None, bpy.context, pixel))
        assert (near(picture, view.pixel(partner)) == 255).all(axis=1).any() == picture.any() == shown


def test_a_warnings_place_is_outlined_until_the_whole_is_shown(bpy, addon, matched, view):
    match, handler = addon.storage.load(matched), (addon.view.marking.draw_mark, "POST_VIEW")
    vertex, point = on_belly(matched.topomatch.b)
    addon.view.results.update_match(
        matched, with_doubts(addon, match, {"mesh": "b", "reason": "torn", "centre": point})
    )
    for item in (*matched.objects, matched.topomatch.a):
        item.hide_set(item in matched.objects[:])
    assert not view.picture(handler).any()
    bpy.ops.topomatch.show_place(warning=0)
    picture = view.picture(handler)
    for place in (point, world_points(matched.topomatch.a)[match.b.partners[vertex]]):
        x, y = view.pixel(place)
        assert 0 < picture[x, y, 3] < 64  # its texture shows through
        assert (near(picture, (x, y), 40) > 200).all(axis=1).sum() > 100  # its white outline
        picture[x - 40 : x + 41, y - 40 : y + 41] = 0
    assert not picture.any()
    bpy.ops.topomatch.show_whole()
    assert not view.picture(handler).any()
    for item in matched.objects[:2]:
        item.hide_set(False)
    bpy.ops.topomatch.show_place(warning=0)
    picture, (x, y) = view.picture(handler), view.pixel(world_points(matched.objects[1])[vertex])
    assert (picture[x, y, 3], near(picture, (x, y), 40).any()) == (0, True)  # a copy's colours stay true
