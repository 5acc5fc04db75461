"""The TopoMatch tab of the 3D view's sidebar."""

import bpy

from . import engine, pins, selection, storage, widgets
from .character import Character, whole_of
from .jobs import Job, UserError
from .operators.match import TOPOMATCH_OT_match
from .operators.sequence import TOPOMATCH_OT_match_sequence


class Sidebar:
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "TopoMatch"


def _selected_match(context: bpy.types.Context) -> bpy.types.Collection:
    return None if selection.obstacle(context) else storage.match_of(*selection.selected_pair(context))


def _title(side: Character | None) -> str:
    if side is None:
        return "-"
    return side.name if len(side.pieces) == 1 else f"{side.name}, {len(side.pieces)} pieces"


class TOPOMATCH_PT_match(Sidebar, bpy.types.Panel):
    bl_label = "Match"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        ready = engine.obstacle() is None
        if not ready:
            widgets.draw_setup(layout.box(), context)

        row = layout.row(align=True)
        names = row.column(align=True)
        pair, several = selection.selected_pair(context), selection.selected_pairs(context)
        for letter, side in zip("AB", pair, strict=True):
            box = names.box()
            box.scale_y = 0.6
            text = f"each of {len(several)}" if letter == "A" and len(several) > 1 else _title(side)
            icon = "MESH_DATA" if side is None or side.is_mesh else "OUTLINER_OB_ARMATURE"
            box.label(text=f"{letter}:  {text}", icon=icon, translate=False)
        swap = row.column(align=True)
        swap.scale_y = 2.2
        swap.operator("topomatch.swap", text="", icon="UV_SYNC_SELECT")

        for k, side in enumerate(pair):
            if side and side.is_mesh and len(several) < 2 and (whole := whole_of(side.root, pair[1 - k])):
                text = f"Whole Character as {'AB'[k]}: {len(whole.pieces)} Pieces"
                layout.operator("topomatch.whole_character", text=text, icon="OUTLINER_OB_ARMATURE").side = k
        if len(selection.selected_meshes(context)) < 2:
            row = layout.row(align=True)
            for letter in "AB":
                row.prop(
                    context.scene.topomatch, f"collection_{letter.lower()}", text="", placeholder=f"Pick as {letter}"
                )

        layout.prop(context.scene.topomatch, "quality")
        if any(item.modifiers or item.data.shape_keys for each in several for side in each for item in side.pieces):
            layout.prop(context.scene.topomatch, "as_displayed")
        if not Job.running:
            button = layout.row()
            button.scale_y = 1.6
            button.operator("topomatch.match", icon="PLAY")
            if reason := TOPOMATCH_OT_match.obstacle(context):
                widgets.draw_text(layout, context, reason if ready else "Set the engine up first.", "INFO")
            elif all(pair) and not storage.match_of(*pair) and (reason := storage.outdated(*pair)):
                widgets.draw_text(layout, context, reason, "INFO")
        widgets.draw_job(layout, context)
        if not several:
            layout.operator("topomatch.add_example", icon="OUTLINER_OB_ARMATURE")


class TOPOMATCH_PT_guides(Sidebar, bpy.types.Panel):
    bl_label, bl_parent_id, bl_options = "Pins and Masks", "TOPOMATCH_PT_match", {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.topomatch
        layout.operator("topomatch.add_pin", icon="PINNED")
        if selection.obstacle(context) is None:
            pair = selection.selected_pair(context)
            column = layout.column(align=True)
            for number, pin in enumerate(pins.pins_of(context.scene, *pair), 1):
                row = column.row(align=True)
                row.label(text=f"Pin {number}")
                row.operator("topomatch.move_pin", text="Move").index = pin.index
                row.operator("topomatch.delete_pin", text="", icon="X").index = pin.index
            for side in "ab":
                row = layout.split(factor=0.45)
                row.label(text=f"Ignore on {side.upper()}")
                row.prop(settings, f"ignore_{side}", text="", icon="GROUP_VERTEX")
        layout.prop(settings, "aligned")
        layout.prop(settings, "colours")


class TOPOMATCH_PT_options(Sidebar, bpy.types.Panel):
    bl_label, bl_parent_id, bl_options = "Advanced", "TOPOMATCH_PT_match", {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        for name in ("template", "topology", "device", "seed", "assignments"):
            self.layout.prop(context.scene.topomatch, name)


class TOPOMATCH_PT_rig(Sidebar, bpy.types.Panel):
    bl_label = "Rig"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.topomatch
        row = layout.row()
        row.label(text="Rest Pose")
        row.row().prop(settings, "rest_pose", expand=True)
        layout.prop(settings, "influences")
        layout.prop(settings, "in_place")
        button = layout.row()
        button.scale_y = 1.6
        button.operator("topomatch.rig", icon="ARMATURE_DATA")
        layout.operator("topomatch.fit_pieces", icon="MATCLOTH")
        layout.operator("topomatch.weights_to_pieces", icon="MOD_CLOTH")


class TOPOMATCH_PT_result(Sidebar, bpy.types.Panel):
    bl_label = "Result"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return _selected_match(context) is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, collection = self.layout, _selected_match(context)
        try:
            report = storage.stored_report(collection)
        except UserError as error:
            widgets.draw_text(layout, context, str(error), "ERROR")
            return
        column = layout.column(align=True)
        column.label(text=collection.name, icon="OUTLINER_COLLECTION", translate=False)
        column.label(text=f"Matched in {sum(report['seconds'].values()):.1f} s", icon="TIME")
        column.label(text=f"Template from {report['template_from'].upper()}", icon="MESH_DATA")
        cuts = [cut["mesh"] for cut in report["cuts"] if cut["kept"]]
        column.label(text=f"Cuts: {cuts.count('a')} in A, {cuts.count('b')} in B", icon="MOD_EDGESPLIT")
        for warning in report["warnings"]:
            box = layout.box()
            box.alert = True
            widgets.draw_text(box, context, warning, "ERROR")
        layout.operator("topomatch.next_candidate", icon="FILE_REFRESH")


class TOPOMATCH_PT_use(Sidebar, bpy.types.Panel):
    bl_label = "Use the Match"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return _selected_match(context) is not None

    def draw(self, context: bpy.types.Context) -> None:
        column = self.layout.column(align=True)
        for name in ("uvs", "cut_seams", "weights", "rig", "shape_keys", "attributes"):
            column.prop(context.scene.topomatch, name)
        self.layout.operator("topomatch.transfer", icon="MOD_DATA_TRANSFER")
        row = self.layout.split(factor=0.75, align=True)
        row.operator("topomatch.wrap", icon="MOD_SHRINKWRAP")
        row.operator("topomatch.wrap", text="Key", icon="SHAPEKEY_DATA").as_shape_key = True
        row = self.layout.row(align=True)
        row.prop(context.scene.topomatch, "symmetric", toggle=True)
        row.prop(context.scene.topomatch, "smoothness")
        self.layout.operator("topomatch.bake_wrap", icon="NORMALS_FACE")
        self.layout.operator("topomatch.bake", icon="TEXTURE")
        self.layout.operator("topomatch.clean", icon="BRUSH_DATA")


class TOPOMATCH_PT_use_options(Sidebar, bpy.types.Panel):
    bl_label, bl_parent_id, bl_options = "Options", "TOPOMATCH_PT_use", {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        for name in ("in_place", "beside", "influences", "texture_size"):
            self.layout.prop(context.scene.topomatch, name)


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


CLASSES = (
    TOPOMATCH_PT_match,
    TOPOMATCH_PT_guides,
    TOPOMATCH_PT_options,
    TOPOMATCH_PT_rig,
    TOPOMATCH_PT_result,
    TOPOMATCH_PT_use,
    TOPOMATCH_PT_use_options,
    TOPOMATCH_PT_sequence,
)
