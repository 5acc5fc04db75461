"""Paint No Partner."""

import bpy
import numpy as np

from ... import jobs, selection
from ...meshes import extras
from ...meshes.model import Layer
from ...scene.character import Character
from ..pair import A, B, Pair


class TOPOMATCH_OT_paint_extras(bpy.types.Operator):
    """Put the props, capes and hair that the match left out into a vertex group. Paint over it, and match again"""

    bl_idname, bl_label, bl_options = "topomatch.paint_extras", "Paint No Partner", {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.mode == "OBJECT" and not jobs.Job.running and selection.selected_match(context) is not None

    @jobs.guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        collection = selection.selected_match(context)
        if not all(sides := selection.selected_pair(context)):
            raise jobs.UserError("A mesh of this match was deleted. Select two meshes, and click Match.")
        if (pair := Pair(*sides, collection)).is_new:
            raise jobs.UserError("A mesh was edited after it was matched. Match again.")
        if painted := [side.name for side in sides if extras.is_painted(side)]:
            raise jobs.UserError(f"“{painted[0]}” has the group “{extras.GROUP}” already. Paint that, or delete it.")
        with pair.subjects() as subjects:
            if any(each.remeshed for each in subjects):
                raise jobs.UserError("A modifier changes the vertices that were matched. Apply it, and match again.")
            kinds = [pair.match[side].extras for side in (A, B)]
            groups = {k: extras.group_layers(subjects[k], kinds[k]) for k in (A, B) if k == B or kinds[k].any()}
        if any(item.library or item.data.library for side in groups for item in pair[side].pieces):
            raise jobs.UserError("A linked mesh cannot be painted. Make it local first.")
        for side, pieces in groups.items():
            extras.write_group(pair[side], pieces)
        selection.select_pair(*sides)
        _start_painting(context, pair[B], groups[B])
        self.report({"INFO"}, "Paint over what is no part of the body, and match again.")
        return {"FINISHED"}


def _start_painting(context: bpy.types.Context, character: Character, groups: list[list[Layer]]) -> None:
    """On the piece with the most extras. While a piece is active, its character stays B."""
    item = character.pieces[int(np.argmax([own[0].values.sum() for own in groups]))]
    if item.visible_get():
        context.view_layer.objects.active = item
        bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
