"""Warnings in the sidebar: two sentences each, a button for the place, and one for the remedy."""

import bpy

from .. import storage
from ..exchange import HUMAN, MOST_LISTED, WarningRecord
from ..jobs import Job
from ..view import closeup
from ..view.marking import Marking, listed_warnings, match_warnings
from . import widgets

ICONS = {"wrong": "CANCEL", "doubt": "ERROR", "note": "INFO"}  # the worst first
# For each action: its operator, and the button's text.
REMEDIES = {
    "pin": ("topomatch.pin_tool", "Pin Tool"),
    "next_candidate": ("topomatch.next_candidate", "Next Candidate"),
    "match": ("topomatch.match", "Match Again"),
    "swap": ("topomatch.swap", "Swap"),
    "set_up": ("topomatch.set_up", "Set Up Again"),
    "find_files": ("file.find_missing_files", "Find Missing Files"),
    "unpack": ("file.unpack_all", "Unpack Resources"),
}
REPLACING = {"next_candidate", "match"}
NEED_A_PAIR = {"pin", "next_candidate", "match", "swap"}


def draw_match_warnings(
    layout: bpy.types.UILayout, context: bpy.types.Context, collection: bpy.types.Collection
) -> None:
    """With the names that the objects have now."""
    names = [storage.stored_name(collection, side) for side in "ab"]
    _draw_all(layout, context, {x: x.named(names[0], names[1]) for x in storage.stored_report(collection).warnings})
    if closeup.is_shown(collection) and not Marking.current(context):
        layout.operator("topomatch.show_whole", icon="ZOOM_OUT")


def draw_job_warnings(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    """Those that the selected match does not have."""
    if Job.last and Job.last.warnings:
        stored = match_warnings(context)
        _draw_all(layout, context, {x: x for x in Job.last.warnings if x not in stored})


def _draw_all(
    layout: bpy.types.UILayout, context: bpy.types.Context, worded: dict[WarningRecord, WarningRecord]
) -> None:
    listed, marking = listed_warnings(context), Marking.current(context)
    for warning in sorted(worded, key=lambda each: list(ICONS).index(each.severity)):
        box, number = layout.box(), listed.index(warning)
        widgets.draw_text(box, context, " ".join(worded[warning].sentences(brief=True)), ICONS[warning.severity])
        place = marking.number if marking and marking.warning == warning else None
        if warning.places or warning.action in REMEDIES:
            row = box.row(align=True)
            _draw_place(row, warning, number, place)
            _draw_remedy(row, warning, number)
        if place is not None:
            box.operator("topomatch.show_whole", icon="ZOOM_OUT")
        if max(len(warning.names), len(warning.details)) > MOST_LISTED:
            box.operator("topomatch.copy_warning", icon="COPYDOWN").warning = number


def _draw_place(row: bpy.types.UILayout, warning: WarningRecord, number: int, shown: int | None) -> None:
    if count := len(warning.places):
        text = f"Place {shown + 1} of {count}" if shown is not None and count > 1 else "Show Place"
        row.operator("topomatch.show_place", text=text, icon="VIEWZOOM", depress=shown is not None).warning = number


def _draw_remedy(row: bpy.types.UILayout, warning: WarningRecord, number: int) -> None:
    if warning.action in NEED_A_PAIR and HUMAN in (warning.object, warning.other):  # which has left the scene
        row.operator("topomatch.match_to_fix").warning = number
    elif warning.action in REMEDIES:
        operator, text = REMEDIES[warning.action]
        button = row.operator(operator, text=text)
        if warning.action in REPLACING:
            button.replace = True
