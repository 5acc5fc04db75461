"""The selected pair and its stored match, as the transfer operators see them."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

from .. import engine, mirror, rollback, selection, storage
from ..character import Character
from ..copies import copy_character
from ..geometry import Array, Shape, world_box
from ..jobs import Status, UserError, warn
from ..results import GAP, look_at
from .joined import Joined
from .model import Model

A, B = 0, 1


@dataclass(frozen=True, eq=False)
class Matched:
    """The bytes of the match of each input with the last, and each one's shape as it was matched."""

    inputs: selection.Inputs
    shapes: list[Shape]
    matches: list[bytes]
    displayed: bool


class Pair:
    """A is side 0 and B side 1, by the present selection, whichever way round they were matched."""

    def __init__(self, context: bpy.types.Context, made: Matched | None = None) -> None:
        """With the stored match, or one that was just ``made`` and is not in the file yet."""
        selection.leave_edit_mode()
        context.view_layer.update()
        if made:
            self.inputs, self._first, self._match, self.as_displayed = made.inputs, A, made.matches[0], made.displayed
        else:
            selected = selection.selected_pair(context)
            collection = storage.match_of(*selected)
            pieces = storage.stored_pieces(collection)
            self._first = int(not selected[A].was(pieces[A]))
            self.inputs = selection.Inputs(Character(selected[k].root, pieces[k != self._first]) for k in (A, B))
            self._match, self.as_displayed = storage.stored_match(collection), collection.topomatch.as_displayed
        for item in (*self[A].pieces, *self[B].pieces):
            selection.check_enabled(item)
        self.in_place, self._counts = context.scene.topomatch.in_place, self._present_counts()

    def __getitem__(self, side: int) -> Character:
        return self.inputs.find()[side]

    def stored(self, side: int, name: str) -> Array:
        """The side's "vertices" or "faces", as they were matched."""
        return storage.arrays(self._match)[f"{'ab'[side != self._first]}_{name}"]

    def partners(self, side: int) -> Array:
        """For each of the side's vertices, the other's."""
        return self.stored(side, f"to_{'ba'[side != self._first]}")

    @contextmanager
    def subjects(self) -> Iterator[list[Joined]]:
        """What was matched of A and of B, to be read before the job goes on."""
        with rollback.temporary():
            yield [
                Joined.as_matched(
                    self[side], self.as_displayed, len(self.stored(side, "vertices")), self.stored(side, "faces")
                )
                for side in (A, B)
            ]

    def is_outdated(self) -> bool:
        """Whether a side has other vertices or faces than were matched."""
        with self.subjects() as sides:
            return not all(
                x.fits(len(self.stored(k, "vertices")), self.stored(k, "faces")) for k, x in enumerate(sides)
            )

    def run(
        self, command: str, folder: Path, side: int, models: dict[str, Model], *options: str | Path
    ) -> Generator[Status, None, None]:
        """Run a command of the engine from ``side`` to the other. ``models`` are its "source" and "target"."""
        (folder / "match.npz").write_bytes(self._match)
        files = {role: model.save(folder / f"{role}.npz") for role, model in models.items()}
        roles = {"source": self[side].name, "target": self[1 - side].name}
        names = {file: roles[role] for role, file in files.items()}
        if command == "rig":  # which needs no match, and so names the meshes first
            arguments = [*map(str, files.values()), f"--match={folder / 'match.npz'}"]
        else:
            arguments = [str(folder / "match.npz"), *(f"--{role}={file}" for role, file in files.items())]
        run = engine.run(command, *arguments, *["--reverse"] * (side != self._first), *options, names=names)
        for warning in (yield from self.inputs.watching(run)):
            warn(re.sub(r"\b[Tt]he (source|target)\b", lambda found: f"“{roles[found[1]]}”", warning))
        self.check_unedited()

    def check_unedited(self) -> None:
        selection.leave_edit_mode()
        if self._counts != self._present_counts():
            raise UserError("A mesh was edited while TopoMatch was working. Nothing was changed. Match again.")

    def _present_counts(self) -> list[tuple[int, int]]:
        return [(len(item.data.vertices), len(item.data.loops)) for side in self.inputs.find() for item in side.pieces]

    def check_changeable(self, joined: Joined) -> None:
        """Refuse now what ``receiver`` could not change later."""
        for item in joined.character.pieces if self.in_place else ():
            if any(block.library or block.override_library for block in (item, item.data)):
                raise UserError(
                    f"“{item.name}” is linked from another file. Make it local, or let the result be a copy."
                )
        if self.in_place and joined.remeshed:
            name = joined.character.name
            raise UserError(f"“{name}” was matched with its modifiers. Apply them, or let the result be a copy.")

    def receiver(self, side: int, suffix: str, home: bpy.types.Collection = None, held: bool = True) -> Character:
        """What takes a result: the side itself with meshes of its own, or a copy as ``copy_character`` makes it."""
        if not self.in_place:
            return copy_character(self[side], suffix, self.as_displayed, home, held)
        for item in self[side].pieces:
            rollback.protect(item)
        return self[side]

    def reselect(self, rig: bpy.types.Object) -> None:
        """If B's own pieces have left its root for this rig, the rig is B from now on."""
        if self.in_place and not self[B].is_mesh:
            selection.select_pair(self[A], Character.of(rig))

    def present(self, result: Character, side: int, shape: Shape, colours: str | None = None) -> None:
        """Bring a result into view. ``shape`` is that of the side that it was made from."""
        if not self.in_place and bpy.context.scene.topomatch.beside:
            self._set_beside(result, side, shape.vertices)
        look_at([*result.pieces, *self[A].pieces, *self[B].pieces], colours)

    def _set_beside(self, result: Character, side: int, own: Array) -> None:
        """Move a copy, with all that was made to hold it, clear of the meshes that it would otherwise flicker in."""
        for item in result.pieces:
            mirror.attach_planes(item)
        bpy.context.view_layer.update()
        boxes = [world_box(x) for x in bpy.context.visible_objects if x.type == "MESH" and x not in result.pieces]
        low, high = own.min(axis=0), own.max(axis=0)
        step = shift = (1 + GAP) * (high[0] - low[0]) + GAP * np.ptp(own, axis=0).max()
        small = [box for box in boxes if box[1, 0] - box[0, 0] < 4 * step]  # not floors and backdrops
        while any(((box[0] - (shift, 0, 0) < high) & (box[1] - (shift, 0, 0) > low)).all() for box in small):
            shift += step / 4
        made = result.with_holders() - self[side].with_holders()
        for item in [item for item in made if item.parent not in made]:
            item.matrix_world = Matrix.Translation((shift, 0, 0)) @ item.matrix_world
