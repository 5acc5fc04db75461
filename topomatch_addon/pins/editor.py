"""What the pin tool does with a press, a move and a release, apart from windows and events."""

from dataclasses import dataclass
from typing import ClassVar

import bpy
import numpy as np

from ..jobs import UserError
from .board import Board, Hit
from .side import ON_PLANE
from .stored import End, Pin, all_pins, pins_of, put_pin, remove_pins
from .updates import Updates


@dataclass(eq=False)
class Draft:
    """A pin that is in the hand, and not yet in the scene. ``side`` is the end that follows the mouse."""

    hits: dict[int, Hit]
    side: int
    pin: Pin | None = None  # the one that it will replace
    moved: bool = False
    held: bool = True


class Editor:
    current: ClassVar["Editor | None"] = None  # while the pin tool is on

    def __init__(self) -> None:
        self.draft: Draft | None = None
        self.updates = Updates()
        self.notice = ""

    def press(self, board: Board, hit: Hit | None, grabbed: tuple[Pin, int] | None = None) -> None:
        """On the ``grabbed`` end of a pin, or else on the surface."""
        self.notice = ""
        if self.draft and hit and hit.side == self.draft.side:
            self.draft.held = True
            self.move(hit)
        elif grabbed:
            self.draft = Draft(dict(enumerate(hits_of(board, grabbed[0]))), grabbed[1], grabbed[0])
        elif hit:
            partner = board.partner(hit)
            self.draft = Draft({each.side: each for each in (hit, partner) if each}, 1 - hit.side)
        else:
            first, second = (character.name for character in board.characters)
            self.notice = f"That missed. Click on “{first}” or “{second}”{', or on a copy' * bool(board.matched)}."

    def move(self, hit: Hit | None) -> None:
        """Off its own mesh, a dragged end stays where it last was."""
        if self.draft and self.draft.held and hit and hit.side == self.draft.side:
            self.draft.hits[hit.side], self.draft.moved = hit, True

    def release(self, board: Board) -> None:
        if not (draft := self.draft):
            return
        draft.held = False
        if len(draft.hits) < 2:
            return
        self.draft = None
        if draft.pin and not draft.moved:
            return
        before = all_pins(bpy.context.scene)
        ends = tuple(
            draft.pin.ends[k] if draft.pin and k != draft.side else side.end_of(draft.hits[k].spot)
            for k, side in enumerate(board.sides)
        )
        try:
            images = _mirrored(board, ends) if bpy.context.scene.topomatch.mirror_pins else ()
        except UserError as error:  # a twin that it has stays where it is
            self.notice = f"The pin was not mirrored. {error}"
            put_pin(bpy.context.scene, ends, *((draft.pin.twins, draft.pin.index) if draft.pin else (0, None)))
        else:
            _put_with_twin(board, ends, images, draft.pin)
        pair = board.characters[:: -1 if board.swapped else 1]
        self.updates.add("Move Pin" if draft.pin else "Add Pin", before, pair if draft.moved else None)

    def delete(self, board: Board, pin: Pin | None) -> None:
        self.notice = "" if pin else "There is no pin under the mouse."
        if pin:
            before = all_pins(bpy.context.scene)
            remove_pins(bpy.context.scene, [pin, *_twins_of(board, pin)])
            self.draft = None
            self.updates.add(
                "Delete Pin", before, board.characters[:: -1 if board.swapped else 1] if board.is_pinned else None
            )

    def prompt(self, board: Board) -> str:
        """What comes next."""
        if self.draft and not self.draft.held:
            return f"Click the same point on “{board.characters[self.draft.side].name}”.  Esc: drop this pin"
        if self.draft:
            return f"Drag to the right point on “{board.characters[self.draft.side].name}”, and release.  Esc: cancel"
        keys = "X: delete the pin under the mouse.  Esc: done"
        if board.matched:
            return f"Click to add a pin, then drag its other end to where it belongs.  {keys}"
        return f"Click a point on one mesh, then the same point on the other. The next Match follows the pins.  {keys}"


def hits_of(board: Board, pin: Pin) -> list[Hit]:
    return [Hit(k, side.spot_of(end)) for k, (side, end) in enumerate(zip(board.sides, pin.ends, strict=True))]


def _twins_of(board: Board, pin: Pin | None) -> list[Pin]:
    """Its mirror image, while pins are mirrored."""
    scene = bpy.context.scene
    if not (pin and pin.twins and scene.topomatch.mirror_pins):
        return []
    return [x for x in pins_of(scene, *board.characters) if x.twins == pin.twins and x.index != pin.index]


def _put_with_twin(board: Board, ends: tuple[End, ...], images: tuple[End, ...], old: Pin | None) -> None:
    """The twin follows, comes or goes. There is none where another pin already is, since the two would disagree."""
    scene, twins = bpy.context.scene, _twins_of(board, old)
    others = [pin for pin in pins_of(scene, *board.characters) if pin not in (old, *twins)]
    if images and any(_touch(board, pin.ends, images) for pin in others):
        images = ()
    number = 1 + max((pin.twins for pin in scene.topomatch.pins), default=0) if images else 0
    put_pin(scene, ends, number, old.index if old else None)
    if images:
        put_pin(scene, images, number, twins.pop().index if twins else None)
    remove_pins(scene, twins)


def _mirrored(board: Board, ends: tuple[End, ...]) -> tuple[End, ...]:
    """Both mirror images, or nothing."""
    first = board.sides[0].mirrored(ends[0])
    second = first and board.sides[1].mirrored(ends[1])
    return (first, second) if first and second else ()


def _touch(board: Board, first: tuple[End, ...], second: tuple[End, ...]) -> bool:
    """Whether two pins have an end in the same place."""
    return any(
        np.linalg.norm(side.rest_point(one) - side.rest_point(other)) < ON_PLANE * side.rest.size
        for side, one, other in zip(board.sides, first, second, strict=True)
        if not one.is_lost
    )
