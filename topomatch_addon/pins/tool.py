"""The pin tool: Blender's events, turned into the editor's presses, moves and releases."""

import bpy
from mathutils import Vector

from .. import jobs, selection
from ..jobs import UserError
from ..view.framing import redraw_views, ui_scale
from . import overlay, watch
from .board import Board
from .editor import Editor
from .marks import View
from .updates import STOPPED

POLL_SECONDS = 0.015  # while an update runs; a quick one takes only a few of a job's usual polls
GIZMO_MARGIN, BUTTON = 10, 28  # pixels round Blender's axis ball, and across each of its four view buttons
STILL = 3  # pixels that the mouse may slip in a click
# What else a 3D view gets while the tool is on. Other keys would move or delete the selected meshes.
NAVIGATION = ("MIDDLE", "WHEEL", "NUMPAD", "TRACKPAD", "NDOF", "MOUSE", "INBETWEEN", "TIMER", "WINDOW", "ACCENT")
VIEW_KEYS = {"HOME", "N", "T", "Z", "LEFTMOUSE"}


def obstacle(context: bpy.types.Context) -> str | None:
    return selection.obstacle(context) or (None if context.mode == "OBJECT" else "Use Object Mode.")


class OnPair:
    """Mix-in for an operator that needs A and B, in Object Mode."""

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if reason := obstacle(context):
            cls.poll_message_set(reason)  # type: ignore[attr-defined]
        return reason is None


class TOPOMATCH_OT_pin_tool(OnPair, bpy.types.Operator):
    """Click to pin a point to its partner, and drag either end to correct the match. X deletes a pin, Esc ends"""

    bl_idname, bl_label = "topomatch.pin_tool", "Pin Tool"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if Editor.current:  # a second click on the button ends the tool
            Editor.current = None
            return {"CANCELLED"}
        self._editor, self._on, self._status = Editor(), True, ""
        self._board: Board | None = None
        self._state: object = None
        self._pressed: Vector | None = None
        if not (board := self._present_board(context)):
            return {"CANCELLED"}
        Editor.current = self._editor
        self._timer = context.window_manager.event_timer_add(POLL_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        self._show_status(context, board)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """After Esc the operator stays, unseen, until the updates that wait are done."""
        editor, used = self._editor, False
        idle = event.type == "TIMER" and not editor.updates.busy and Editor.current is editor
        if idle or event.type == "INBETWEEN_MOUSEMOVE":
            return {"PASS_THROUGH"}
        try:
            if event.type == "Z" and event.value == "PRESS" and (event.ctrl or event.oskey) and not event.shift:
                used, editor.draft, editor.notice = bool(editor.draft) or editor.updates.take_back(), None, ""
                redraw_views()
            elif board := self._present_board(context) if Editor.current is editor else None:
                used = self._take(context, event, board)
            elif not self._on and event.type == "ESC" and event.value == "PRESS":
                jobs.stop(STOPPED)
            self._update(context)
        except Exception:
            self.cancel(context)
            raise
        if self._on and (Editor.current is not editor or not self._board):
            self._leave(context)
        if not self._on and not editor.updates.busy:
            self.cancel(context)
            return {"FINISHED"} if used else {"FINISHED", "PASS_THROUGH"}
        if self._on and self._board:
            self._show_status(context, self._board)
        return {"RUNNING_MODAL" if used else "PASS_THROUGH"}

    def cancel(self, context: bpy.types.Context) -> None:
        self._editor.updates.stop()
        context.window_manager.event_timer_remove(self._timer)
        self._leave(context)

    def _present_board(self, context: bpy.types.Context) -> Board | None:
        """A pin in the hand is dropped when the pair or its match becomes another."""
        board = None
        try:
            if not obstacle(context):
                board = watch.board_of(context.scene, list(selection.selected_pair(context)))
        except UserError as error:
            self.report({"ERROR"}, str(error))
        if (state := (watch.Kept.key, watch.Kept.rewinds)) != self._state:
            self._editor.draft = None
        self._board, self._state = board, state
        return board

    def _take(self, context: bpy.types.Context, event: bpy.types.Event, board: Board) -> bool:
        """Act on an event, and say whether it is used up."""
        editor, press = self._editor, event.value == "PRESS"
        if press and (event.type == "ESC" or (event.type == "RIGHTMOUSE" and editor.draft)):
            Editor.current, editor.draft = editor if editor.draft else None, None
        elif event.type == "LEFTMOUSE" and event.value == "RELEASE" and editor.draft and editor.draft.held:
            editor.release(board)
        elif event.type.startswith("TIMER"):
            return False
        elif not (place := _place_of(context, event)):
            overlay.hover(board, None)
            return False
        else:
            with context.temp_override(area=place[0], region=place[1]):
                if not self._take_in_view(event, View(board, context), place[2]):
                    return not (event.type.startswith(NAVIGATION) or event.type in VIEW_KEYS or _saves(event))
        redraw_views()
        return True

    def _take_in_view(self, event: bpy.types.Event, view: View, pixel: Vector) -> bool:
        editor, board, press = self._editor, view.board, event.value == "PRESS"
        if event.type == "MOUSEMOVE" and editor.draft and editor.draft.held:
            if self._pressed is None or (pixel - self._pressed).length > STILL:
                self._pressed = None
                editor.move(view.under(pixel))
        elif event.type == "MOUSEMOVE":
            overlay.hover(board, view.under(pixel))
            return False
        elif event.type == "LEFTMOUSE" and press and not event.alt:  # with Alt it stands for the middle button
            self._pressed = pixel
            overlay.hover(board, None)
            editor.press(board, view.under(pixel), view.pin_at(pixel))
        elif event.type in {"X", "DEL"} and press:
            editor.delete(board, found[0] if (found := view.pin_at(pixel)) else None)
        else:
            return False
        return True

    def _update(self, context: bpy.types.Context) -> None:
        updates = self._editor.updates
        shown = updates.job and updates.job.status
        if outcome := updates.step():
            self._editor.notice = outcome.message
            if outcome.level != "INFO":
                self.report({outcome.level}, outcome.message)
            redraw_views()
        elif updates.job and updates.job.status != shown:
            jobs.redraw(context)

    def _show_status(self, context: bpy.types.Context, board: Board) -> None:
        job = self._editor.updates.job
        notice = f"Updating the match, {job.status.fraction:.0%}." if job else self._editor.notice
        if (status := f"{notice}  {self._editor.prompt(board)}".strip()) != self._status:
            self._status = status
            context.workspace.status_text_set(status)

    def _leave(self, context: bpy.types.Context) -> None:
        if self._on:
            self._on, Editor.current, overlay.Hover.partner = False, None, None
            context.workspace.status_text_set(None)
            redraw_views()


def _saves(event: bpy.types.Event) -> bool:
    return bool(event.type == "S" and (event.ctrl or event.oskey))


def _place_of(
    context: bpy.types.Context, event: bpy.types.Event
) -> tuple[bpy.types.Area, bpy.types.Region, Vector] | None:
    """The 3D view under the mouse and the pixel in it, unless a sidebar or a header lies over it there."""
    for area in (area for area in context.window.screen.areas if area.type == "VIEW_3D"):
        for region in sorted(area.regions, key=lambda region: region.type == "WINDOW"):
            pixel = Vector((event.mouse_x - region.x, event.mouse_y - region.y))
            if 0 <= pixel.x < region.width and 0 <= pixel.y < region.height:
                free = region.type == "WINDOW" and not _on_view_gizmo(context, area, event)
                return (area, region, pixel) if free else None
    return None


def _on_view_gizmo(context: bpy.types.Context, area: bpy.types.Area, event: bpy.types.Event) -> bool:
    """Whether the mouse is on the axis ball, or on the buttons below it that zoom and pan. Blender does not tell."""
    space, view, scale = area.spaces.active, context.preferences.view, ui_scale()
    right = area.x + area.width - sum(x.width for x in area.regions if x.type == "UI" and x.alignment == "RIGHT")
    top = area.y + area.height - sum(x.height for x in area.regions if "HEADER" in x.type and x.alignment == "TOP")
    ball = view.gizmo_size_navigate_v3d * (view.mini_axis_type == "GIZMO")
    across, down = (right - event.mouse_x) / scale, (top - event.mouse_y) / scale
    on_ball = (Vector((across, down)) - Vector((ball / 2 + GIZMO_MARGIN,) * 2)).length < ball / 2
    on_buttons = (
        view.show_navigate_ui
        and 0 < across - GIZMO_MARGIN < BUTTON
        and 0 < down - ball - 2 * GIZMO_MARGIN < 4.5 * BUTTON
    )
    return bool(space.show_gizmo and space.show_gizmo_navigate and (on_ball or on_buttons))
