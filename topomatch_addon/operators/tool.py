"""What all operators that use a match share: if the pair has none that fits, one is made on the way."""

from collections.abc import Generator
from typing import ClassVar

import bpy

from .. import engine, selection, storage
from ..character import Character
from ..human import lone
from ..jobs import JobOperator, Status, Steps, UserError, warn
from ..places import named_warnings, warned_regions
from ..transfer.pair import Pair
from .match import engine_options, matched


class UsesMatch(JobOperator):
    """Mix-in for an operator whose work is ``use``. The pair is matched when that first runs the engine."""

    bl_options = {"UNDO"}
    with_human: ClassVar[str | None] = None  # if a lone B will do: whether the human is then "rigged" or "bare"

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if reason := super().obstacle(context) or engine.obstacle():
            return reason
        if cls.with_human and selection.lone(context):
            return lone.obstacle(context, cls.with_human == "rigged")
        return cls.selection_obstacle(context)

    @classmethod
    def selection_obstacle(cls, context: bpy.types.Context) -> str | None:
        return selection.obstacle(context)

    def pair(self, context: bpy.types.Context) -> Pair:
        return Pair(*selection.selected_pair(context), match_of_two)

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        raise NotImplementedError

    def use_human(self, context: bpy.types.Context, pair: Pair) -> Steps:
        """The same when A is the built-in human, which leaves the scene afterwards."""
        return self.use(context, pair)

    def steps(self, context: bpy.types.Context) -> Steps:
        if self.with_human and selection.lone(context):
            return (yield from self._steps_with_human(context))
        selection.leave_edit_mode()
        context.view_layer.update()
        pair = self.pair(context)
        message = yield from self.use(context, pair)
        pair.keep()
        return f"Matched “{pair[0].name}” and “{pair[1].name}”. " * pair.is_new + message

    def _steps_with_human(self, context: bpy.types.Context) -> Steps:
        rig = context.scene.topomatch.human_rig if self.with_human == "rigged" else "none"
        made = yield from lone.matched_with_human(context, rig, *engine_options(context))
        if self.with_human == "rigged" and not made.human.is_rigged:
            raise UserError(f"“{made.inputs.find()[0].name}” is a head, which gets no rig. Wrap gives it face shapes.")
        with lone.lent(made) as (human, stored):
            pair = Pair(human, made.inputs.find()[0], match_of_two, stored)
            doubts = named_warnings(storage.arrays(made.match), [pair[0], pair[1]], made.displayed)
            if self.with_human == "rigged":  # its rigs move a face as one piece
                report = storage.stored_report(stored)
                doubts = [x for x in doubts if {y["reason"] for y in warned_regions(report, x)} != {"face"}]
            for warning in [*doubts, *["To see and pin this, select B alone and click Match."] * bool(doubts)]:
                warn(warning)
            message = yield from self.use_human(bpy.context, pair)
        if pair.result:
            _select_whole(pair.result)
        return message


def _select_whole(result: Character) -> None:
    """With its rig, so that it can be exported as it is."""
    holders = [result.root] if isinstance(result.root, bpy.types.Object) else []
    selection.select_only(*result.pieces, *filter(None, [result.pieces[0].find_armature()]), *holders)


def match_of_two(a: Character, b: Character) -> Generator[Status, None, tuple[bytes, list[str]]]:
    """Their match and its warnings."""
    made = yield from matched(bpy.context, [(a, b)])
    return made.matches[0], named_warnings(storage.arrays(made.matches[0]), made.inputs.find(), made.displayed)
