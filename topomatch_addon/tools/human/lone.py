"""Match a lone mesh or character with the human, and lend that to a tool."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...exchange import MatchFile, ModelFile
from ...jobs import Status, rollback
from ...meshes import extras
from ...meshes.joined import Joined
from ...scene import watching
from ...scene.character import Character
from ...scene.digests import digest
from ...scene.geometry import Shape, clear_shift
from ...scene.selecting import leave_edit_mode
from ...storage import loans
from ...view.framing import GAP
from ...worker import engine, human_data
from . import rigify
from .objects import add_human

BOX = np.array([(-0.9, -0.3, 0), (0.9, 0.3, 1.9)])  # metres; the room that the human takes in a T-pose
_last: dict[object, tuple[ModelFile, MatchFile]] = {}


def obstacle(context: bpy.types.Context, rigged: bool) -> str | None:
    """Why the human cannot be had, if there is a reason."""
    return human_data.obstacle() or (rigify.obstacle(context) if rigged else None)


@dataclass(frozen=True, eq=False)
class HumanMatch:
    """The ``human`` that suits the one input, their ``match``, and that input's matched shape."""

    human: ModelFile
    rig: str
    match: MatchFile
    inputs: watching.Inputs
    shape: Shape
    displayed: bool

    def for_rig(self) -> "HumanMatch":
        """Without the shape keys and UVs, which are slow to add."""
        return replace(
            self, human=replace(self.human, columns=[x for x in self.human.columns if x.role not in ("offset", "uv")])
        )

    def add(self, beside: bool) -> Character:
        """Put the human in the scene: where the input stands, or ``beside`` it."""
        low, high = self.shape.vertices.min(axis=0), self.shape.vertices.max(axis=0)
        place = np.r_[(low[:2] + high[:2]) / 2, low[2]]
        if beside:
            place[0] += clear_shift(BOX + place, low[0] - place[0] + BOX[0, 0] - GAP * (high - low).max())
        return Character.of(add_human(self.human, place, self.rig))


def matched_with_human(
    context: bpy.types.Context, target: Character, rig: str, *options: str
) -> Generator[Status, None, HumanMatch]:
    """Match the target, and change nothing yet. ``options`` are the engine's settings.

    The last match is remembered, so that rigging the same figure again need not wait for it.
    """
    leave_edit_mode()
    context.view_layer.update()
    settings, inputs = context.scene.topomatch, watching.Inputs([target])
    displayed = settings.as_displayed
    with engine.scratch() as folder:
        with rollback.temporary():
            b = Joined(inputs.find()[0], displayed)
            np.savetxt(folder / "mask.txt", mask := extras.mask_of(b, settings.ignore_b), fmt="%d")
        names = {b.shape.save(folder / "b.npz"): b.character.name}
        files = f"--ignore={folder / 'mask.txt'}", f"--out={folder / 'a.npz'}", f"--match-out={folder / 'found'}"
        options = *options, *extras.options_for(b.character)
        if (key := (digest(b.shape.vertices, b.shape.corners, mask), rig, options)) not in _last:
            run = engine.run("human", "match", *names, f"--rig={rig}", "--up=z", *files, *options, names=names)
            yield from inputs.watching(run)
            _last.clear()
            _last[key] = ModelFile.read(folder / "a.npz"), MatchFile.read(folder / "found" / "match.npz")
    human, match = _last[key]
    return HumanMatch(human, rig, match, inputs, b.shape, displayed)


@contextmanager
def lent(made: HumanMatch) -> Iterator[Character]:
    """The human, hidden in the scene while a tool works. What the tool has taken of it stays."""
    with rollback.noting() as new:
        human = made.add(beside=False)
        collection = human.root.users_collection[0]
        for item in collection.objects:
            item.hide_set(True)
    with loans.lending(collection, new):
        yield human
