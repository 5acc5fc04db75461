"""Warnings in the sidebar: two sentences each, a button for the place, and one for the remedy."""

import bpy

from .. import storage
from ..exchange import MOST_LISTED, WarningRecord
from ..view import closeup
from ..view.marking import Marking, job_warnings, match_warnings
from ..view.places import told, with_present_names
from ..view.remedies import Remedy, remedy_of
from . import widgets

ICONS = {"wrong": "CANCEL", "doubt": "ERROR", "note": "INFO"}  # the worst first


def draw_match_warnings(
    layout: bpy.types.UILayout, context: bpy.types.Context, collection: bpy.types.Collection
) -> None:
    """With the names that the objects have now."""
    a, b = (storage.stored_name(collection, side) for side in "ab")
    for number, warning in _worst_first(storage.stored_report(collection).warnings, 0):
        _draw(layout.box(), context, warning, number, warning.named(a, b), of_selection=True)
    if closeup.is_shown(collection) and not Marking.current(context):
        layout.operator("topomatch.show_whole", icon="ZOOM_OUT")


def draw_job_warnings(layout: bpy.types.UILayout, context: bpy.types.Context, of_objects: bool = True) -> None:
    """Those that the selected match does not have. Without those ``of_objects``, the engine's own remain."""
    own = job_warnings(context)
    for number, warning in _worst_first(own, len(match_warnings(context))) if own else ():
        if of_objects or not warning.object:
            _draw(layout.box(), context, warning, number, with_present_names(warning), of_selection=warning not in told)


def _worst_first(warnings: list[WarningRecord], start: int) -> list[tuple[int, WarningRecord]]:
    """Each with its number among the ``listed_warnings``."""
    return sorted(enumerate(warnings, start), key=lambda each: list(ICONS).index(each[1].severity))


def _draw(
    box: bpy.types.UILayout,
    context: bpy.types.Context,
    warning: WarningRecord,
    number: int,
    worded: WarningRecord,
    of_selection: bool,
) -> None:
    marking, remedy = Marking.latest, remedy_of(warning)
    widgets.draw_text(box, context, " ".join(worded.sentences(brief=True)), ICONS[warning.severity])
    place = marking.number if marking and marking.warning == warning else None
    if warning.places or remedy:
        _draw_place(row := box.row(align=True), warning, number, place)
        if remedy:
            _draw_remedy(row, remedy, number, of_selection)
    if place is not None:
        box.operator("topomatch.show_whole", icon="ZOOM_OUT")
    if max(len(warning.names), len(warning.details)) > MOST_LISTED:
        box.operator("topomatch.copy_warning", icon="COPYDOWN").warning = number


def _draw_place(row: bpy.types.UILayout, warning: WarningRecord, number: int, shown: int | None) -> None:
    if count := len(warning.places):
        text = f"Place {shown + 1} of {count}" if shown is not None and count > 1 else "Show Place"
        row.operator("topomatch.show_place", text=text, icon="VIEWZOOM", depress=shown is not None).warning = number


def _draw_remedy(row: bpy.types.UILayout, remedy: Remedy, number: int, is_selected: bool) -> None:
    if remedy.on_pair and not is_selected:
        row.operator("topomatch.remedy", text=remedy.text).warning = number
        return
    button = row.operator(remedy.operator, text=remedy.text)
    for name, value in remedy.arguments.items():
        setattr(button, name, value)
