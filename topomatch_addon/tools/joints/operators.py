"""Show B's joints, and rig it again when one is moved or set free."""

from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatVectorProperty, StringProperty
from mathutils import Vector

from ...jobs import Job, Steps, UserError, rollback
from ...scene.character import Root
from ...storage.rigs import current_entry, selected_entry, shown_entry
from ...view.framing import redraw_views
from ..pair import B, Pair
from ..rig.operators import Rigs, TOPOMATCH_OT_rig
from ..rig.refitting import Refits
from ..rig.rigging import rig_steps


class TOPOMATCH_OT_joint_tool(Rigs, bpy.types.Operator):
    """Show the rig's joints on the original, to drag them into place. Click again to hide them"""

    bl_idname, bl_label = "topomatch.joint_tool", "Joint Tool"

    show: BoolProperty(name="Show", description="Do not hide joints that are shown", options={"SKIP_SAVE"})

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        return None if current_entry(context) and not Job.running else TOPOMATCH_OT_rig.obstacle(context)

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


def _check_joint(entry: Any, bone: str) -> None:
    if bone not in entry.joints:
        raise UserError(f"“{entry.b.name}” has no joint “{bone}”. Name a main bone, such as “{entry.joints[0].name}”.")
