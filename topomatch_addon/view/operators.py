"""The buttons of a warning."""

from dataclasses import replace
from operator import attrgetter

import bpy
import numpy as np
from bpy.props import IntProperty

from .. import selection, storage
from ..exchange import WarningRecord
from ..jobs import UserError, guarded, rollback
from ..scene.geometry import rest_points
from ..scene.selecting import leave_edit_mode
from . import closeup, results
from .framing import frame, look_at, redraw_views, view_rotation, views
from .marking import Marking, listed_warnings, match_warnings
from .painting import fits
from .places import locate, told
from .region import Region
from .remedies import remedy_of

CONTEXT = 1.5  # times a place's radius is framed, to show what it is joined to


class OnWarning:
    """Mix-in for an operator on one of the warnings in the sidebar."""

    warning: IntProperty(name="Warning", description="Its number among those that are listed, from 0", min=0)

    def chosen(self, context: bpy.types.Context) -> WarningRecord:
        if self.warning >= len(listed := listed_warnings(context)):
            raise UserError(f"There is no warning {self.warning}. Pick one of those in the sidebar.")
        return listed[self.warning]


class TOPOMATCH_OT_show_place(OnWarning, bpy.types.Operator):
    """Zoom to this place, and outline it. Click again for the warning's next place, or to go back"""

    bl_idname, bl_label, bl_options = "topomatch.show_place", "Show Place", {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.mode == "OBJECT")

    @guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        if not (warning := self.chosen(context)).places:
            raise UserError("This warning names no place. Pick another.")
        shown = Marking.current(context)
        if (number := shown.number + 1 if shown and shown.warning == warning else 0) == len(warning.places):
            _show_whole(context)
            return {"FINISHED"}
        before = shown.before if shown else view_rotation()
        for view in (area.spaces.active.region_3d for area in views()):
            if view.view_perspective == "CAMERA":
                view.view_perspective = "PERSP"
        regions = _show_on_copies(context, warning, number) or _show_on_inputs(context, warning, number)
        Marking.latest = Marking(warning, number, regions, before)
        redraw_views()
        return {"FINISHED"}


class TOPOMATCH_OT_show_whole(bpy.types.Operator):
    """Leave the close-up, and take the outline away"""

    bl_idname, bl_label, bl_options = "topomatch.show_whole", "Show Whole", {"UNDO", "INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        _show_whole(context)
        return {"FINISHED"}


class TOPOMATCH_OT_copy_warning(OnWarning, bpy.types.Operator):
    """Click to copy this"""

    bl_idname, bl_label, bl_options = "topomatch.copy_warning", "Full List", {"INTERNAL"}

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        chosen = listed_warnings(context)[properties.warning : properties.warning + 1]
        return "\n\n".join([*(warning.text for warning in chosen), str(cls.__doc__)])

    @guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        context.window_manager.clipboard = self.chosen(context).text
        self.report({"INFO"}, "Copied the warning.")
        return {"FINISHED"}


class TOPOMATCH_OT_remedy(OnWarning, bpy.types.Operator):
    """Select the objects that this warning is about, and start its remedy"""

    bl_idname, bl_label, bl_options = "topomatch.remedy", "Remedy", {"INTERNAL"}

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        if any(each.names_human for each in listed_warnings(context)[properties.warning : properties.warning + 1]):
            return "Add the built-in human, and match it with the original. Then place pins, and run the tool again"
        return str(cls.__doc__)

    @guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        if not (remedy := remedy_of(warning := self.chosen(context))) or warning not in told:
            raise UserError("This warning has no remedy that a button can apply. Do what it says.")
        leave_edit_mode()
        a, b = told[warning].pair()
        for hidden in (x for x in (a, b) if x and not any(item.visible_get() for item in x.pieces)):
            raise UserError(f"“{hidden.name}” is hidden. Show it, and click again.")
        selection.select_pair(a, b)
        if not (operator := attrgetter(remedy.operator)(bpy.ops)).poll():
            raise UserError(f"{remedy.text} cannot start now. Wait for any job to end, or select the objects yourself.")
        rollback.afterwards(lambda: operator("INVOKE_DEFAULT", True, **remedy.arguments))
        return {"FINISHED"}


def _show_on_copies(context: bpy.types.Context, warning: WarningRecord, number: int) -> list[Region]:
    """Side by side, if the warning is the selected match's and both of its coloured copies can be seen."""
    if warning not in match_warnings(context):
        return []
    collection = selection.selected_match(context)
    match, copies, place = storage.load(collection), results.copies_of(collection), warning.places[number]
    if not all(item and item.visible_get() and fits(item.data, match[k]) for k, item in enumerate(copies)):
        return []
    turn, points = closeup.bring_together(copies, match, warning.side, place, view_rotation())
    frame(points, turn)
    return [
        replace(Region.of(item, rest_points(item.data), match[k].faces, members), tinted=False)
        for k, (item, members) in enumerate(zip(copies, match.members(warning.side, place), strict=True))
    ]


def _show_on_inputs(context: bpy.types.Context, warning: WarningRecord, number: int) -> list[Region]:
    """The view frames the place on the warning's own mesh, or its partner if only that can be seen."""
    if warning in match_warnings(context):
        collection = selection.selected_match(context)
        if not (pair := storage.matched_pair(collection)):
            raise UserError("A piece was deleted after it was matched. Match again to see the place.")
        regions = locate(warning, number, pair, collection.topomatch.as_displayed, storage.load(collection))
    elif (known := told.get(warning)) and known.match:
        regions = locate(warning, number, known.pair(), known.displayed, known.match)
    else:
        regions = []
    if not (first := next((region for region in regions if region.item), None)):
        raise UserError("The object with this place is hidden. Show it, and click again.")
    points, least = first.world_points(), closeup.SMALLEST * first.item.dimensions.length
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = max(least, CONTEXT * np.linalg.norm(points - middle, axis=1).max())
    frame(middle + radius * np.r_[np.eye(3), -np.eye(3)], closeup.facing(first.item, points, view_rotation()))
    return regions


def _show_whole(context: bpy.types.Context) -> None:
    marked, Marking.latest = Marking.latest, None
    items, turn = ([x.item for x in marked.regions], marked.before) if marked else ([], None)
    items += selection.selected_meshes(context)
    if collection := selection.selected_match(context):
        copies = results.copies_of(collection)
        turn = (copies[1] and closeup.put_back(copies[1])) or turn
        items += [*copies, *(item for side in selection.selected_pair(context) for item in side.pieces)]
    if shown := list(filter(None, items)):
        look_at(shown, turn=turn)
    redraw_views()


CLASSES = (TOPOMATCH_OT_show_place, TOPOMATCH_OT_show_whole, TOPOMATCH_OT_copy_warning, TOPOMATCH_OT_remedy)
