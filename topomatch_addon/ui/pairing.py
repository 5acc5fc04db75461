"""The buttons that change what A and B are."""

import bpy
from bpy.props import IntProperty

from .. import jobs, selection
from ..scene.character import whole_of
from ..scene.selecting import is_reached


class TOPOMATCH_OT_swap(bpy.types.Operator):
    """Exchange A and B"""

    bl_idname, bl_label, bl_options = "topomatch.swap", "Swap A and B", {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return selection.obstacle(context) is None

    @jobs.guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        selection.select_pair(*selection.selected_pair(context)[::-1])
        settings = context.scene.topomatch
        settings.ignore_a, settings.ignore_b = settings.ignore_b, settings.ignore_a
        return {"FINISHED"}


class TOPOMATCH_OT_whole_character(bpy.types.Operator):
    """This mesh is one piece of a character. Use all its visible pieces together"""

    bl_idname, bl_label, bl_options = "topomatch.whole_character", "Whole Character", {"UNDO", "INTERNAL"}

    side: IntProperty(name="Side", description="0 for A, 1 for B", min=0, max=1)

    @jobs.guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        pair = list(selection.selected_pair(context))
        if not (pair[self.side] and (whole := whole_of(pair[self.side].pieces[0], pair[1 - self.side]))):
            raise jobs.UserError("This is no piece of a character. Parent the pieces to an empty, and select that.")
        if isinstance(whole.root, bpy.types.Object):
            _reveal(whole.root)
        pair[self.side] = whole
        selection.select_pair(*pair)
        return {"FINISHED"}


def _reveal(root: bpy.types.Object) -> None:
    """Make an armature or empty selectable, which only its collections can prevent."""
    if not is_reached(root, lambda layer: layer.is_visible and not layer.collection.hide_select):
        raise jobs.UserError(f"“{root.name}” is in a hidden or locked collection. Show that, and click again.")
    root.hide_viewport = root.hide_select = False
    bpy.context.view_layer.update()
    root.hide_set(False)


CLASSES = (TOPOMATCH_OT_swap, TOPOMATCH_OT_whole_character)
