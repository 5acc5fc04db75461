"""The popovers of the sidebar's rows."""

import bpy

from .. import selection, storage
from ..jobs import UserError
from ..tools.options import Options
from . import widgets


class TOPOMATCH_PT_report(Options, bpy.types.Panel):
    bl_label = "About the Match"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return selection.selected_match(context) is not None

    def draw(self, context: bpy.types.Context) -> None:
        collection, column = selection.selected_match(context), self.layout.column(align=True)
        try:
            report = storage.stored_report(collection)
        except UserError as error:
            widgets.draw_text(column, context, str(error), "ERROR")
            return
        column.label(text=collection.name, icon="OUTLINER_COLLECTION", translate=False)
        column.label(text=f"Matched in {report.seconds:.1f} s", icon="TIME")
        if report.device:
            column.label(text=f"On the {report.device}", icon="SYSTEM", translate=False)
        column.label(text=f"Template from {'AB'[report.template_side]}", icon="MESH_DATA")
        column.label(text=f"Cuts: {report.count_cuts(0)} in A, {report.count_cuts(1)} in B", icon="MOD_EDGESPLIT")


def with_options(layout: bpy.types.UILayout, job: str) -> bpy.types.UILayout:
    """A row for a job's buttons, which ends in the popover of its options."""
    row = layout.row(align=True)
    buttons = row.row(align=True)
    row.popover(f"TOPOMATCH_PT_{job}_options", text="", icon="OPTIONS")
    return buttons


CLASSES = (TOPOMATCH_PT_report,)
