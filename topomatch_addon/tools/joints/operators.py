"""Show B's joints, and rig it again when one is moved or set free."""

from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatVectorProperty, StringProperty
from mathutils import Vector

from ...jobs import Job, Steps, UserError, rollback
from ...scene.character import Character, Root
from ...scene.selecting import select_only
from ...storage.rigs import entry_of, selected_entry, shown_entry
from ...view.framing import redraw_views
from ...worker import engine
from ..human import lone
from ..pair import B, Pair
from ..rig.operators import TOPOMATCH_OT_rig
from ..rig.rigging import rig_steps
from ..using import UsesMatch


class TOPOMATCH_OT_joint_tool(UsesMatch, bpy.types.Operator):
    """Show the rig's joints on the original, to drag them into place. Click again to hide them"""

    bl_idname, bl_label = "topomatch.joint_tool", "Joint Tool"
    with_human = "rigged"

    show: BoolProperty(name="Show", description="Do not hide joints that are shown", options={"SKIP_SAVE"})

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        return None if _entry(context) and not Job.running else TOPOMATCH_OT_rig.obstacle(context)

    def steps(self, context: bpy.types.Context) -> Steps:
        """What has no rig yet gets one first."""
        shown, message = shown_entry(context.scene), ""
        if shown and not self.show:
            _show(None)
            return "The joints are hidden."
        if entry := selected_entry(context) or shown:
            b = entry.b
        else:
            message = yield from super().steps(context)
            b = self._rigged
        rollback.on_success(partial(_show, b))  # after a new rig has been remembered
        return f"{message} Drag the joints on “{b.name}”.".strip()

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        pair.in_place = False
        message = yield from rig_steps(context, pair, {})
        self._rigged = pair[B].root
        return message


class Refits(UsesMatch):
    """Mix-in for an operator that rigs the B again whose joints are shown or selected, with other ``handles``."""

    with_human = "rigged"

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if Job.running or not (entry := _entry(context)):
            return "TopoMatch is still working." if Job.running else "Select what has been rigged, or its rig."
        if not (entry.human or (entry.a and _source(entry).armature)):
            return f"The rig that “{entry.b.name}” was rigged from is gone. Select another as A, and click Rig B."
        return engine.obstacle() or (lone.obstacle(context, rigged=True) if entry.human else None)

    def handles(self, context: bpy.types.Context, entry: Any) -> dict[str, Vector]:
        raise NotImplementedError

    def lone(self, context: bpy.types.Context) -> Character | None:
        return _target(entry) if (entry := _entry(context)).human else None

    def pair(self, context: bpy.types.Context) -> Pair:
        return Pair(_source(entry := _entry(context)), _target(entry))

    def steps(self, context: bpy.types.Context) -> Steps:
        self._handles, posing = self.handles(context, _entry(context)), context.mode == "POSE"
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


class TOPOMATCH_OT_move_joint(Refits, bpy.types.Operator):
    """Put a joint at a place on the original, and rig that again"""

    bl_idname, bl_label = "topomatch.move_joint", "Move Joint"

    bone: StringProperty(name="Bone", description="The bone whose head the joint is")
    location: FloatVectorProperty(name="Location", description="In the world", subtype="TRANSLATION")

    def handles(self, context: bpy.types.Context, entry: Any) -> dict[str, Vector]:
        _check_joint(entry, self.bone)
        return entry.places(held=True) | dragged(context, entry, self.bone, self.location.copy())


class TOPOMATCH_OT_free_joint(Refits, bpy.types.Operator):
    """Let the fit place what you have dragged again, and rig again"""

    bl_idname, bl_label = "topomatch.free_joint", "Free Joint"

    bone: StringProperty(
        name="Bone", description="The bone whose head the joint is, or none for all", options={"SKIP_SAVE"}
    )

    def handles(self, context: bpy.types.Context, entry: Any) -> dict[str, Vector]:
        if not self.bone:
            return {}
        _check_joint(entry, self.bone)
        freed = dragged(context, entry, self.bone, Vector())
        return {name: place for name, place in entry.places(held=True).items() if name not in freed}


def dragged(context: bpy.types.Context, entry: Any, bone: str, place: Vector) -> dict[str, Vector]:
    """The handles that a drag sets: one, or two while joints are mirrored."""
    return entry.mirror(bone, place) if context.scene.topomatch.mirror_joints else {bone: place}


def _show(b: Root | None) -> None:
    for entry in bpy.context.scene.topomatch.rigs:
        entry.shown = bool(b) and entry.b == b
    redraw_views()


def _entry(context: bpy.types.Context) -> Any:
    return shown_entry(context.scene) or selected_entry(context)


def _source(entry: Any) -> Character:
    """A, which may have been hidden since it is in the way."""
    shown = Character.of(entry.a)
    return shown if shown.pieces else Character.of(entry.a, hidden=True)


def _target(entry: Any) -> Character:
    if not (b := Character.of(entry.b)).pieces:
        raise UserError(f"“{b.name}” holds no visible mesh. Show its meshes.")
    return b


def _pose_latest() -> None:
    select_only(bpy.context.scene.topomatch.rigs[-1].rig)
    bpy.ops.object.mode_set(mode="POSE")


def _check_joint(entry: Any, bone: str) -> None:
    if bone not in entry.joints:
        raise UserError(f"“{entry.b.name}” has no joint “{bone}”. Name a main bone, such as “{entry.joints[0].name}”.")
