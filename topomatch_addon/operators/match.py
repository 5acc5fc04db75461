"""The Match button, and the one that tries the next-best answer."""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.props import BoolProperty

from .. import engine, pins, rollback, selection, storage
from ..character import Character
from ..geometry import Shape
from ..human import lone
from ..jobs import JobOperator, Status, Steps, UserError, quoted
from ..results import show_match
from ..transfer import extras
from ..transfer.joined import Joined
from ..transfer.model import Layer, Model
from ..transfer.shading import check_coloured, surfaces_of, vertex_colours
from ..transfer.textures import srgb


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
        if report.get("candidate", 0) + 1 >= report.get("candidates", 0):
            raise UserError("The search found no further answer. Add pins, and match again.")
        return (yield from match_steps(context, report["candidate"] + 1, self.replace))


def match_steps(context: bpy.types.Context, candidate: int = 0, replace: bool = False) -> Steps:
    made = yield from matched(context, selection.selected_pairs(context), candidate)
    sides, warnings = made.inputs.find(), list[str]()
    for k, match in enumerate(made.matches):
        pair, shapes = [sides[k], sides[-1]], [made.shapes[k], made.shapes[-1]]
        warnings += show_match(match, pair, shapes, made.displayed, replace)
    return " ".join([f"Matched {quoted([side.name for side in sides[:-1]])} and “{sides[-1].name}”.", *warnings])


def _human_steps(context: bpy.types.Context) -> Steps:
    """The human joins the scene as A, so that the match can be checked and pinned like any other."""
    made = yield from lone.matched_with_human(context, context.scene.topomatch.human_rig, *engine_options(context))
    pair = [made.add(beside=True), *made.inputs.find()]
    with rollback.temporary():
        shapes = [Joined(pair[0], displayed=False).shape, made.shape]
    warnings = show_match(made.match, pair, shapes, made.displayed, replace=True)
    selection.select_pair(*pair)
    return " ".join([f"Added “{pair[0].name}”, and matched it with “{pair[1].name}”.", *warnings])


@dataclass(frozen=True, eq=False)
class Matched:
    """The bytes of the match of each input with the last, and each one's shape as it was matched."""

    inputs: selection.Inputs
    shapes: list[Shape]
    matches: list[bytes]
    displayed: bool


def matched(
    context: bpy.types.Context, pairs: list[tuple[Character, Character]], candidate: int = 0
) -> Generator[Status, None, Matched]:
    """Match each A with the one B, and change nothing yet."""
    selection.leave_edit_mode()
    context.view_layer.update()
    displayed = context.scene.topomatch.as_displayed
    inputs = selection.Inputs([*(a for a, _ in pairs), pairs[0][1]])
    names, matches = [character.name for character in inputs.find()], []
    with engine.scratch() as folder:
        with rollback.temporary():
            subjects = [Joined(character, displayed) for character in inputs.find()]
            guides = [_guidance(context, a, subjects[-1], folder / str(k)) for k, a in enumerate(subjects[:-1])]
            coloured = context.scene.topomatch.colours
            models = [_with_colours(subject) if coloured else subject.shape for subject in subjects]
        shapes = [subject.shape for subject in subjects]
        files = {model.save(folder / f"{k}.npz"): names[k] for k, model in enumerate(models)}
        options = [*engine_options(context), f"--candidate={candidate}", f"--out={folder / 'out'}"]
        options += ["--colours"] * coloured
        for k, guide in enumerate(guides):
            run = engine.run(
                "match",
                folder / f"{k}.npz",
                folder / f"{len(guides)}.npz",
                *options,
                *guide,
                names=files,
                part=(k, len(guides)),
            )
            yield from inputs.watching(run)
            matches.append((folder / "out" / "match.npz").read_bytes())
    return Matched(inputs, shapes, matches, displayed)


def engine_options(context: bpy.types.Context) -> list[str]:
    settings = context.scene.topomatch
    switches = [f"{name}={getattr(settings, name)}" for name in ("topology", "aligned")]
    options = [f"--{name}={getattr(settings, name)}" for name in ("quality", "template", "device", "seed")]
    return options + [f"--set={word}" for word in (*switches, *settings.assignments.split())]


def _with_colours(joined: Joined) -> Model:
    """The matched triangles, with the base colour that each vertex shows."""
    if "cycles" not in bpy.context.preferences.addons:
        raise UserError("Use Colours needs Cycles. Enable it under Preferences, Add-ons, or untick Use Colours.")
    faces = joined.shape.corners[joined.shape.triangles]
    check_coloured(joined, surfaces := surfaces_of(joined, faces), "untick Use Colours")
    colours = np.concatenate([vertex_colours(*each) for each in zip(joined.character.pieces, surfaces, strict=True)])
    layer = Layer("FLOAT_VECTOR", "colour", "point", "colour", srgb(colours))
    return Model(Shape.of_triangles(joined.shape.vertices, faces), [layer])


def _guidance(context: bpy.types.Context, a: Joined, b: Joined, folder: Path) -> list[str]:
    """Write the pins and the masks, and return the options that name their files."""
    settings = context.scene.topomatch
    folder.mkdir()
    lists = {
        "pins": pins.engine_pins(context.scene, a, b),
        "ignore-a": extras.mask_of(a, settings.ignore_a),
        "ignore-b": extras.mask_of(b, settings.ignore_b),
    }
    for name, rows in lists.items():
        np.savetxt(folder / f"{name}.txt", rows, fmt="%.17g")
    return [f"--{name}={folder / name}.txt" for name in lists] + extras.options_for(a.character, b.character)


CLASSES = (TOPOMATCH_OT_match, TOPOMATCH_OT_next_candidate)
