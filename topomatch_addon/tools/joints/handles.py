"""The shown joints in a 3D view: where they are, which is under the mouse, and their drawing."""

from typing import Any, ClassVar

import bpy
import gpu
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

from ...jobs import Job
from ...storage.rigs import shown_entry
from ...view.framing import ui_scale
from ...view.glyphs import BLACK, WHITE, draw_glyph

RADIUS = 7  # pixels of a handle, at a UI scale of 1
FITTED, HELD = (0.35, 0.75, 1), (1, 0.6, 0.1)
_handlers: list[Any] = []


class Mouse:
    """The joint under the mouse, and those that are being dragged or whose rig is being made."""

    hovered: ClassVar[str] = ""
    moved: ClassVar[dict[str, Vector]] = {}
    dragging: ClassVar[bool] = False


def visible_entry(context: bpy.types.Context) -> Any:
    entry = shown_entry(context.scene)
    return entry if entry and context.mode in {"OBJECT", "POSE"} and entry.mesh.visible_get() else None


def joint_at(context: bpy.types.Context, pixel: Vector) -> str:
    """The name of the nearest one within reach, or none. Of two that cover each other it is the one in front."""
    places, depth = visible_entry(context).places(), context.region_data.view_matrix
    gaps = {name: (at - pixel).length / ui_scale() for name, at in _pixels(context, places).items()}
    near = (name for name, gap in gaps.items() if gap < RADIUS + 4)
    return min(near, key=lambda name: (gaps[name] // 3, -(depth @ places[name]).z), default="")


def attach() -> None:
    _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def detach() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")


def _pixels(context: bpy.types.Context, places: dict[str, Vector]) -> dict[str, Vector]:
    pixels = {name: location_3d_to_region_2d(context.region, context.region_data, x) for name, x in places.items()}
    return {name: pixel for name, pixel in pixels.items() if pixel is not None}


def _draw() -> None:
    if not (entry := visible_entry(context := bpy.context)):
        return
    if not (Mouse.dragging or Job.running):
        Mouse.moved = {}
    pixels = _pixels(context, entry.places() | Mouse.moved)
    lines = [
        pixels[x]
        for joint in entry.joints
        if {joint.name, joint.parent} <= pixels.keys()
        for x in (joint.name, joint.parent)
    ]
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    gpu.state.blend_set("ALPHA")
    for width, colour in ((4, BLACK), (2, FITTED)):
        shader.uniform_float("lineWidth", width * ui_scale())
        shader.uniform_float("color", (*colour, 1))
        batch_for_shader(shader, "LINES", {"pos": [each.to_3d() for each in lines]}).draw(shader)
    gpu.state.blend_set("NONE")
    for name, pixel in pixels.items():
        draw_glyph(pixel, "●", 2.8 * RADIUS, WHITE if name == Mouse.hovered else BLACK)
        draw_glyph(pixel, "●", 2.1 * RADIUS, HELD if entry.joints[name].held or name in Mouse.moved else FITTED)
    if Mouse.hovered in pixels:
        for shift, colour in ((2.4, BLACK), (2.6, WHITE)):
            draw_glyph(
                pixels[Mouse.hovered] + Vector((0, shift * RADIUS * ui_scale())),
                Mouse.hovered.rpartition(":")[2],
                12,
                colour,
            )
