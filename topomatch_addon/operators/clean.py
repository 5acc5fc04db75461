"""Clean Up B."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from .. import engine, rollback, selection, storage
from ..copies import copy_of
from ..geometry import Array, Shape, new_mesh, shape_of, transformed
from ..jobs import Status, Steps
from ..results import new_collection
from ..transfer import layers, settings
from ..transfer.model import Model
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
            data = [
                *layers.uv_layers(b.mesh),
                layers.material_layer(b.mesh),
                *layers.attribute_layers(b.mesh),
                *layers.group_layers(b.item, b.mesh, set()),
                *([] if pair.as_displayed else b.keys),
            ]
            active, mask = settings.ActiveLayers.of(b.mesh), a.members(context.scene.topomatch.ignore_a)
            layers.warn_of_left_out(b.item, layers.immovable(b.mesh) + ["custom_normal"] * b.mesh.has_custom_normals)
        with engine.scratch() as folder:
            target = {"target": Model(b.shape, data)}
            yield from pair.run(
                "clean", folder, A, target, "--out", folder / "out.npz", "--match-out", folder / "again"
            )
            cleaned, match = Model.load(folder / "out.npz"), (folder / "again" / "match.npz").read_bytes()
            if b.half:
                match = yield from _match_of_half(pair, a.shape, mask, cleaned, match, folder)

        collection = new_collection(f"Match {pair[A].name} - {pair[B].name} cleaned")
        item = pair.receiver(B, f"{pair[B].name} cleaned", collection)
        old = item.data
        _remesh(item, cleaned, halved=b.half is not None)
        active.set_on(item.data)
        if item.data.shape_keys:
            settings.copy_key_settings(old.shape_keys, item.data.shape_keys, {})
        if pair.as_displayed:
            rollback.on_success(item.modifiers.clear)
        rollback.on_success(lambda: _retire(old, item.data))
        storage.store(collection, match, pair[A], item, pair.as_displayed)
        pair.present(item, B, b.shape)
        selection.select_only(pair[A], item)
        return f"Made “{item.name}”. It is matched to A already, and ready for a transfer."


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
    if item.matrix_world.is_negative:  # the engine winds the faces outwards in the world
        item.data.flip_normals()
    if halved:
        cut_to_half(item, shape_of(item, old).vertices.mean(axis=0))


def _retire(old: bpy.types.Mesh, new: bpy.types.Mesh) -> None:
    name = old.name
    bpy.data.meshes.remove(old)
    new.name = name


def _match_of_half(
    pair: Pair, shape_a: Shape, mask_a: Array, cleaned: Model, match: bytes, folder: Path
) -> Generator[Status, None, bytes]:
    """The cleaned half, mirrored, has other vertices than the cleaned whole of ``match``, and is matched anew."""
    with rollback.temporary():
        trial = copy_of(pair[B], "TopoMatch Half", displayed=False)
        _remesh(trial, Model(cleaned.shape), halved=True)
        whole = Subject(trial, displayed=False).shape
    stored = storage.arrays(match)
    confidence = stored["a_confidence"]
    sure = [part[confidence[part].argmax()] for part in np.array_split(np.arange(len(confidence)), PINS) if len(part)]
    partners = cleaned.shape.vertices[stored["a_to_b"][sure]]
    pins = [(k, whole.vertex_near(point)) for k, point in zip(sure, partners, strict=True) if confidence[k] > 0]
    np.savetxt(folder / "pins.txt", pins, fmt="%d")
    np.savetxt(folder / "mask.txt", mask_a, fmt="%d")
    names = {shape_a.save(folder / "a.npz"): pair[A].name, whole.save(folder / "b.npz"): pair[B].name}
    options = [f"--pins={folder / 'pins.txt'}", f"--ignore-a={folder / 'mask.txt'}", f"--out={folder / 'half'}"]
    yield from pair.inputs.watching(engine.run("match", *names, *engine_options(bpy.context), *options, names=names))
    pair.check_unedited()
    return (folder / "half" / "match.npz").read_bytes()


CLASSES = (TOPOMATCH_OT_clean,)
