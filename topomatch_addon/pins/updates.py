"""Apply pins to the stored match: once for a script, and after each drag for the tool."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy
import numpy as np

from .. import storage
from ..exchange import MatchFile
from ..jobs import Job, Outcome, Steps, UserError, warn
from ..scene import watching
from ..scene.character import Character
from ..scene.selecting import leave_edit_mode
from ..view import results
from ..worker import engine
from .side import pin_rows
from .stored import Pin, all_pins, between, restore_pins
from .watch import Kept, board_of

STOPPED = "The update was stopped. The pins stay, and the match is as it was."
_UNPINNED: dict[tuple[int, int], MatchFile] = {}  # the match that pins last changed, by its collection and number


def refine_steps(
    inputs: watching.Inputs, pins: list[Pin], wanted: Callable[[], bool] = lambda: True, released: bool = False
) -> Steps:
    """Those of the ``pins`` count that join the two inputs. A result that is no longer ``wanted`` is dropped.

    Once a pin is ``released``, the rest are applied to the match as it was before any pin changed it.
    """
    board, rewinds = board_of(bpy.context.scene, inputs.find()), Kept.rewinds
    if not board.matched:
        raise UserError("A mesh was edited after it was matched, so pins cannot update the match. Match again.")
    if not (pins := between(pins, *board.characters)) and not released:
        raise UserError("These two have no pins. Place one with the pin tool.")
    uid, start = board.collection.session_uid, board.match()
    if (key := (uid, board.collection.topomatch.number)) not in _UNPINNED:
        _UNPINNED.clear()
    unpinned = _UNPINNED.setdefault(key, start)
    rows = pin_rows(pins, board.sides, [surface.points for surface in board.matched])
    with engine.scratch() as folder:
        (unpinned if released else start).write(folder / "match.npz")
        lists = {"pins": rows, "ignore-a": board.masks[0], "ignore-b": board.masks[1]}
        for name, values in lists.items():
            np.savetxt(folder / f"{name}.txt", values, fmt="%.17g")
        options = [f"--{name}={folder / name}.txt" for name in lists] + ["--release"] * released
        yield from inputs.watching(engine.run("refine", folder / "match.npz", *options, f"--out={folder / 'out.npz'}"))
        match = MatchFile.read(folder / "out.npz")
    if rewinds != Kept.rewinds or not wanted():
        return "The update was undone."
    if not (collection := next((each for each in storage.matches() if each.session_uid == uid), None)):
        raise UserError("The match was deleted while TopoMatch was working. Match again.")
    leave_edit_mode()
    known = storage.stored_report(collection).warnings
    results.update_match(collection, match)
    for warning in storage.stored_report(collection).warnings:
        if warning not in known:
            warn(warning)
    if board is Kept.board:
        board.remember(match)
    return "Updated the match."


@dataclass(eq=False)
class Edit:
    """One change of the scene's pins. With ``inputs``, their match is to follow it."""

    name: str
    before: list[Pin]
    after: list[Pin]
    inputs: watching.Inputs | None


class Updates:
    """Edits that wait for their update, oldest first. Each becomes one undo step, when its match is in the file."""

    def __init__(self) -> None:
        self.job: Job | None = None
        self._edits: list[Edit] = []
        self._running: Edit | None = None
        self._rewinds = Kept.rewinds

    @property
    def busy(self) -> bool:
        return bool(self.job or self._waiting())

    def add(self, name: str, before: list[Pin], pair: list[Character] | None) -> None:
        inputs = watching.Inputs(pair) if pair else None
        self._waiting().append(Edit(name, before, all_pins(bpy.context.scene), inputs))

    def take_back(self) -> bool:
        """Undo the newest edit, if it is no undo step of Blender's yet. The engine runs on, so that it stays loaded."""
        if not self._waiting():
            return False
        restore_pins(bpy.context.scene, self._edits.pop().before)
        return True

    def step(self) -> Outcome | None:
        """Do what can be done without waiting. Returns how an update ended, if one did."""
        while self.job is None and self._waiting():
            edit = self._edits[0]
            if edit.inputs and Job.running:  # such as the pair's first match
                return None
            if edit.inputs and _has_match(edit.inputs):
                steps = refine_steps(
                    edit.inputs, edit.after, lambda: self._running in self._edits, len(edit.after) < len(edit.before)
                )
                self.job, self._running = Job(steps), edit
            else:
                self._push()
        if self.job is None or (outcome := self.job.step()) is None:
            return None
        self.job = None
        if self._running in self._waiting():
            self._push()
        return outcome

    def stop(self) -> None:
        """Give up the updates. The pins stay."""
        if self.job:
            self.job.end(Outcome("WARNING", STOPPED))
        self.job = None
        self._edits.clear()

    def _waiting(self) -> list[Edit]:
        if self._rewinds != Kept.rewinds:
            self._edits, self._rewinds = [], Kept.rewinds
        return self._edits

    def _push(self) -> None:
        """The undo step holds the pins as the oldest edit left them, without those that were made since."""
        scene, edit = bpy.context.scene, self._edits.pop(0)
        latest = all_pins(scene)
        restore_pins(scene, edit.after if self._edits else latest)
        bpy.ops.ed.undo_push(message=edit.name)
        restore_pins(scene, latest)


def _has_match(inputs: watching.Inputs) -> bool:
    try:
        return storage.match_of(*inputs.find()) is not None
    except UserError:  # an input was deleted
        return False
