"""Send a character to the engine with all its data, and give its pieces the new meshes that come back."""

from dataclasses import dataclass, replace
from functools import partial

import bpy
import numpy as np

from ..exchange import Array
from ..jobs import rollback
from ..scene.character import Character
from ..scene.geometry import Shape, new_mesh, shape_of, transformed
from ..scene.inventory import FACE_SETS
from ..scene.spaces import to_local
from . import layers, settings
from .joined import Joined
from .model import Layer, Model
from .subject import Subject
from .whole import cut_to_half


@dataclass(frozen=True, eq=False)
class Remeshing:
    """The ``model`` for the engine, and each piece's ``data`` and ``actives``."""

    joined: Joined
    model: Model
    data: list[list[Layer]]
    actives: list[settings.ActiveLayers]

    @classmethod
    def of(cls, joined: Joined, displayed: bool) -> "Remeshing":
        data = {piece: _data_of(piece, displayed) for piece in joined.subjects}
        model = Model(joined.shape, joined.layers(data.__getitem__), pieces=joined.piece_of("face"))
        return cls(joined, model, list(data.values()), [settings.ActiveLayers.of(piece.mesh) for piece in data])

    def pieces_of(self, whole: Model) -> list[Model]:
        return list(map(_as_piece, whole.split(len(self.data)), self.data, self.joined.placings))

    def apply(self, result: Character, models: list[Model], displayed: bool) -> None:
        bpy.context.view_layer.update()
        for item, piece, model, active in zip(result.pieces, self.joined.subjects, models, self.actives, strict=True):
            old, locked = item.data, {group.name for group in item.vertex_groups if group.lock_weight}
            remesh(item, model, halved=piece.half is not None)
            active.set_on(item.data)
            settings.copy_mesh_settings(old, item.data)
            if item.data.shape_keys:
                settings.copy_key_settings(old.shape_keys, item.data.shape_keys, {})
                settings.copy_custom_properties(old.shape_keys, item.data.shape_keys)
            for group in item.vertex_groups:
                group.lock_weight = group.name in locked
            for modifier in item.modifiers if displayed else ():
                rollback.on_success(partial(item.modifiers.remove, modifier))
            rollback.discard(old, item.data)


def _data_of(piece: Subject, displayed: bool) -> list[Layer]:
    mesh = piece.mesh
    return [
        *layers.uv_layers(mesh),
        layers.material_layer(mesh),
        *layers.attribute_layers(mesh, also=("sharp_face", FACE_SETS)),
        *layers.group_layers(piece.item, mesh, set()),
        *([] if displayed else piece.keys),
    ]


def _as_piece(cleaned: Model, had: list[Layer], placing: Array) -> Model:
    """With only the layers that the piece had, and where the piece stands."""
    names, motion = {layer.identity for layer in had}, np.linalg.inv(placing)
    shape = replace(cleaned.shape, vertices=transformed(cleaned.shape.vertices, motion))
    return Model(shape, [layer.turned(motion) for layer in cleaned.layers if layer.identity in names])


def remesh(item: bpy.types.Object, cleaned: Model, halved: bool) -> None:
    """Give the object the cleaned mesh, or that half of it which it had. Its matrix must be up to date."""
    old, slots = item.data, [(slot.link, slot.material) for slot in item.material_slots]
    local = to_local(cleaned.shape.vertices, item.matrix_world)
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
    """Whether the polygons enclose a volume that is positive beyond rounding."""
    points = shape.vertices - shape.vertices.mean(axis=0)
    firsts, ends = np.repeat(shape.starts, shape.sizes), np.repeat(shape.starts + shape.sizes - 1, shape.sizes)
    fans = np.c_[firsts, : len(firsts), np.minimum(np.arange(len(firsts)) + 1, ends)]
    return bool(np.linalg.det(points[shape.corners[fans]]).sum() > 1e-6 * np.abs(points).max() ** 3)
