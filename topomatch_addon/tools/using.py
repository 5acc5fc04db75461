"""What all operators that use a match share: if the pair has none that fits, one is made on the way."""

from functools import partial
from typing import ClassVar

import bpy

from .. import selection
from ..exchange import warnings_for_rig
from ..jobs import JobOperator, Steps, UserError, rollback
from ..scene.character import Character
from ..scene.selecting import leave_edit_mode, select_only
from ..view.places import name_warnings
from ..worker import engine
from .human import lone
from .match.matching import engine_options
from .pair import Pair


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
        return Pair(*selection.selected_pair(context))

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        raise NotImplementedError

    def use_human(self, context: bpy.types.Context, pair: Pair) -> Steps:
        """The same when A is the built-in human, which leaves the scene afterwards."""
        return self.use(context, pair)

    def lone(self, context: bpy.types.Context) -> Character | None:
        """B, if A is to be the built-in human."""
        return selection.lone(context) if self.with_human else None

    def steps(self, context: bpy.types.Context) -> Steps:
        if b := self.lone(context):
            return (yield from self._steps_with_human(context, b))
        leave_edit_mode()
        context.view_layer.update()
        pair = self.pair(context)
        message = yield from self.use(context, pair)
        pair.keep()
        return f"Matched “{pair[0].name}” and “{pair[1].name}”. " * pair.is_new + message

    def _steps_with_human(self, context: bpy.types.Context, b: Character) -> Steps:
        rig = context.scene.topomatch.human_rig if self.with_human == "rigged" else "none"
        options = *["--set=fine=False"] * (self.with_human == "rigged"), *engine_options(context)
        made = yield from lone.matched_with_human(context, b, rig, *options)
        if self.with_human == "rigged" and not made.human.bones:
            raise UserError(f"“{made.inputs.find()[0].name}” is a head, which gets no rig. Wrap gives it face shapes.")
        with lone.lent(made.for_rig() if self.with_human == "rigged" else made) as human:
            pair = Pair(human, made.inputs.find()[0], lent=made)
            warnings = name_warnings(made.match, pair.inputs.find(), made.displayed).report.warnings
            pair.tell(warnings_for_rig(warnings) if self.with_human == "rigged" else warnings)
            message = yield from self.use_human(bpy.context, pair)
        if pair.result:
            rollback.on_success(partial(_select_whole, pair.result))  # once its old rig has let go
        return message


def _select_whole(result: Character) -> None:
    """With its rig, so that it can be exported as it is."""
    holders = [result.root] if isinstance(result.root, bpy.types.Object) else []
    select_only(*result.pieces, *filter(None, [result.armature]), *holders)
