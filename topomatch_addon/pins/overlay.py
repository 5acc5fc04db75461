"""Draw the selected pair's pins, and the partner of the point under the mouse, over the 3D view."""

import colorsys
from typing import Any, ClassVar

import bpy
from mathutils import Vector

from .. import selection
from ..view.framing import redraw_views
from ..view.glyphs import BLACK, WHITE, draw_glyph
from . import watch
from .board import Board, Hit
from .editor import Editor, hits_of
from .marks import RADIUS, Mark, View
from .stored import pins_of

DIMMED = 0.35  # the opacity of a mark that is hidden behind a mesh
UNASKED = 400_000  # vertices of A and B together; reading more would stall Blender for over a second, unasked
_handlers: list[Any] = []


class Hover:
    """The partner of the point under the mouse."""

    partner: ClassVar[tuple[Board, Hit] | None] = None


class TOPOMATCH_GT_hover(bpy.types.Gizmo):
    """Never drawn and never hit. Blender asks it about each move of the mouse, which needs no running operator."""

    def draw(self, context: bpy.types.Context) -> None:
        pass

    def test_select(self, context: bpy.types.Context, location: tuple[int, int]) -> int:
        if not Editor.current and (board := watch.ready_board(context)):
            hover(board, View(board, context).under(Vector(location)))
        return -1


class TOPOMATCH_GGT_hover(bpy.types.GizmoGroup):
    bl_label, bl_space_type, bl_region_type, bl_options = "TopoMatch Partner", "VIEW_3D", "WINDOW", {"PERSISTENT"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if not selection.selected_match(context):
            return False
        return sum(len(x.data.vertices) for side in selection.selected_pair(context) for x in side.pieces) <= UNASKED

    def setup(self, context: bpy.types.Context) -> None:
        self.gizmos.new("TOPOMATCH_GT_hover")


def hover(board: Board, hit: Hit | None) -> None:
    partner = hit and board.partner(hit)
    if partner or Hover.partner:
        Hover.partner = (board, partner) if partner else None
        redraw_views()


def attach() -> None:
    watch.attach()
    _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def detach() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    watch.detach()
    Editor.current = Hover.partner = None


def _draw() -> None:
    context, editor = bpy.context, Editor.current
    if Hover.partner and Hover.partner[0] is not watch.Kept.board:
        Hover.partner = None
    wanted = editor or (context.space_data.overlay.show_overlays and (Hover.partner or context.scene.topomatch.pins))
    if not wanted or selection.obstacle(context):
        return
    count = len(pins_of(context.scene, *selection.selected_pair(context)))
    if not (editor or count or Hover.partner) or not (board := watch.ready_board(context)):
        return
    view, draft = View(board, context), editor and editor.draft
    pins = {number: hits_of(board, pin) for number, pin in view.pins()}
    if draft:
        pins[next((number for number, pin in view.pins() if pin == draft.pin), count + 1)] = list(draft.hits.values())
    marks = [(mark, number) for number, hits in pins.items() for hit in hits for mark in view.marks(hit)]
    for mark, number in sorted(marks, key=lambda each: not each[0].hidden):
        _glyph(mark, "●", 2.7 * RADIUS, BLACK)
        _glyph(mark, "●", 2.35 * RADIUS, colorsys.hsv_to_rgb(0.382 * number % 1, 0.6, 1))
        _glyph(mark, str(number), 1.25 * RADIUS, BLACK)
    for mark in view.marks(Hover.partner[1]) if Hover.partner and Hover.partner[0] is board else ():
        _glyph(mark, "●", 1.9 * RADIUS, BLACK)
        _glyph(mark, "●", 1.35 * RADIUS, WHITE)


def _glyph(mark: Mark, text: str, size: float, colour: tuple[float, ...]) -> None:
    draw_glyph(mark.pixel, text, size, colour, DIMMED if mark.hidden else 1)
