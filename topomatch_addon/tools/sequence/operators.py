"""Match Sequence: many frames become one animated mesh."""

import json
import math
import re
from pathlib import Path

import bpy
import numpy as np

from ... import selection
from ...exchange import Array, WarningRecord
from ...jobs import JobOperator, Steps, UserError, rollback, warn
from ...meshes.subject import Subject
from ...scene import edits, mirror, watching
from ...scene.character import Character
from ...scene.copies import copy_of, new_collection, release
from ...scene.geometry import Shape, new_object, set_rest_points
from ...scene.selecting import leave_edit_mode, select_only
from ...scene.spaces import to_local
from ...view.framing import look_at
from ...worker import engine
from ..match.matching import engine_options

Y_UP_FILES = {".obj", ".glb", ".gltf"}
EDITED_FRAME = WarningRecord(
    "edited_frame",
    "note",
    "$object was edited while TopoMatch was working, and the result has that frame as it was before.",
    "Start again to include your edit.",
)


class TOPOMATCH_OT_match_sequence(JobOperator, bpy.types.Operator):
    """Turn a capture with one mesh a frame into one animated mesh with stable faces and UVs"""

    bl_idname, bl_label, bl_options = "topomatch.match_sequence", "Match Sequence", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        settings = context.scene.topomatch
        if reason := super().obstacle(context) or engine.obstacle():
            return reason
        if settings.quality not in {"draft", "standard"}:
            return "Set Quality to Standard or Draft."
        if settings.frames_from == "FOLDER":
            return None if settings.frames_folder else "Choose the folder that holds the frames."
        return None if len(_frames(context)) > 1 else "Select or collect two frames or more."

    def steps(self, context: bpy.types.Context) -> Steps:
        leave_edit_mode()
        context.view_layer.update()
        settings, frames = context.scene.topomatch, _frames(context)
        base = [settings.base_mesh] if settings.base_mesh else []
        inputs, taken = watching.Inputs(map(Character.of, base)), edits.Snapshot(frames, edits.SHAPE)
        with engine.scratch() as folder:
            with rollback.temporary():
                shapes = (Subject(item, settings.as_displayed).shape for item in frames)
                names = {shape.save(folder / f"{k}.npz"): frames[k].name for k, shape in enumerate(shapes)}
                files = list(names) or [Path(bpy.path.abspath(settings.frames_folder)).absolute()]
                names |= {Subject(item, False).shape.save(folder / "base.npz"): item.name for item in base}
            options = [*engine_options(context), *(f"--reference={folder / 'base.npz'}" for _ in base)]
            options += [f"--workers={settings.workers}"] if settings.workers else []
            run = engine.run("sequence", *files, "--out", folder / "out", *options, names=names)
            for warning in (yield from inputs.watching(run)):
                warn(warning)
            rows = json.loads((folder / "out" / "sequence.json").read_text())["frames"]
            poses = {
                k: _array(folder / "out" / "frames" / f"{row['name']}.npz", "vertices")
                for k, row in enumerate(rows)
                if not row["flagged"]
            }
            faces = _array(folder / "out" / "template.npz", "faces")
        base = [each.root for each in inputs.find()]
        if not poses:
            raise UserError("No frame could be followed. Check them and start again.")
        if change := taken.change():  # not worth the loss of a long run
            warn(EDITED_FRAME.about(change[0]))
        if Path(rows[0]["input"]).suffix.lower() in Y_UP_FILES:  # as Blender's importers stand them up
            poses = {k: points[:, [0, 2, 1]] * (1, -1, 1) for k, points in poses.items()}
        item = _animated(base, faces, poses)
        look_at([item])
        return f"Made “{item.name}” from {len(poses)} of {len(rows)} frames."


def _frames(context: bpy.types.Context) -> list[bpy.types.Object]:
    """In the natural order of their names; none when they come from a folder."""
    settings = context.scene.topomatch
    collected = settings.frames_collection.all_objects if settings.frames_collection else ()
    objects = {"SELECTED": selection.selected_meshes(context), "COLLECTION": collected, "FOLDER": ()}[
        settings.frames_from
    ]
    meshes = [item for item in objects if item.type == "MESH" and item != settings.base_mesh]
    return sorted(meshes, key=lambda item: re.sub(r"\d+", lambda digits: digits[0].zfill(20), item.name.casefold()))


def _array(path: Path, name: str) -> Array:
    with np.load(path) as stored:
        return np.array(stored[name])


def _animated(base: list[bpy.types.Object], faces: Array, poses: dict[int, Array]) -> bpy.types.Object:
    """One shape key a frame, from the scene's first frame on. Flagged frames are bridged by their neighbours."""
    collection, first = new_collection("TopoMatch Sequence"), next(iter(poses.values()))
    if base:
        item = copy_of(base[0], f"{base[0].name} animated", displayed=False, home=collection)
        item.shape_key_clear()
        if mirror.planes_of(item):
            _apply_mirrors(item, base[0])
        release(item, base[0].matrix_world.copy())
    else:
        item = new_object("Sequence", Shape.of_triangles(first, faces), collection)
        _unwrap(item)
    bpy.context.view_layer.update()
    world, start, numbers = item.matrix_world, bpy.context.scene.frame_start, list(poses)
    set_rest_points(item.data, to_local(first, world))
    item.shape_key_add(name="Basis")
    for k, number in enumerate(numbers):
        key = item.shape_key_add(name=f"Frame {number + 1}", from_mix=False)
        key.data.foreach_set("co", to_local(poses[number], world).astype(np.float32).ravel())
        for neighbour in numbers[max(k - 1, 0) : k + 2]:
            key.value = float(neighbour == number)
            key.keyframe_insert("value", frame=start + neighbour)
        key.value = float(k == 0)
    return item


def _apply_mirrors(item: bpy.types.Object, base: bpy.types.Object) -> None:
    """A capture is not symmetric, so a half could not follow it."""
    half = item.data
    item.data = Subject(base, displayed=False).mesh
    bpy.data.meshes.remove(half)
    item.data.name = item.name
    for modifier in [modifier for modifier in item.modifiers if modifier.type == "MIRROR"]:
        item.modifiers.remove(modifier)


def _unwrap(item: bpy.types.Object) -> None:
    select_only(item)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(angle_limit=math.radians(80), island_margin=0.005)
    bpy.ops.object.mode_set(mode="OBJECT")
