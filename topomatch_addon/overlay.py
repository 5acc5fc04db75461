"""Draw the selected pair's pins, numbered, over the 3D view."""

import colorsys
from typing import Any

import blf
import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d

from . import pins, selection

half_placed: list[tuple[str, int]] = []  # the object and vertex of a new pin's first end
_handlers: list[Any] = []


def attach() -> None:
    _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def detach() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")


def _draw() -> None:
    context = bpy.context
    if not (context.scene.topomatch.pins or half_placed) or selection.obstacle(context):
        return
    pair = selection.selected_pair(context)
    placed = pins.pins_of(context.scene, *pair) if context.space_data.overlay.show_overlays else []
    for number, pin in enumerate(placed, 1):
        for item, vertex in pin.ends:
            _mark(context, item, vertex, number)
    for name, vertex in half_placed:
        _mark(context, bpy.data.objects[name], vertex, len(placed) + 1)


def _mark(context: bpy.types.Context, item: bpy.types.Object, vertex: int, number: int) -> None:
    if (point := pins.place_of(item, pins.shown_mesh(item), vertex)) is None:
        return
    place = location_3d_to_region_2d(context.region, context.region_data, point)
    if place is None:
        return
    scale = context.preferences.system.ui_scale
    hue = colorsys.hsv_to_rgb(0.382 * number % 1, 0.6, 1)
    for text, size, colour in (("●", 32, (0, 0, 0)), ("●", 28, hue), (str(number), 14, (0, 0, 0))):
        blf.size(0, size * scale)
        blf.color(0, *colour, 1)
        rise = (0.26 if text == "●" else 0.36) * size * scale  # from the baseline to the glyph's middle
        blf.position(0, place.x - blf.dimensions(0, text)[0] / 2, place.y - rise, 0)
        blf.draw(0, text)
