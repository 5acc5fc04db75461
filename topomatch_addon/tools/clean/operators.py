"""Clean Up B."""

from collections.abc import Generator
from pathlib import Path

import bpy
import numpy as np

from ... import selection, storage
from ...exchange import Array, MatchFile
from ...jobs import Status, Steps, rollback
from ...meshes.joined import Joined
from ...meshes.model import Model
from ...meshes.remesh import Remeshing, remesh
from ...scene import stock
from ...scene.character import Character
from ...scene.copies import copy_character, new_collection
from ...scene.geometry import Shape
from ...scene.inventory import hand_made
from ...worker import engine
from ..match.matching import engine_options
from ..pair import A, B, Pair
from ..using import UsesMatch

PINS = 8  # taken from the old match, so that a new one is not flipped against it


class TOPOMATCH_OT_clean(UsesMatch, bpy.types.Operator):
    """Cut B's glued parts apart, fill its holes from A and drop its debris. It keeps its pose, detail and colours"""

    bl_idname, bl_label = "topomatch.clean", "Clean Up B"
    with_human = "bare"

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        result = yield from self._cleaned(context, pair)
        selection.select_pair(pair[A], result)
        return f"Made “{result.name}”. It is matched to A already, and ready for a transfer."

    def use_human(self, context: bpy.types.Context, pair: Pair) -> Steps:
        result = yield from self._cleaned(context, pair)
        return f"Made “{result.name}”."

    def _cleaned(self, context: bpy.types.Context, pair: Pair) -> Generator[Status, None, Character]:
        with pair.subjects() as (a, b):
            pair.check_changeable(b)
            for item in b.character.pieces if pair.in_place else ():
                stock.refuse_new_faces(item.name, hand_made(item))
            remeshing = Remeshing.of(b, pair.as_displayed)
            halved = any(piece.half for piece in b.subjects)
            mask = a.members(context.scene.topomatch.ignore_a if halved else "")
        with engine.scratch() as folder:
            options = "--out", folder / "out.npz", "--match-out", folder / "again"
            yield from pair.run("clean", folder, {"target": remeshing.model}, *options, names=pair[B].piece_names)
            whole, match = Model.load(folder / "out.npz"), MatchFile.read(folder / "again" / "match.npz")
            cleaned = remeshing.pieces_of(whole)[0]
            if halved:
                match = yield from _match_of_halves(pair, a.shape, mask, b, cleaned, match, folder)

        collection = new_collection(f"Match {pair[A].name} - {pair[B].name} cleaned")
        result = pair.receiver(B, "cleaned", collection)
        remeshing.apply(result, cleaned, pair.as_displayed)
        storage.store(collection, match, pair[A], result, pair.as_displayed)
        pair.present(result, B, b.shape)
        return result


def _match_of_halves(
    pair: Pair, shape_a: Shape, mask_a: Array, b: Joined, cleaned: list[Model], match: MatchFile, folder: Path
) -> Generator[Status, None, MatchFile]:
    """A cleaned half, mirrored, has other vertices than the cleaned whole of ``match``, and is matched anew."""
    with rollback.temporary():
        trial = copy_character(pair[B], "trial", displayed=False, held=False)
        bpy.context.view_layer.update()
        for item, piece, model in zip(trial.pieces, b.subjects, cleaned, strict=True):
            remesh(item, Model(model.shape), halved=piece.half is not None)
        whole = Joined(trial, displayed=False).shape
    confidence = match.a.confidence
    sure = [part[confidence[part].argmax()] for part in np.array_split(np.arange(len(confidence)), PINS) if len(part)]
    partners = match.b.vertices[match.a.partners[sure]]
    pins = [(k, whole.vertex_near(point)) for k, point in zip(sure, partners, strict=True) if confidence[k] > 0]
    np.savetxt(folder / "pins.txt", pins, fmt="%d")
    np.savetxt(folder / "mask.txt", mask_a, fmt="%d")
    names = {shape_a.save(folder / "a.npz"): pair[A].name, whole.save(folder / "b.npz"): pair[B].name}
    options = [f"--pins={folder / 'pins.txt'}", f"--ignore-a={folder / 'mask.txt'}", f"--out={folder / 'half'}"]
    yield from pair.inputs.watching(engine.run("match", *names, *engine_options(bpy.context), *options, names=names))
    return MatchFile.read(folder / "half" / "match.npz")
