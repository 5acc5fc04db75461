"""Clean Up B."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from .. import engine, rollback, selection, storage
from ..copies import copy_character, new_collection
from ..geometry import Array, Shape, new_mesh, shape_of, transformed
from ..jobs import Status, Steps
from ..transfer import layers, settings
from ..transfer.joined import Joined
from ..transfer.model import Layer, Model
from ..transfer.pair import A, B, Pair
from ..transfer.subject import Subject
from ..transfer.whole import cut_to_half
from .match import engine_options
from .transfer import UsesMatch

PINS = 8  # taken from the old match, so that a new one is not flipped against it


class TOPOMATCH_OT_clean(UsesMatch, bpy.types.Operator):
    """Cut B's glued parts apart, fill its holes from A and drop its debris. It keeps its pose, detail and colours"""

    bl_idname, bl_label = "topomatch.clean", "Clean Up B"

    def steps(self, context: bpy.types.Context) -> Steps:
        pair = Pair(context)
        with pair.subjects() as (a, b):
            pair.check_changeable(b)
            data = [_data_of(piece, pair.as_displayed) for piece in b.subjects]
            lost = [name for piece in b.subjects for name in layers.immovable(piece.mesh)]
            lost += ["custom_normal" for piece in b.subjects if piece.mesh.has_custom_normals]
            layers.warn_of_left_out(pair[B].name, lost)
            target = Model(b.shape, b.layers(lambda piece: data[b.subjects.index(piece)]), pieces=b.piece_of("face"))
            actives = [settings.ActiveLayers.of(piece.mesh) for piece in b.subjects]
            halved = any(piece.half for piece in b.subjects)
            mask = a.members(context.scene.topomatch.ignore_a if halved else "")
        with engine.scratch() as folder:
            options = "--out", folder / "out.npz", "--match-out", folder / "again"
            yield from pair.run("clean", folder, A, {"target": target}, *options)
            whole, match = Model.load(folder / "out.npz"), (folder / "again" / "match.npz").read_bytes()
            cleaned = [_as_piece(whole.piece(k), data[k], b.placings[k]) for k in range(len(data))]
            if halved:
                match = yield from _match_of_halves(pair, a.shape, mask, b, cleaned, match, folder)

        collection = new_collection(f"Match {pair[A].name} - {pair[B].name} cleaned")
        result = pair.receiver(B, "cleaned", collection)
        for item, piece, model, active in zip(result.pieces, b.subjects, cleaned, actives, strict=True):
            old = item.data
            _remesh(item, model, halved=piece.half is not None)
            active.set_on(item.data)
            if item.data.shape_keys:
                settings.copy_key_settings(old.shape_keys, item.data.shape_keys, {})
            if pair.as_displayed:
                rollback.on_success(item.modifiers.clear)
            rollback.on_success(partial(_retire, old, item.data))
        storage.store(collection, match, pair[A], result, pair.as_displayed)
        pair.present(result, B, b.shape)
        selection.select_pair(pair[A], result)
        return f"Made “{result.name}”. It is matched to A already, and ready for a transfer."


def _data_of(piece: Subject, displayed: bool) -> list[Layer]:
    mesh = piece.mesh
    return [
        *layers.uv_layers(mesh),
        layers.material_layer(mesh),
        *layers.attribute_layers(mesh),
        *layers.group_layers(piece.item, mesh, set()),
        *([] if displayed else piece.keys),
    ]


def _as_piece(cleaned: Model, had: list[Layer], placing: Array) -> Model:
    """With only the layers that the piece had, and where the piece stands."""
    names, motion = {layer.identity for layer in had}, np.linalg.inv(placing)
    shape = replace(cleaned.shape, vertices=transformed(cleaned.shape.vertices, motion))
    return Model(shape, [layer.turned(motion) for layer in cleaned.layers if layer.identity in names])


def _remesh(item: bpy.types.Object, cleaned: Model, halved: bool) -> None:
    """Give the object the cleaned mesh, or that half of it which it had."""
    bpy.context.view_layer.update()
    old, slots = item.data, [(slot.link, slot.material) for slot in item.material_slots]
    local = transformed(cleaned.shape.vertices, item.matrix_world.inverted_safe())
    item.data = new_mesh(old.name, replace(cleaned.shape, vertices=local))
    for material in old.materials:
        item.data.materials.append(material)
    for slot, (link, material) in zip(item.material_slots, slots, strict=True):
        slot.link = link
        slot.material = material
    layers.write_layers(item, cleaned.layers)
    if item.matrix_world.is_negative and _faces_outwards(cleaned.shape):  # in the world, as the engine winds a skin
        item.data.flip_normals()
    if halved:
        cut_to_half(item, shape_of(item, old).vertices.mean(axis=0))


def _faces_outwards(shape: Shape) -> bool:
    """Whether the triangles enclose a volume that is positive beyond rounding."""
    points = shape.vertices - shape.vertices.mean(axis=0)
    return bool(np.linalg.det(points[shape.corners.reshape(-1, 3)]).sum() > 1e-6 * np.abs(points).max() ** 3)


def _retire(old: bpy.types.Mesh, new: bpy.types.Mesh) -> None:
    name = old.name
    bpy.data.meshes.remove(old)
    new.name = name


def _match_of_halves(
    pair: Pair, shape_a: Shape, mask_a: Array, b: Joined, cleaned: list[Model], match: bytes, folder: Path
) -> Generator[Status, None, bytes]:
    """A cleaned half, mirrored, has other vertices than the cleaned whole of ``match``, and is matched anew."""
    with rollback.temporary():
        trial = copy_character(pair[B], "trial", displayed=False, held=False)
        for item, piece, model in zip(trial.pieces, b.subjects, cleaned, strict=True):
            _remesh(item, Model(model.shape), halved=piece.half is not None)
        whole = Joined(trial, displayed=False).shape
    stored = storage.arrays(match)
    confidence = stored["a_confidence"]
    sure = [part[confidence[part].argmax()] for part in np.array_split(np.arange(len(confidence)), PINS) if len(part)]
    partners = stored["b_vertices"][stored["a_to_b"][sure]]
    pins = [(k, whole.vertex_near(point)) for k, point in zip(sure, partners, strict=True) if confidence[k] > 0]
    np.savetxt(folder / "pins.txt", pins, fmt="%d")
    np.savetxt(folder / "mask.txt", mask_a, fmt="%d")
    names = {shape_a.save(folder / "a.npz"): pair[A].name, whole.save(folder / "b.npz"): pair[B].name}
    options = [f"--pins={folder / 'pins.txt'}", f"--ignore-a={folder / 'mask.txt'}", f"--out={folder / 'half'}"]
    yield from pair.inputs.watching(engine.run("match", *names, *engine_options(bpy.context), *options, names=names))
    pair.check_unedited()
    return (folder / "half" / "match.npz").read_bytes()


CLASSES = (TOPOMATCH_OT_clean,)
