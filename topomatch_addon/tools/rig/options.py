"""The options of Rig B."""

import bpy
from bpy.props import EnumProperty

from ... import selection
from ..options import RESULT, Options


class RigSettings:
    """A part of ``scene.topomatch``."""

    rest_pose: EnumProperty(
        name="Rest Pose",
        description="How B stands at rest after Rig B",
        items=(
            ("A", "A's", "Unpose B, so that any action made for A's skeleton plays. B's pose is kept as an action", 0),
            ("B", "B's", "Leave B as it stands, and make corrected copies of A's actions", 1),
        ),
    )


class TOPOMATCH_PT_rig_options(Options, bpy.types.Panel):
    bl_label, groups = "Rig Options", (("rest_pose", "influences", "human_rig"), RESULT)

    @staticmethod
    def idle(context: bpy.types.Context) -> dict[str, bool]:
        return {"human_rig": not selection.obstacle(context)}  # a selected A brings its own rig
