"""The selected pair and its stored match, as the transfer operators see them."""

from collections.abc import Generator
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

from .. import engine, selection, storage
from ..geometry import Shape, displayed_mesh, shape_of, world_box
from ..jobs import Status, UserError
from ..results import GAP
from .model import Model


class Pair:
    """A is side 0 and B side 1, by the present selection, whichever way round they were matched."""

    def __init__(self, context: bpy.types.Context) -> None:
        selection.leave_edit_mode()
        context.view_layer.update()
        objects = selection.selected_pair(context)
        collection = storage.match_of(*objects)
        self._inputs, self._match = selection.Inputs(objects), storage.stored_match(collection)
        self._first = int(collection.topomatch.a != objects[0])
        self.as_displayed, self.in_place = collection.topomatch.as_displayed, context.scene.topomatch.in_place
        self._counts = [(len(item.data.vertices), len(item.data.loops)) for item in objects]

    def __getitem__(self, side: int) -> bpy.types.Object:
        return self._inputs.find()[side]

    def remeshed(self, side: int) -> bool:
        """Whether the match is of a mesh that modifiers have given other vertices than the object's own."""
        return self.as_displayed and len(displayed_mesh(self[side]).vertices) != len(self[side].data.vertices)

    def mesh(self, side: int) -> bpy.types.Mesh:
        return displayed_mesh(self[side]) if self.remeshed(side) else self[side].data

    def source_shape(self, side: int) -> Shape:
        """At rest if possible, since bones and shape keys belong to the rest shape."""
        return shape_of(self[side], self.remeshed(side))

    def target_shape(self, side: int) -> Shape:
        return shape_of(self[side], self.as_displayed)

    def run(
        self, command: str, folder: Path, side: int, models: dict[str, Model], *options: str | Path
    ) -> Generator[Status, None, None]:
        """Run a command of the engine from ``side`` to the other. ``models`` are its "source" and "target"."""
        (folder / "match.npz").write_bytes(self._match)
        files = {role: model.save(folder / f"{role}.npz") for role, model in models.items()}
        names = {file: self[side if role == "source" else 1 - side].name for role, file in files.items()}
        arguments = [f"--{role}={file}" for role, file in files.items()] + ["--reverse"] * (side != self._first)
        yield from self._inputs.watching(engine.run(command, folder / "match.npz", *arguments, *options, names=names))
        selection.leave_edit_mode()
        if self._counts != [(len(item.data.vertices), len(item.data.loops)) for item in self._inputs.find()]:
            raise UserError("A mesh was edited while TopoMatch was working. Nothing was changed. Match again.")

    def check_changeable(self, side: int) -> None:
        item = self[side]
        if item.library or item.override_library or item.data.library:
            raise UserError(f"“{item.name}” is linked from another file. Make it local, or let the result be a copy.")
        if self.remeshed(side):
            raise UserError(f"“{item.name}” was matched with its modifiers. Apply them, or let the result be a copy.")

    def receiver(self, side: int, name: str, home: bpy.types.Collection = None) -> bpy.types.Object:
        """The object that takes a result: the side itself with a mesh of its own, or a copy of it."""
        item = self[side]
        if not self.in_place:
            return copy_of(item, name, self.as_displayed, home)
        if item.data.users > 1:
            item.data = item.data.copy()
        return item

    def set_beside(self, item: bpy.types.Object, side: int) -> None:
        """Move a copy, with its rig if it has a new one, clear of the mesh that it would otherwise flicker in."""
        if self.in_place or not bpy.context.scene.topomatch.beside:
            return
        bpy.context.view_layer.update()
        own = self.target_shape(side).vertices
        meshes = [other for other in bpy.context.visible_objects if other.type == "MESH" and other != item]
        boxes = [world_box(other) for other in meshes]
        low, high = own.min(axis=0), own.max(axis=0)
        step = shift = (1 + GAP) * (high[0] - low[0]) + GAP * np.ptp(own, axis=0).max()
        small = [box for box in boxes if box[1, 0] - box[0, 0] < 4 * step]  # not floors and backdrops
        while any(((box[0] - (shift, 0, 0) < high) & (box[1] - (shift, 0, 0) > low)).all() for box in small):
            shift += step / 4
        moved = item.parent if item.parent and item.parent != self[side].parent else item
        matrix = moved.matrix_world.copy()
        matrix.translation.x += shift
        moved.matrix_world = matrix


def copy_of(item: bpy.types.Object, name: str, displayed: bool, home: bpy.types.Collection = None) -> bpy.types.Object:
    """A copy with its own mesh, in ``home`` or the scene's collection; as ``displayed``, with the modifiers applied."""
    copy = item.copy()
    if displayed:
        graph = bpy.context.evaluated_depsgraph_get()
        copy.data = bpy.data.meshes.new_from_object(
            item.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
        copy.modifiers.clear()
    else:
        copy.data = item.data.copy()
    copy.name = copy.data.name = name
    (home or bpy.context.scene.collection).objects.link(copy)
    copy.select_set(False)
    return copy


def release(item: bpy.types.Object, matrix: Matrix) -> None:
    """Put a copy at ``matrix``, free of all that moves its original: its vertices are about to get another pose."""
    for modifier in [modifier for modifier in item.modifiers if modifier.type == "ARMATURE"]:
        item.modifiers.remove(modifier)
    item.animation_data_clear()
    item.constraints.clear()
    item.parent, item.matrix_world = None, matrix
