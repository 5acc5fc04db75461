"""The options of Rig B."""

import bpy
from bpy.props import BoolProperty, EnumProperty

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
    fingers: EnumProperty(
        name="Fingers",
        description="How many fingers of each hand get bones",
        items=(
            ("FOUND", "As Found", "Keep all of A's finger bones, and let those move that B has fingers for", 6),
            *((str(k), str(k), f"A thumb and {k - 1} fingers", k) for k in (5, 4, 3)),
            ("2", "Mitten", "A thumb, and one finger for the rest", 2),
            ("0", "None", "The hand moves as one piece", 0),
        ),
        default="FOUND",
    )
    twist_bones: BoolProperty(
        name="Twist Bones", description="Add a bone to each upper arm and forearm that spreads its roll along it"
    )
    spring_bones: BoolProperty(
        name="Spring Bones", description="Give cloth, hair and tails chains of bones, for a game engine to swing"
    )
    mirror_joints: BoolProperty(
        name="Mirror Joints", description="Where B is posed alike on both sides, drag a joint's twin too", default=True
    )


class TOPOMATCH_PT_rig_options(Options, bpy.types.Panel):
    bl_label = "Rig Options"
    groups = ("rest_pose", "influences", "human_rig"), ("fingers", "twist_bones", "spring_bones"), RESULT

    @staticmethod
    def idle(context: bpy.types.Context) -> dict[str, bool]:
        return {"human_rig": not selection.obstacle(context)}  # a selected A brings its own rig
