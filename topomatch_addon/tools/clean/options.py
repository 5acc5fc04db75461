"""The options of Clean Up B."""

import bpy

from ..options import RESULT, Options


class TOPOMATCH_PT_clean_options(Options, bpy.types.Panel):
    bl_label, groups = "Clean Up Options", (RESULT,)
