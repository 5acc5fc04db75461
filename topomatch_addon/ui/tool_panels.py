"""One panel for each job that is done with a match."""

import bpy

from ..jobs import Job
from ..storage.rigs import current_entry, shown_entry
from ..tools.kinds import tints
from ..tools.kinds.operators import KIND_ITEMS
from ..tools.sequence.operators import TOPOMATCH_OT_match_sequence
from . import widgets
from .popovers import with_options
from .sidebar import Sidebar


class TOPOMATCH_PT_rig(Sidebar, bpy.types.Panel):
    bl_label = "Rig"

    def draw(self, context: bpy.types.Context) -> None:
        with_options(self.layout, "rig").operator("topomatch.rig", icon="ARMATURE_DATA")
        row, entry = self.layout.row(align=True), shown_entry(context.scene)
        row.operator("topomatch.joint_tool", icon="BONE_DATA", depress=bool(entry))
        row.prop(context.scene.topomatch, "mirror_joints", text="", icon="MOD_MIRROR")
        held = list(entry.places(held=True)) if entry else []
        (trash := row.row(align=True)).enabled = bool(held)
        trash.operator("topomatch.free_joint", text="", icon="TRASH")
        column = self.layout.column(align=True)
        for name in held:
            column.operator("topomatch.free_joint", text=name.rpartition(":")[2], icon="X", translate=False).bone = name
        settings, row = context.scene.topomatch, self.layout.row()
        row.active = bool(settings.rigs)
        row.prop(settings, "show_kinds", toggle=True, icon="COLOR")
        if settings.show_kinds and (entry := current_entry(context)):
            _draw_kinds(self.layout, context, entry)


def _draw_kinds(layout: bpy.types.UILayout, context: bpy.types.Context, entry: bpy.types.PropertyGroup) -> None:
    settings, column = context.scene.topomatch, layout.column(align=True)
    for kind, bone in dict.fromkeys((part.kind, part.bone) for part in entry.parts):
        text = f"{kind.title()} on {bone.rpartition(':')[2]}" if bone else kind.title()
        button = column.operator("topomatch.select_part", text=text, icon=tints.icon_of(kind), translate=False)
        button.kind, button.bone = kind, bone
    layout.label(text="Mark the selection as:")
    layout.prop_search(settings, "mark_bone", entry, "joints", icon="BONE_DATA")
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for kind, title, _ in KIND_ITEMS:
        button = grid.operator("topomatch.mark_kind", text=title)
        button.kind, button.bone = kind, settings.mark_bone


class TOPOMATCH_PT_wrap(Sidebar, bpy.types.Panel):
    bl_label = "Wrap"

    def draw(self, context: bpy.types.Context) -> None:
        row = with_options(self.layout, "wrap").split(factor=0.7, align=True)
        row.operator("topomatch.wrap", icon="MOD_SHRINKWRAP")
        row.operator("topomatch.wrap", text="Key", icon="SHAPEKEY_DATA").as_shape_key = True
        with_options(self.layout, "bake").operator("topomatch.bake_wrap", icon="NORMALS_FACE")


class TOPOMATCH_PT_transfer(Sidebar, bpy.types.Panel):
    bl_label = "Transfer"

    def draw(self, context: bpy.types.Context) -> None:
        with_options(self.layout, "transfer").operator("topomatch.transfer", icon="MOD_DATA_TRANSFER")
        with_options(self.layout, "bake").operator("topomatch.bake", icon="TEXTURE")
        with_options(self.layout, "pieces").operator("topomatch.fit_pieces", icon="MATCLOTH")
        with_options(self.layout, "weights").operator("topomatch.weights_to_pieces", icon="MOD_CLOTH")


class TOPOMATCH_PT_clean(Sidebar, bpy.types.Panel):
    bl_label = "Clean Up"

    def draw(self, context: bpy.types.Context) -> None:
        with_options(self.layout, "clean").operator("topomatch.clean", icon="BRUSH_DATA")


class TOPOMATCH_PT_sequence(Sidebar, bpy.types.Panel):
    bl_label, bl_options = "Capture Sequence", {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.topomatch
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.prop(settings, "frames_from")
        if settings.frames_from != "SELECTED":
            layout.prop(settings, f"frames_{settings.frames_from.lower()}")
        layout.prop(settings, "base_mesh")
        layout.prop(settings, "workers")
        layout.operator("topomatch.match_sequence", icon="RENDER_ANIMATION")
        if not Job.running and (reason := TOPOMATCH_OT_match_sequence.obstacle(context)):
            widgets.draw_text(layout, context, reason, "INFO")


CLASSES = (TOPOMATCH_PT_rig, TOPOMATCH_PT_wrap, TOPOMATCH_PT_transfer, TOPOMATCH_PT_clean, TOPOMATCH_PT_sequence)
