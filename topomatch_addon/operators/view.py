"""The buttons that show a warning's place, and the whole match again."""

import bpy
from bpy.props import IntProperty

from .. import closeup, jobs, places, results, selection, storage
from ..figures import COPIES
from ..framing import frame, look_at, view_rotation, views
from ..painting import fits


class TOPOMATCH_OT_show_place(bpy.types.Operator):
    """Show this place on both copies, side by side. Click again for the warning's next place, or to go back"""

    bl_idname, bl_label, bl_options = "topomatch.show_place", "Show Place", {"UNDO", "INTERNAL"}

    warning: IntProperty(name="Warning", description="Its number in the selected match's report, from 0", min=0)

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        collection = selection.selected_match(context)
        warnings = storage.stored_report(collection)["warnings"] if collection else []
        return "\n\n".join([*warnings[properties.warning : properties.warning + 1], str(cls.__doc__)])

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return context.mode == "OBJECT" and selection.selected_match(context) is not None

    @jobs.guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        collection = selection.selected_match(context)
        report, stored = storage.stored_report(collection), storage.stored_arrays(collection)
        warning = "".join(report["warnings"][self.warning : self.warning + 1])
        if not (regions := places.warned_regions(report, warning)):
            raise jobs.UserError(f"The match has no warning {self.warning} that names a place. Pick another.")
        copies = results.copies_of(collection)
        if not all(item and fits(item.data, stored, side) for item, side in zip(copies, COPIES, strict=True)):
            raise jobs.UserError("This match has no coloured copies to show the place on. Click Match.")
        if not all(item.visible_get() for item in copies):
            raise jobs.UserError("The coloured copies are hidden. Show them, and click again.")
        centres, shown = [region["centre"] for region in regions], closeup.shown_place(collection)
        if (number := centres.index(shown) + 1 if shown in centres else 0) == len(regions):
            _show_whole(context, copies)
            return {"FINISHED"}
        members = places.region_members(stored, regions[number])
        view, points = closeup.bring_together(copies, stored, regions[number], members, view_rotation())
        for region in (area.spaces.active.region_3d for area in views()):
            if region.view_perspective == "CAMERA":
                region.view_perspective = "PERSP"
        frame(points, view)
        return {"FINISHED"}


class TOPOMATCH_OT_show_whole(bpy.types.Operator):
    """Put B's copy back, and show the copies and the inputs"""

    bl_idname, bl_label, bl_options = "topomatch.show_whole", "Show Whole", {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return selection.selected_match(context) is not None

    def execute(self, context: bpy.types.Context) -> set[str]:
        _show_whole(context, results.copies_of(selection.selected_match(context)))
        return {"FINISHED"}


def _show_whole(context: bpy.types.Context, copies: list[bpy.types.Object]) -> None:
    turn = closeup.put_back(copies[1]) if copies[1] else None
    inputs = [item for side in selection.selected_pair(context) for item in side.pieces]
    look_at([*filter(None, copies), *inputs], turn=turn)


CLASSES = (TOPOMATCH_OT_show_place, TOPOMATCH_OT_show_whole)
