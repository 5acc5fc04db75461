"""Say what faces or objects are, and select a part that was found."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, StringProperty

from ... import jobs, selection
from ...exchange import KINDS, Array
from ...jobs import Job, Steps, UserError, rollback
from ...meshes import kinds
from ...scene.geometry import read, read_corners, read_indices
from ...scene.selecting import leave_edit_mode, select_only
from ...storage.rigs import current_entry
from ..rig.refitting import Refits, target_of

KIND_ITEMS = (
    ("PROP", "Prop", "Cut the selection free, and give it a bone of its own. It never bends"),
    ("ARMOUR", "Armour", "Make the selection rigid on its bone, as a plate or a helmet is. It stays joined"),
    ("BASE", "Base", "Make the selection an object of its own, with no rig"),
    ("CLOTH", "Cloth", "Let the selection hang from the trunk and give way to the legs, or hang from the given bone"),
    ("HAIR", "Hair", "Let the selection move with the head"),
    ("TAIL", "Tail", "Let the selection move with what it grows from, as a tail, an ear or a wing does"),
    ("BODY", "Body", "Let the selection bend with the limbs"),
    ("AUTO", "Auto", "Take the marks off the selection, and have it found what that is"),
)


class TOPOMATCH_OT_mark_kind(Refits, bpy.types.Operator):
    """Say what the selected faces or objects of the original are, and rig it again"""

    bl_idname, bl_label = "topomatch.mark_kind", "Mark Kind"

    kind: EnumProperty(name="Kind", description="What they are", items=KIND_ITEMS)
    bone: StringProperty(name="Bone", description="The bone that carries them, or none", options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return next(about for name, _, about in KIND_ITEMS if name == properties.kind)

    def steps(self, context: bpy.types.Context) -> Steps:
        editing, mark = context.mode == "EDIT_MESH", self._mark(current_entry(context))
        items = _chosen_pieces(context, editing)
        leave_edit_mode()
        uids = [item.session_uid for item in items]
        try:
            with _marking({item: _marks_of(item.data, mark, editing) for item in items}):
                message = yield from super().steps(context)
        finally:
            if editing and not bpy.app.background:  # after the undo step, which must be one of Object Mode
                bpy.app.timers.register(partial(_edit, uids))
        rollback.on_success(lambda: select_only(*rollback.blocks_of(set(uids))))
        rollback.assign(bpy.context.scene.topomatch, "mark_bone", "")  # or the next mark would get it unawares
        return message

    def _mark(self, entry: bpy.types.PropertyGroup) -> int:
        if self.kind == "AUTO":
            return 0
        bones = entry.rig.data.bones.keys() if entry.rig else entry.joints.keys()
        known = {name.rpartition(":")[2]: name for name in bones} | {name: name for name in ("", *bones)}
        if self.bone not in known:
            raise UserError(f"The rig has no bone “{self.bone}”. Name one such as “{entry.joints[0].name}”, or none.")
        return kinds.mark_of(KINDS.index(self.kind.lower()), known[self.bone] * (self.kind not in ("BODY", "BASE")))


class TOPOMATCH_OT_select_part(bpy.types.Operator):
    """Select these faces of the original, in Edit Mode. Shift adds them to the selection"""

    bl_idname, bl_label, bl_options = "topomatch.select_part", "Select Part", {"UNDO", "INTERNAL"}

    kind: StringProperty(name="Kind", description="Such as prop or cloth")
    bone: StringProperty(name="Bone", description="The one that carries it")
    extend: BoolProperty(name="Extend", description="Keep the selected faces", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(current_entry(context)) and not Job.running

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.extend = event.shift
        return self.execute(context)

    @jobs.guarded
    def execute(self, context: bpy.types.Context) -> set[str]:
        kept = list(context.objects_in_mode) if self.extend and context.mode == "EDIT_MESH" else []
        leave_edit_mode()
        parts = [x for x in current_entry(context).parts if (x.kind, x.bone) == (self.kind, self.bone)]
        found = {x.item: own for x in parts if (own := x.faces()) is not None and x.item.visible_get()}
        if not found or any(item.data.library for item in found):
            raise UserError("That part's mesh is hidden or linked, or has been edited. Show it, or click Rig B again.")
        for item, faces in found.items():
            _select_faces(item.data, faces | _selected_faces(item.data) & (item in kept))
        context.tool_settings.mesh_select_mode = False, False, True
        _edit([item.session_uid for item in (*found, *kept)])
        return {"FINISHED"}


def _chosen_pieces(context: bpy.types.Context, editing: bool) -> list[bpy.types.Object]:
    b = target_of(current_entry(context))
    chosen = (
        [x for x in context.objects_in_mode if x.data.total_face_sel] if editing else selection.selected_meshes(context)
    )
    if not (own := [item for item in chosen if item in b.pieces]):
        raise UserError(f"Nothing of the original, “{b.name}”, is selected. Select some of its faces or objects.")
    if not editing and len(own) == len(b.pieces) == 1:
        raise UserError(f"“{b.name}” is one object. Select some of its faces in Edit Mode.")
    if linked := [item.name for item in own if item.data.library or item.data.override_library]:
        raise UserError(f"“{linked[0]}” is linked from another file. Make it local to mark it.")
    return own


def _marks_of(mesh: bpy.types.Mesh, mark: int, editing: bool) -> Array:
    """With the new one on the selected faces, or on all."""
    return np.where(_selected_faces(mesh) | (not editing), mark, kinds.read_marks(mesh))


@contextmanager
def _marking(marks: dict[bpy.types.Object, Array]) -> Iterator[None]:
    """The marks stay unless the work within fails or is cancelled."""
    before = {item.data.session_uid: kinds.read_marks(item.data) for item in marks}
    for item, own in marks.items():
        kinds.write_marks(item.data, own)
    try:
        yield
    except BaseException:
        for mesh in rollback.blocks_of(set(before)):
            if not mesh.is_editmode and len(mesh.polygons) == len(before[mesh.session_uid]):
                kinds.write_marks(mesh, before[mesh.session_uid])
        raise


def _selected_faces(mesh: bpy.types.Mesh) -> Array:
    return read(mesh.polygons, "select", 1, np.bool_)


def _select_faces(mesh: bpy.types.Mesh, faces: Array) -> None:
    corners = np.repeat(faces, read_indices(mesh.polygons, "loop_total"))
    mesh.polygons.foreach_set("select", faces)
    for elements, numbers in (mesh.vertices, read_corners(mesh)), (mesh.edges, read_indices(mesh.loops, "edge_index")):
        elements.foreach_set("select", np.bincount(numbers[corners], minlength=len(elements)) > 0)


def _edit(uids: list[int]) -> None:
    items = [item for item in rollback.blocks_of(set(uids)) if item.visible_get()]
    if items and bpy.context.mode == "OBJECT":
        select_only(*items)
        bpy.ops.object.mode_set(mode="EDIT")
