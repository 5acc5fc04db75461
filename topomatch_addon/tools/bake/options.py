"""The options of a bake."""

import bpy
from bpy.props import IntProperty

from ..options import RESULT, Options


class BakeSettings:
    """A part of ``scene.topomatch``."""

    texture_size: IntProperty(
        name="Bake Size",
        description="Width and height of a baked texture",
        subtype="PIXEL",
        default=2048,
        min=16,
        max=8192,
    )


class TOPOMATCH_PT_bake_options(Options, bpy.types.Panel):
    bl_label, groups = "Bake Options", (("texture_size",), RESULT)
