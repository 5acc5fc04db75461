"""Find a job's objects again after the user has gone on working."""

from collections.abc import Generator, Iterable
from contextlib import closing
from typing import TypeVar

import bpy

from ..jobs import Status, UserError, rollback
from . import edits
from .character import Character, armature_of, linked_objects
from .selecting import check_enabled, leave_edit_mode

Result = TypeVar("Result")


class Inputs:
    """What a job works on. Undo makes references stale, so it is looked up again in each step.

    A match depends on the pieces' shapes alone. A tool depends on further ``aspects``, and on their armatures' bones.
    The first ``unwatched`` characters are the job's own.
    """

    def __init__(
        self, characters: Iterable[Character], aspects: edits.Aspects = edits.SHAPE, unwatched: int = 0
    ) -> None:
        self._names = [[(x.session_uid, x.name) for x in (each.root, *each.pieces)] for each in characters]
        self._aspects, self._of_tool, self._home = aspects, aspects != edits.SHAPE, _home()
        self._snapshots: list[edits.Snapshot] = []
        self._unwatched = unwatched
        self._found: list[Character] = []

    def find(self) -> list[Character]:
        if self._found:
            return list(self._found)
        wanted = dict(entry for names in self._names for entry in names)
        alive = {x.session_uid: x for x in (*bpy.data.objects, *bpy.data.collections) if x.session_uid in wanted}
        present = linked_objects()
        for uid, name in wanted.items():
            if not (alive.get(uid) in present or isinstance(alive.get(uid), bpy.types.Collection)):
                raise UserError(f"“{name}” was deleted while TopoMatch was working. Undo that, and start again.")
        found = [Character(alive[root], tuple(alive[uid] for uid, _ in pieces)) for (root, _), *pieces in self._names]
        if rollback.is_open():
            self._found += found
            rollback.afterwards(self._found.clear)
        return found

    def watching(self, steps: Generator[Status, None, Result]) -> Generator[Status, None, Result]:
        """The same steps, during which the user may go on working. They fail if an input has changed by then."""
        if not self._snapshots:
            pieces = [item for each in self.find()[self._unwatched :] for item in each.pieces]
            rigs = set(filter(None, map(armature_of, pieces))) if self._of_tool else ()
            self._snapshots = [edits.Snapshot(pieces, self._aspects), edits.Snapshot(rigs, edits.RIG)]
        counts = 0, 0  # a deletion ends the job at once; all else is seen at its end
        with closing(steps):
            while True:
                if counts != (counts := (len(bpy.data.objects), len(bpy.context.scene.objects))):
                    self.find()
                try:
                    status = next(steps)
                except StopIteration as end:
                    self.check_unedited()
                    return end.value
                except UserError:
                    raise
                except Exception:  # a step that reads the inputs may have stumbled over an edit
                    self.check_unedited()
                    raise
                yield status

    def check_unedited(self) -> None:
        if _home() != self._home:
            raise UserError("Another scene was opened while TopoMatch was working. Go back, and start again.")
        leave_edit_mode()
        check_enabled(*(item for each in self.find() for item in each.pieces if self._of_tool))
        for name, aspect in filter(None, (snapshot.change() for snapshot in self._snapshots)):
            raise UserError(
                f"“{name}” was edited while TopoMatch was working: its {aspect}. "
                "Your edit stays, and nothing else was changed. Start again."
            )


def _home() -> int:
    return int(bpy.context.scene.session_uid)
