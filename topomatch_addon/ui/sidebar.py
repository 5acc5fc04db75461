"""The panels that choose the pair, match it and check the result."""

import bpy

from .. import pins, selection, storage
from ..jobs import Job, UserError
from ..scene.character import Character, whole_of
from ..storage.figures import figures_of
from ..tools.match.operators import TOPOMATCH_OT_match
from ..worker import engine
from . import widgets
from .popovers import TOPOMATCH_PT_report, with_options
from .warnings import draw_job_warnings, draw_match_warnings


class Sidebar:
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "TopoMatch"


class TOPOMATCH_PT_match(Sidebar, bpy.types.Panel):
    bl_label = "Match"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.topomatch
        ready, pair = engine.obstacle() is None, selection.selected_pair(context)
        several = selection.selected_pairs(context)
        if not ready:
            widgets.draw_setup(layout.box(), context)
        elif several or selection.lone(context):
            engine.preload()
        _draw_pair(layout, context, pair, len(several))
        with_options(layout, "match").prop(settings, "quality")
        for name in ("as_displayed", "in_place"):  # too far-reaching to be on unseen
            if getattr(settings, name):
                layout.prop(settings, name)
        collection = selection.selected_match(context)
        if not Job.running:
            button = layout.row()
            button.scale_y = 1.6
            button.operator("topomatch.match", icon="PLAY").replace = True
            if reason := TOPOMATCH_OT_match.obstacle(context):
                widgets.draw_text(layout, context, reason if ready else "Set the engine up first.", "INFO")
            elif all(pair) and not collection and (reason := storage.outdated(*pair)):
                widgets.draw_text(layout, context, reason, "INFO")
        widgets.draw_job(layout, context)
        draw_job_warnings(layout, context)
        if not several:
            with_options(layout, "human").operator("topomatch.add_human", icon="USER")
            layout.operator("topomatch.add_example", icon="OUTLINER_OB_ARMATURE")


def _draw_pair(
    layout: bpy.types.UILayout, context: bpy.types.Context, pair: tuple[Character, Character], count: int
) -> None:
    row = layout.row(align=True)
    names = row.column(align=True)
    only = selection.lone(context)
    for letter, side in zip("AB", (None, only) if only else pair, strict=True):
        box = names.box()
        box.scale_y = 0.6
        text = f"each of {count}" if letter == "A" and count > 1 else _title(side)
        text = "The built-in human" if only and not side else text
        icon = "MESH_DATA" if side is None or side.is_mesh else "OUTLINER_OB_ARMATURE"
        box.label(text=f"{letter}:  {text}", icon=icon, translate=False)
    swap = row.column(align=True)
    swap.scale_y = 2.2
    swap.operator("topomatch.swap", text="", icon="UV_SYNC_SELECT")

    for k, side in enumerate(pair):
        if side and side.is_mesh and count < 2 and (whole := whole_of(side.root, pair[1 - k])):
            text = f"Whole Character as {'AB'[k]}: {len(whole.pieces)} Pieces"
            layout.operator("topomatch.whole_character", text=text, icon="OUTLINER_OB_ARMATURE").side = k
    meshes = selection.selected_meshes(context)
    if len(meshes) < 2 and not _is_figure(context, meshes):
        row = layout.row(align=True)
        for letter in "AB":
            row.prop(context.scene.topomatch, f"collection_{letter.lower()}", text="", placeholder=f"Pick as {letter}")


def _is_figure(context: bpy.types.Context, meshes: list[bpy.types.Object]) -> bool:
    """Whether the pair is selected through a coloured copy or a template. Picked collections do not count then."""
    collection = selection.selected_match(context)
    return bool(collection and set(meshes) & set(figures_of(collection).values()))


def _title(side: Character | None) -> str:
    if side is None:
        return "-"
    return side.name if len(side.pieces) == 1 else f"{side.name}, {len(side.pieces)} pieces"


def _draw_extras(layout: bpy.types.UILayout, context: bpy.types.Context, collection: bpy.types.Collection) -> None:
    report = storage.stored_report(collection)
    for number, side in enumerate("ab"):
        if kinds := ", ".join(report.extras(number)):
            widgets.draw_text(
                layout, context, f"No partner on “{storage.stored_name(collection, side)}”: {kinds}", "INFO"
            )


class TOPOMATCH_PT_check(Sidebar, bpy.types.Panel):
    bl_label = "Check"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings, collection = self.layout, context.scene.topomatch, selection.selected_match(context)
        shown = layout.column()
        shown.enabled = bool(collection and figures_of(collection))
        shown.row().prop(settings, "view", expand=True)
        shown.prop(settings, "show_templates", toggle=True)
        if collection and not shown.enabled:
            widgets.draw_text(layout, context, "Click Match to see the colours.", "INFO")
        pins.draw_pins(layout, context)
        layout.operator("topomatch.paint_extras", icon="WPAINT_HLT")
        row = layout.row(align=True)
        row.operator("topomatch.next_candidate", icon="FILE_REFRESH").replace = True
        row.popover(TOPOMATCH_PT_report.__name__, text="", icon="INFO")
        try:
            if collection:
                _draw_extras(layout, context, collection)
                draw_match_warnings(layout, context, collection)
        except UserError as error:
            widgets.draw_text(layout, context, str(error), "ERROR")


CLASSES = (TOPOMATCH_PT_match, TOPOMATCH_PT_check)
