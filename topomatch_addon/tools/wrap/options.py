"""The options of a wrap."""

import bpy
from bpy.props import BoolProperty, FloatProperty

from ..options import Options


class WrapSettings:
    """A part of ``scene.topomatch``."""

    symmetric: BoolProperty(name="Symmetric", description="Make the wrap its own exact mirror image, if A is one")
    smoothness: FloatProperty(
        name="Smoothness",
        description="How much of B's detail a wrap leaves out. Raise it for a scan's noise and hair",
        subtype="FACTOR",
        min=0,
        max=1,
    )
    keep_extras: BoolProperty(
        name="Keep Props and Cloth",
        description="Keep what B wears and holds as objects on the wrap. Rig B then puts them on its rig",
        default=True,
    )


class TOPOMATCH_PT_wrap_options(Options, bpy.types.Panel):
    bl_label, groups = "Wrap Options", (("symmetric", "smoothness", "keep_extras"),)
