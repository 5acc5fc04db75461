"""The selected pair and its match, as the tools see them."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix, Vector

from .. import selection, storage
from ..exchange import HUMAN, Array, MatchFile, WarningRecord
from ..jobs import Status, UserError, rollback
from ..meshes import extras
from ..meshes.joined import Joined
from ..meshes.model import Model
from ..scene import animation, edits, mirror, stock, watching
from ..scene.character import Character, followers_of
from ..scene.copies import copy_character, new_collection
from ..scene.geometry import Shape, clear_shift
from ..scene.selecting import check_enabled
from ..view.framing import GAP, look_at
from ..view.places import name_warnings, tell
from ..worker import engine
from .human.lone import HumanMatch
from .match.matching import matched

A, B = 0, 1


class Pair:
    """A is side 0 and B side 1, whichever way round they were matched.

    If they have no match that fits, one is made when the engine is first run. So a tool's own refusals come before the
    wait. The new match reaches the file with ``keep``. An A that is ``lent`` is the built-in human, with its match.
    """

    def __init__(
        self, a: Character, b: Character, stored: bpy.types.Collection = None, lent: HumanMatch | None = None
    ) -> None:
        settings, self.is_lent = bpy.context.scene.topomatch, bool(lent)
        self.result: Character | None = None  # what the tool has made or changed
        self._match: MatchFile | None = None
        self.as_displayed: bool
        self._unkept = False  # whether the match is not in the file yet
        found = not lent and (stored or storage.match_of(a, b))
        self.is_new = not (lent or (found and self._adopt(found, a, b) and (stored or self._obeys_paint())))
        if self.is_new or lent:
            self._match, self.as_displayed = (lent.match, lent.displayed) if lent else (None, settings.as_displayed)
            self.inputs = self._watched([a, b])
        self.in_place, self._beside = settings.in_place, settings.beside

    def _adopt(self, stored: bpy.types.Collection, a: Character, b: Character) -> bool:
        """Take a stored match. Returns whether both sides still have the vertices and faces that were matched."""
        pieces, match = storage.stored_pieces(stored), storage.load(stored)
        if not set(a.pieces) <= set(pieces[A]):
            pieces, match = pieces[::-1], match.reversed()
        self._match, self.as_displayed = match, stored.topomatch.as_displayed
        self.inputs = self._watched([Character(a.root, pieces[A]), Character(b.root, pieces[B])])
        check_enabled(*pieces[A], *pieces[B])
        with self.subjects() as sides:
            return all(x.fits(match[k]) for k, x in enumerate(sides))

    def _obeys_paint(self) -> bool:
        if not any(extras.is_painted(self[side]) for side in (A, B)):
            return True
        settings = bpy.context.scene.topomatch
        with self.subjects() as sides:
            groups = zip(sides, (settings.ignore_a, settings.ignore_b), strict=True)
            return all(extras.is_obeyed(*x, self.match, k) for k, x in enumerate(groups))

    def _watched(self, sides: list[Character]) -> watching.Inputs:
        return watching.Inputs(sides, edits.CONTENTS | (edits.DISPLAY if self.as_displayed else {}), int(self.is_lent))

    @property
    def match(self) -> MatchFile:
        """From A to B. A new one is there once the engine has been run."""
        assert self._match
        return self._match

    def match_if_needed(self) -> Generator[Status, None, None]:
        if not self._match:
            made = yield from self.inputs.watching(matched(bpy.context, [(self[A], self[B])]))
            self._match, self._unkept = name_warnings(made.matches[0], self.inputs.find(), made.displayed), True
            self.tell(self._match.report.warnings)

    def keep(self) -> None:
        """In a job's last step: store a match that was made on the way, once, without coloured copies."""
        if self._unkept:
            collection, self._unkept = new_collection(f"Match {self[A].name} - {self[B].name}"), False
            storage.store(collection, self.match, self[A], self[B], self.as_displayed)

    def tell(self, warnings: list[WarningRecord], labels: dict[str, str] | None = None) -> None:
        """Pass on the engine's warnings, with the user's names for the pair and for what is in ``labels``."""
        names = HUMAN if self.is_lent else self[A].name, self[B].name
        tell([x.named(*names, labels) for x in warnings], self.inputs.find(), self.as_displayed, self.match)

    def __getitem__(self, side: int) -> Character:
        return self.inputs.find()[side]

    def triangles(self, side: int, joined: Joined) -> Array:
        """The vertices (m, 3) of the side's triangles, as they were matched or will be."""
        return self._match[side].faces if self._match else joined.shape.corners[joined.shape.triangles]

    @contextmanager
    def subjects(self) -> Iterator[list[Joined]]:
        """What is matched of A and of B, to be read before the job goes on."""
        with rollback.temporary():
            yield [self._subject(side) for side in (A, B)]

    def _subject(self, side: int) -> Joined:
        if not self._match:
            return Joined(self[side], self.as_displayed)
        return Joined.as_matched(self[side], self.as_displayed, self._match[side])

    def run(
        self,
        command: str,
        folder: Path,
        models: dict[str, Model],
        *options: str | Path,
        positional: tuple[str, ...] = ("match",),
        names: dict[str, str] | None = None,
    ) -> Generator[Status, None, None]:
        """Run a command of the engine from A to B, on the match and on ``models`` such as "source" and "target".

        Each file that is not ``positional`` is given as an option. ``names`` are the user's for further things that the
        engine's messages may name: a model's role, or the number of a piece or a material.
        """
        yield from self.match_if_needed()
        files = {role: model.save(folder / f"{role}.npz") for role, model in models.items()}
        terms = {"source": self[A].name, "target": self[B].name} | (names or {})
        owners = {file: terms[role] for role, file in files.items()}
        files["match"] = folder / "match.npz"
        self.match.write(files["match"])
        arguments = [files.pop(role) for role in positional]
        flags = [f"--{role}={file}" for role, file in files.items()]
        run = engine.run(command, *arguments, *flags, *options, names=owners)
        labels = {label: name for model in models.values() for label, name in model.labels.items()}
        warnings = yield from self.inputs.watching(run)
        if "target" in models:  # the engine's places are where that is now
            warnings = [x.moved(models["target"].shape.vertices, self.match.b.vertices) for x in warnings]
        self.tell(warnings, labels | (names or {}))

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

    def followers(self, side: int) -> tuple[bpy.types.Object, ...]:
        other = self[1 - side].with_holders()
        return tuple(item for item in followers_of(self[side]) if item not in other)

    def receiver(self, side: int, suffix: str, home: bpy.types.Collection = None, held: bool = True) -> Character:
        """What takes a result: the side itself with meshes of its own, or a copy as ``copy_character`` makes it."""
        self.keep()  # first, so that the match of a changed original is the newer one
        given, followers = self[side], self.followers(side)
        if self.in_place:
            result = replace(given, followers=tuple(x for x in followers if not (x.library or x.override_library)))
            for item in result.pieces:
                stock.protect(item)
            for item in result.followers:
                stock.take(item, item)
            return result
        return copy_character(replace(given, followers=followers), suffix, self.as_displayed, home, held)

    def reselect(self, rig: bpy.types.Object) -> None:
        """If B's own pieces have left its root for this rig, the rig is B from now on."""
        if self.in_place and not self[B].is_mesh:
            selection.select_pair(self[A], Character.of(rig))

    def present(
        self, result: Character, side: int, shape: Shape, colours: str | None = None, shift: Vector | None = None
    ) -> None:
        """Bring a result into view. ``shape`` is that of the side that it was made from.

        One that replaces another is given that one's ``shift``, and the view stays.
        """
        self.result = result
        if shift is not None or (self._beside and not self.in_place):
            self._set_beside(result, side, shape.vertices, shift)
        if shift is None:
            look_at([*result.pieces, *self[A].pieces, *self[B].pieces], colours)

    def _set_beside(self, result: Character, side: int, own: Array, shift: Vector | None) -> None:
        """Move a copy, with all that was made to hold it, clear of the meshes that it would otherwise flicker in."""
        mirror.attach_planes(result.pieces)
        bpy.context.view_layer.update()
        made = {*result.with_holders(), *result.followers} - self[side].with_holders()
        if shift is None:
            size = np.ptp(own, axis=0)
            shift = Vector((clear_shift(own, (1 + GAP) * size[0] + GAP * size.max(), made), 0, 0))
        for item in [item for item in made if item.parent not in made]:
            before = item.location.copy()
            item.matrix_world = Matrix.Translation(shift) @ item.matrix_world
            if animation.is_keyed(item, "location") or animation.travels(item):  # or its keys would put it back
                item.delta_location, item.location = item.delta_location + item.location - before, before
