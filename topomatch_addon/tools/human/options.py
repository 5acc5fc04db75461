"""The options of the built-in human."""

import bpy
from bpy.props import EnumProperty

from ..options import Options

BUILDS = ("average", "woman", "man", "slim", "heavy", "child", "toddler")


class HumanSettings:
    """A part of ``scene.topomatch``."""

    human_rig: EnumProperty(
        name="Human's Rig",
        description="The skeleton of the built-in human, and of what is rigged from it",
        items=(
            ("mixamo", "Mixamo", "Mixamo's names and T-pose, so that its actions play", 0),
            ("game_engine", "Game Engine", "The names of Unreal's mannequin, in an A-pose", 1),
            ("rigify", "Rigify", "A control rig for animating in Blender, in an A-pose", 2),
        ),
    )
    human_build: EnumProperty(
        name="Build",
        description="That of the human that Add Base Human adds. A match uses the average one",
        items=[(name, name.title(), f"MakeHuman's {name} build", k) for k, name in enumerate(BUILDS)],
    )


class TOPOMATCH_PT_human_options(Options, bpy.types.Panel):
    bl_label, groups = "The Built-in Human", (("human_rig", "human_build"),)
