"""The selected pair and its stored match, as the transfer operators see them."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np

from .. import engine, mirror, rollback, selection, storage
from ..copies import copy_of
from ..geometry import Array, Shape, world_box
from ..jobs import Status, UserError, warn
from ..results import GAP, look_at
from .model import Model
from .subject import Subject

A, B = 0, 1


class Pair:
    """A is side 0 and B side 1, by the present selection, whichever way round they were matched."""

    def __init__(self, context: bpy.types.Context) -> None:
        selection.leave_edit_mode()
        context.view_layer.update()
        objects = selection.selected_pair(context)
        collection = storage.match_of(*objects)
        self.inputs, self._match = selection.Inputs(objects), storage.stored_match(collection)
        self._first = int(collection.topomatch.a != objects[0])
        self.as_displayed, self.in_place = collection.topomatch.as_displayed, context.scene.topomatch.in_place
        self._counts = [(len(item.data.vertices), len(item.data.loops)) for item in objects]

    def __getitem__(self, side: int) -> bpy.types.Object:
        return self.inputs.find()[side]

    def stored(self, side: int, name: str) -> Array:
        """The side's "vertices" or "faces", as they were matched."""
        return storage.arrays(self._match)[f"{'ab'[side != self._first]}_{name}"]

    @contextmanager
    def subjects(self) -> Iterator[list[Subject]]:
        """What was matched of A and of B, to be read before the job goes on."""
        with rollback.temporary():
            yield [
                Subject.as_matched(
                    self[side], self.as_displayed, len(self.stored(side, "vertices")), self.stored(side, "faces")
                )
                for side in (A, B)
            ]

    def run(
        self, command: str, folder: Path, side: int, models: dict[str, Model], *options: str | Path
    ) -> Generator[Status, None, None]:
        """Run a command of the engine from ``side`` to the other. ``models`` are its "source" and "target"."""
        (folder / "match.npz").write_bytes(self._match)
        files = {role: model.save(folder / f"{role}.npz") for role, model in models.items()}
        roles = {"source": self[side].name, "target": self[1 - side].name}
        names = {file: roles[role] for role, file in files.items()}
        arguments = [f"--{role}={file}" for role, file in files.items()] + ["--reverse"] * (side != self._first)
        run = engine.run(command, folder / "match.npz", *arguments, *options, names=names)
        for warning in (yield from self.inputs.watching(run)):
            warn(re.sub(r"\b[Tt]he (source|target)\b", lambda found: f"“{roles[found[1]]}”", warning))
        self.check_unedited()

    def check_unedited(self) -> None:
        selection.leave_edit_mode()
        if self._counts != [(len(item.data.vertices), len(item.data.loops)) for item in self.inputs.find()]:
            raise UserError("A mesh was edited while TopoMatch was working. Nothing was changed. Match again.")

    def check_changeable(self, subject: Subject) -> None:
        """Refuse now what ``receiver`` could not change later."""
        item = subject.item
        if self.in_place and any(block.library or block.override_library for block in (item, item.data)):
            raise UserError(f"“{item.name}” is linked from another file. Make it local, or let the result be a copy.")
        if self.in_place and subject.remeshed:
            raise UserError(f"“{item.name}” was matched with its modifiers. Apply them, or let the result be a copy.")

    def receiver(self, side: int, name: str, home: bpy.types.Collection = None) -> bpy.types.Object:
        """The object that takes a result: the side itself with a mesh of its own, or a copy of it."""
        if not self.in_place:
            return copy_of(self[side], name, self.as_displayed, home)
        rollback.protect(self[side])
        return self[side]

    def present(self, item: bpy.types.Object, side: int, shape: Shape, colours: str | None = None) -> None:
        """Bring a result into view. ``shape`` is that of the side that it was made from."""
        if not self.in_place and bpy.context.scene.topomatch.beside:
            self._set_beside(item, side, shape.vertices)
        look_at([item, self[A], self[B]], colours)

    def _set_beside(self, item: bpy.types.Object, side: int, own: Array) -> None:
        """Move a copy, with its rig if it has a new one, clear of the mesh that it would otherwise flicker in."""
        mirror.attach_planes(item)
        bpy.context.view_layer.update()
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
