"""Transfer A to B."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ... import storage
from ...exchange import Array, WarningRecord
from ...jobs import Steps, UserError, warn
from ...meshes import layers, marks, settings
from ...meshes.joined import Joined, materials_of
from ...meshes.model import Layer, Model
from ...meshes.weights import Groups
from ...scene.character import Character
from ...scene.copies import new_collection
from ...worker import engine
from ..pair import A, B, Pair
from ..rig import actions, binding
from ..rig.armature import bones_of
from ..using import UsesMatch
from .cutting import Cutting, match_of_cut

LOCKED_KEYS = WarningRecord(
    "locked_keys",
    "note",
    "The shape keys of $other have replaced these locked ones of $object: $names.",
    "To keep them, undo and rename them first.",
)
IMMOVABLE = WarningRecord(
    "not_carried",
    "note",
    "These attributes of $object cannot be carried over, and were left out: $names.",
    "Only numbers on vertices, face corners and faces can.",
)
KEYS_LEFT_OUT = WarningRecord(
    "not_carried",
    "note",
    "Shape keys were left out, because $object was matched with modifiers that remesh it.",
    "Untick Use Modifiers and Pose, and match again.",
)


class TOPOMATCH_OT_transfer(UsesMatch, bpy.types.Operator):
    """Move the ticked kinds of data from A to B"""

    bl_idname, bl_label = "topomatch.transfer", "Transfer A to B"

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        wanted = context.scene.topomatch
        textured = wanted.uvs
        with pair.subjects() as (a, b):
            pair.check_changeable(b)
            source, groups = _offered(a, b, wanted)
            actives = list(dict.fromkeys(settings.ActiveLayers.of(piece.mesh) for piece in a.subjects))[::-1]
            cutting = Cutting.of(b, pair.in_place) if wanted.cut_seams and wanted.uvs else None
        keyed = {layer.name for layer in source.layers if layer.kind == "KEY"}
        blocks = (x for item in pair[B].pieces for x in getattr(item.data.shape_keys, "key_blocks", ()))
        if pair.in_place and (locked := [x.name for x in blocks if x.lock_shape and x.name in keyed]):
            warn(LOCKED_KEYS.about(pair[B].name, other=pair[A].name, names=locked))
        if pair.in_place and pair.as_displayed and (source.bones or keyed):
            raise UserError(
                "B was matched as displayed, which a rig and shape keys would fit. Let the result be a copy."
            )
        models = {"source": source, "target": Model(b.shape, [*groups.locked, *(cutting.tags if cutting else ())])}
        options = [f"--influences={wanted.influences}", *(["--cut-seams"] if cutting else [])]
        with engine.scratch() as folder:
            yield from pair.run("transfer", folder, models, "--out", folder / "out.npz", *options)
            moved = Model.load(folder / "out.npz")

        was_cut = len(moved.shape.sizes) > len(b.shape.sizes)
        recut = (yield from match_of_cut(pair, cutting, moved)) if cutting and was_cut else None
        home = new_collection(f"Match {pair[A].name} - {pair[B].name} cut") if was_cut else None
        giver, taker = pair[A], pair.receiver(B, "transferred", home, held=not moved.bones)
        materials, given = materials_of(giver) if textured else [], moved.layers[: len(source.layers)]
        # Shape keys are written before a cut, which blends them. So those of a half stay on its mirror plane.
        early = [layer for layer in given if layer.kind == "KEY" or not was_cut]
        late, alone = [layer for layer in given if layer not in early], len(taker.pieces) == 1
        for k, (item, own) in enumerate(zip(taker.pieces, b.split(early), strict=True)):
            groups.remove_stale(item)
            _write(item, b.subjects[k].own([x.turned(np.linalg.inv(b.placings[k])) for x in own]), materials, alone)
            if cutting and was_cut:
                _write(item, cutting.apply(item, k, moved, late), materials, alone)
            for active in actives:
                active.set_on(item.data)
        successors = {}
        if moved.bones:
            fitted = binding.rigged(giver, moved, taker, pair[B], b.placings, unposed=False)
            actions.carry_actions(giver.armature, fitted, moved.bones, False, taker.name)
            successors = {giver.armature: fitted, giver.armature.data: fitted.data}
            pair.reselect(fitted)
        if keyed:
            sources = a.piece_of("point")[pair.match.b.partners]
            _copy_key_settings(giver, taker, sources, b.piece_of("point"), successors)
        if recut:
            storage.store(home, recut, giver, taker, pair.as_displayed)
        pair.present(taker, B, b.shape, "TEXTURE" if materials else None)
        return f"Transferred to “{taker.name}”."


def _offered(a: Joined, b: Joined, wanted: bpy.types.PropertyGroup) -> tuple[Model, Groups]:
    """What A gives, and what becomes of the vertex groups."""
    giver, skeleton = a.character, a.character.armature
    rigged = bool(wanted.rig and skeleton and skeleton.data.bones)
    offered: list[Layer] = []
    masks: set[str] = set()
    if wanted.uvs:
        offered += a.layers(lambda piece: layers.uv_layers(piece.mesh))
        offered += [a.material_layer()] if materials_of(giver) else []
    if names := [marks.SEAM] * wanted.uvs + [marks.SHARP] * (wanted.uvs or wanted.attributes):
        offered += a.layers(lambda piece: marks.mark_layers(piece.mesh, names))
    if wanted.attributes:
        offered += a.layers(lambda piece: layers.attribute_layers(piece.mesh))
        if lost := [name for piece in a.subjects for name in layers.immovable(piece.mesh) if name not in marks.FLAGS]:
            warn(IMMOVABLE.about(giver.name, names=lost))
    if wanted.shape_keys and (keys := [item.data.shape_keys for item in giver.pieces if item.data.shape_keys]):
        offered += a.layers(lambda piece: piece.keys)
        masks = {block.vertex_group for each in keys for block in each.key_blocks[1:] if not a.remeshed}
        if a.remeshed:
            warn(KEYS_LEFT_OUT.about(giver.name))
    groups = Groups.of(a, b, rigged, None if wanted.weights or rigged else masks)
    offered += groups.given
    if not (offered or rigged):
        raise UserError(f"“{giver.name}” has none of the ticked data. Tick more, or swap A and B.")
    return Model(a.rest_shape, offered, bones_of(a) if rigged else None), groups


def _write(item: bpy.types.Object, own: list[Layer], materials: list[bpy.types.Material], alone: bool) -> None:
    """A piece that is not ``alone`` gets only the materials that it shows, and the new shape keys that move it."""
    if numbers := next((layer for layer in own if layer.label == "material_index"), None):
        used = np.arange(len(materials)) if alone else np.unique(numbers.values.clip(0, len(materials) - 1))
        layers.set_materials(item, [materials[k] for k in used])
        own = [replace(x, values=np.searchsorted(used, x.values)) if x is numbers else x for x in own]
    had = getattr(item.data.shape_keys, "key_blocks", ())
    kept = [x for x in own if alone or x.kind != "KEY" or x.name in had or x.values.any()]
    layers.write_layers(item, (layer for layer in kept if layer.kind != "MARK"))
    marks.write_marks(item.data, kept)


def _copy_key_settings(
    giver: Character, taker: Character, sources: Array, owners: Array, successors: dict[Any, Any]
) -> None:
    """Each of the taker's vertices is in the piece that ``owners`` gives, and has its data from that of ``sources``.

    A key that several pieces have takes its settings from the one that gave most.
    """
    shares = Counter(zip(sources.tolist(), owners.tolist(), strict=True))
    heirs, donors = dict[int, int](), defaultdict[int, list[bpy.types.Key]](list)
    for (j, k), _ in shares.most_common():
        heirs.setdefault(j, k)
        donors[k].append(giver.pieces[j].data.shape_keys)
    successors, firsts = dict(successors), dict[str, bpy.types.Key]()
    for j, given in enumerate(giver.pieces):
        successors[given] = heir = taker.pieces[heirs.get(j, 0)]
        if keys := given.data.shape_keys:
            firsts |= {name: keys for name in keys.key_blocks.keys()[1:] if name not in firsts}
            successors[keys] = heir.data.shape_keys or keys
    for k, own in enumerate(item.data.shape_keys for item in taker.pieces):
        settled: set[str] = set()
        for keys in filter(None, dict.fromkeys([*donors[k], *map(firsts.get, own.key_blocks.keys())]) if own else ()):
            settings.copy_key_settings(keys, own, successors, but=settled)
            settled |= set(keys.key_blocks.keys()[1:])
