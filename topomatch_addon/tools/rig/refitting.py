"""Rig B again, in place of its last rig."""

from typing import Any

import bpy
from mathutils import Vector

from ...jobs import Job, Steps, UserError, rollback
from ...meshes.kinds import with_marked_children
from ...scene.character import Character
from ...scene.selecting import select_only
from ...storage.rigs import current_entry, entry_of
from ...view.framing import redraw_views
from ...worker import engine
from ..human import lone
from ..pair import B, Pair
from ..using import UsesMatch
from .rigging import rig_steps


class Refits(UsesMatch):
    """Mix-in for an operator that rigs the B again whose joints are shown or selected, with its ``handles``."""

    with_human = "rigged"

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if Job.running or not (entry := current_entry(context)):
            return "TopoMatch is still working." if Job.running else "Select what has been rigged, or its rig."
        if not (entry.human or (entry.a and _source(entry).armature)):
            return f"The rig that “{entry.b.name}” was rigged from is gone. Select another as A, and click Rig B."
        return engine.obstacle() or (lone.obstacle(context, rigged=True) if entry.human else None)

    def handles(self, context: bpy.types.Context, entry: Any) -> dict[str, Vector]:
        return entry.places(held=True)

    def lone(self, context: bpy.types.Context) -> Character | None:
        return target_of(entry) if (entry := current_entry(context)).human else None

    def pair(self, context: bpy.types.Context) -> Pair:
        return Pair(_source(entry := current_entry(context)), target_of(entry))

    def steps(self, context: bpy.types.Context) -> Steps:
        self._handles, posing = self.handles(context, current_entry(context)), context.mode == "POSE"
        try:
            message = yield from super().steps(context)
        finally:
            redraw_views()
        if posing:
            rollback.on_success(_pose_latest)
        return message

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        pair.in_place, rig = False, entry_of(context.scene, pair[B]).rig
        return rig_steps(context, pair, self._handles, rig.session_uid if rig else 0)


def _source(entry: Any) -> Character:
    """A, which may have been hidden since it is in the way."""
    shown = Character.of(entry.a)
    return shown if shown.pieces else Character.of(entry.a, hidden=True)


def target_of(entry: Any) -> Character:
    if not (b := Character.of(entry.b)).pieces:
        raise UserError(f"“{b.name}” holds no visible mesh. Show its meshes.")
    return with_marked_children(b)


def _pose_latest() -> None:
    select_only(bpy.context.scene.topomatch.rigs[-1].rig)
    bpy.ops.object.mode_set(mode="POSE")
