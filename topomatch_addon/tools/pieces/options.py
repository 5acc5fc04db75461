"""The options of Fit Pieces to B and Weights to Pieces."""

import bpy

from ..options import Options


class TOPOMATCH_PT_pieces_options(Options, bpy.types.Panel):
    bl_label, groups = "Fit Options", (("influences", "in_place"),)


class TOPOMATCH_PT_weights_options(Options, bpy.types.Panel):
    bl_label, groups = "Weight Options", (("influences",),)
