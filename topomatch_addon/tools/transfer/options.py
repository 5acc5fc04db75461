"""The options of a transfer."""

import bpy
from bpy.props import BoolProperty

from ..options import RESULT, Options


class TransferSettings:
    """A part of ``scene.topomatch``."""

    uvs: BoolProperty(name="UVs and Materials", description="Every UV map, and the materials", default=True)
    cut_seams: BoolProperty(
        name="Cut Along Seams",
        description="Split B's faces where A's UV seams run, so that seams are clean lines. B gets more vertices",
    )
    weights: BoolProperty(
        name="Vertex Groups", description="They replace B's of the same name, unless those are locked", default=True
    )
    rig: BoolProperty(
        name="Rig", description="A copy of A's armature fitted to B, with its weights and actions", default=True
    )
    shape_keys: BoolProperty(
        name="Shape Keys", description="Carried as deformations, with ranges and drivers", default=True
    )
    attributes: BoolProperty(
        name="Colours and Attributes", description="On points, face corners and faces", default=True
    )


class TOPOMATCH_PT_transfer_options(Options, bpy.types.Panel):
    bl_label = "What to Transfer"
    groups = (("uvs", "cut_seams", "weights", "rig", "shape_keys", "attributes"), ("influences",), RESULT)

    @staticmethod
    def idle(context: bpy.types.Context) -> dict[str, bool]:
        return {"cut_seams": not context.scene.topomatch.uvs}
