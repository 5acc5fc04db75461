"""Have the engine match characters, with the scene's options, pins and masks."""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from ... import pins
from ...exchange import MatchFile, to_srgb
from ...jobs import Status, UserError, rollback
from ...meshes import extras
from ...meshes.joined import Joined
from ...meshes.model import Layer, Model
from ...scene import watching
from ...scene.character import Character
from ...scene.geometry import Shape
from ...scene.selecting import leave_edit_mode
from ...shading.surfaces import check_coloured, surfaces_of, vertex_colours
from ...worker import engine


@dataclass(frozen=True, eq=False)
class Matched:
    """The match of each input with the last, and each one's shape as it was matched."""

    inputs: watching.Inputs
    shapes: list[Shape]
    matches: list[MatchFile]
    displayed: bool


def matched(
    context: bpy.types.Context, pairs: list[tuple[Character, Character]], candidate: int = 0
) -> Generator[Status, None, Matched]:
    """Match each A with the one B, and change nothing yet."""
    leave_edit_mode()
    context.view_layer.update()
    displayed = context.scene.topomatch.as_displayed
    inputs = watching.Inputs([*(a for a, _ in pairs), pairs[0][1]])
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
            matches.append(MatchFile.read(folder / "out" / "match.npz"))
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
    layer = Layer("FLOAT_VECTOR", "colour", "point", "colour", to_srgb(np.nan_to_num(colours).clip(0, 1)))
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
