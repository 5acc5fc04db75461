"""Rig B."""

import bpy

from ... import selection
from ...jobs import Steps
from ...meshes.kinds import with_marked_children
from ...scene.character import Character
from ...storage.rigs import entry_of
from ..pair import B, Pair
from ..using import UsesMatch
from .rigging import rig_steps


class Rigs(UsesMatch):
    """Mix-in for an operator that rigs B, together with what a wrap has kept beside it."""

    with_human = "rigged"

    def lone(self, context: bpy.types.Context) -> Character | None:
        return (b := super().lone(context)) and with_marked_children(b)

    def pair(self, context: bpy.types.Context) -> Pair:
        a, b = selection.selected_pair(context)
        return Pair(a, with_marked_children(b))


class TOPOMATCH_OT_rig(Rigs, bpy.types.Operator):
    """Give B a copy of A's rig, with weights and actions. B keeps its materials, UVs, shape keys and objects"""

    bl_idname, bl_label = "topomatch.rig", "Rig B"

    @classmethod
    def selection_obstacle(cls, context: bpy.types.Context) -> str | None:
        if reason := selection.obstacle(context):
            return reason
        a, _ = selection.selected_pair(context)
        return None if a.armature and a.armature.data.bones else f"“{a.name}” has no rig. Make a rigged character A."

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        entry = entry_of(context.scene, pair[B])
        return rig_steps(context, pair, entry.places(held=True) if entry else {})
