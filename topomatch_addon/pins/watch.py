"""Keep one board for as long as the scene lets it stand. Reading it takes a moment; using it does not."""

from typing import Any, ClassVar

import bpy
import numpy as np

from .. import selection, storage
from ..jobs import UserError
from ..scene import mirror
from ..scene.character import Character
from ..scene.handlers import Handlers
from ..view.framing import redraw_views
from .board import Board


class Kept:
    """The board of the pair that ``key`` describes, or None if that could not be read."""

    key: ClassVar[object] = None
    board: ClassVar[Board | None] = None
    inputs: ClassVar[set[int]] = set()  # the session_uid of each piece's mesh
    rewinds: ClassVar[int] = 0  # how often undo, redo or opening a file has made all references stale


def board_of(scene: bpy.types.Scene, pair: list[Character]) -> Board:
    if (key := _key(scene, pair)) != Kept.key or Kept.board is None:
        Kept.key = Kept.board = None
        try:
            bpy.context.view_layer.update()
            Kept.board = Board(scene, pair)
            bpy.context.view_layer.update()  # so that the scaffolding's removal is not taken for an edit
        finally:
            Kept.key, Kept.inputs = key, {item.data.session_uid for side in pair for item in side.pieces}
    return Kept.board


def ready_board(context: bpy.types.Context) -> Board | None:
    """For drawing, which may not change the file: the selected pair's board, which a timer reads if it is missing."""
    if not (pair := _selected(context)):
        return None
    if _key(context.scene, pair) == Kept.key:
        return Kept.board
    if not (context.screen.is_animation_playing or bpy.app.timers.is_registered(_read)):
        bpy.app.timers.register(_read)
    return None


def attach() -> None:
    _HANDLERS.attach()


def detach() -> None:
    _HANDLERS.detach()
    if bpy.app.timers.is_registered(_read):
        bpy.app.timers.unregister(_read)
    _rewound()


def _selected(context: bpy.types.Context) -> list[Character]:
    """The pair, if there is anything to show on it."""
    if context.mode != "OBJECT" or selection.obstacle(context):
        return []
    return list(selection.selected_pair(context))


def _read() -> None:
    if pair := _selected(bpy.context):
        try:
            board_of(bpy.context.scene, pair)
        except UserError:  # the tool and Match say why
            return
        redraw_views()


def _key(scene: bpy.types.Scene, pair: list[Character]) -> object:
    """All that a board depends on, but for the meshes' contents."""
    settings, collection = scene.topomatch, storage.match_of(*pair)
    sides = [[_piece_key(item) for item in side.pieces] for side in pair]
    match = collection and (collection.session_uid, collection.topomatch.number)
    return sides, match, settings.as_displayed, settings.ignore_a, settings.ignore_b


def _piece_key(item: bpy.types.Object) -> object:
    modifiers = [(x.type, x.show_viewport, getattr(x, "levels", 0)) for x in item.modifiers]
    into = item.matrix_world.inverted_safe()
    planes = [(x.axis, np.round(into @ x.frame, 3).tolist()) for x in mirror.planes_of(item)]
    return item.session_uid, item.data.session_uid, len(item.data.vertices), len(item.data.loops), modifiers, planes


def _changed(_: bpy.types.Scene, graph: bpy.types.Depsgraph) -> None:
    for update in graph.updates if Kept.key and graph else ():
        block = update.id.original
        if update.is_updated_geometry and (
            block.session_uid in Kept.inputs or (Kept.board and not Kept.board.follow(block))
        ):
            Kept.key = Kept.board = None


def _rewound(*_: Any) -> None:
    Kept.key = Kept.board = None
    Kept.rewinds += 1


_HANDLERS = Handlers(
    depsgraph_update_post=_changed, frame_change_post=_changed, undo_pre=_rewound, redo_pre=_rewound, load_pre=_rewound
)
