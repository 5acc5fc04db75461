"""The Match button, and the one that tries the next-best answer."""

import bpy
from bpy.props import BoolProperty

from ... import selection, storage
from ...jobs import JobOperator, Steps, UserError, quoted, rollback
from ...meshes.joined import Joined
from ...view.places import retell
from ...view.results import show_match
from ...worker import engine
from ..human import lone
from .matching import engine_options, matched


class Replacing(JobOperator):
    replace: BoolProperty(
        name="Replace", description="Take the place of this pair's earlier result", options={"SKIP_SAVE"}
    )


class TOPOMATCH_OT_match(Replacing, bpy.types.Operator):
    """Find which point of A is which point of B. The result comes as new objects, and A and B stay as they are"""

    bl_idname, bl_label, bl_options = "topomatch.match", "Match", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        if reason := super().obstacle(context) or engine.obstacle():
            return reason
        return lone.obstacle(context, True) if selection.lone(context) else selection.obstacle(context, several=True)

    def steps(self, context: bpy.types.Context) -> Steps:
        return _human_steps(context) if selection.lone(context) else match_steps(context, replace=self.replace)


class TOPOMATCH_OT_next_candidate(Replacing, bpy.types.Operator):
    """Match again and take the next-best different answer, for when the colours come out flipped"""

    bl_idname, bl_label, bl_options = "topomatch.next_candidate", "Try Next Candidate", {"UNDO"}

    @classmethod
    def obstacle(cls, context: bpy.types.Context) -> str | None:
        reason = TOPOMATCH_OT_match.obstacle(context) or selection.obstacle(context)
        return reason or storage.obstacle(*selection.selected_pair(context))

    def steps(self, context: bpy.types.Context) -> Steps:
        report = storage.stored_report(storage.match_of(*selection.selected_pair(context)))
        if report.next_candidate is None:
            raise UserError("The search found no further answer. Add pins, and match again.")
        return (yield from match_steps(context, report.next_candidate, self.replace))


def match_steps(context: bpy.types.Context, candidate: int = 0, replace: bool = False) -> Steps:
    made = yield from matched(context, selection.selected_pairs(context), candidate)
    sides = made.inputs.find()
    for k, match in enumerate(made.matches):
        pair, shapes = [sides[k], sides[-1]], [made.shapes[k], made.shapes[-1]]
        show_match(match, pair, shapes, made.displayed, replace)
    return f"Matched {quoted([side.name for side in sides[:-1]])} and “{sides[-1].name}”."


def _human_steps(context: bpy.types.Context) -> Steps:
    """The human joins the scene as A, so that the match can be checked and pinned like any other."""
    rig = context.scene.topomatch.human_rig
    made = yield from lone.matched_with_human(context, selection.lone(context), rig, *engine_options(context))
    pair = [made.add(beside=True), *made.inputs.find()]
    with rollback.temporary():
        shapes = [Joined(pair[0], displayed=False).shape, made.shape]
    retell(pair)
    show_match(made.match, pair, shapes, made.displayed, replace=True)
    selection.select_pair(*pair)
    return f"Added “{pair[0].name}”, and matched it with “{pair[1].name}”."
