"""Send a character to the engine with all its data, and give its pieces the new meshes that come back."""

from dataclasses import dataclass, replace
from functools import partial

import bpy
import numpy as np
from mathutils import Matrix

from ..exchange import Array
from ..jobs import rollback
from ..scene.character import Character
from ..scene.copies import local_copy, release
from ..scene.geometry import Shape, new_mesh, read, shape_of, transformed, unit
from ..scene.inventory import FACE_SETS
from ..scene.spaces import inverse_of, to_local
from . import kinds, layers, marks, settings
from .joined import Joined
from .model import Layer, Model
from .subject import Subject
from .whole import cut_to_half

BOUND_MODIFIERS = {"MIRROR", "MULTIRES", "PARTICLE_SYSTEM"}  # no part of a mesh can take these along


@dataclass(frozen=True, eq=False)
class Part:
    """Some polygons of a ``piece`` that are to be an object of their own. They are of one ``kind``."""

    piece: int
    kind: str
    model: Model


@dataclass(frozen=True, eq=False)
class Remeshing:
    """The ``model`` for the engine, and each piece's ``data`` and ``actives``, and if its normals are ``custom``."""

    joined: Joined
    model: Model
    data: list[list[Layer]]
    actives: list[settings.ActiveLayers]
    custom: list[bool]

    @classmethod
    def of(cls, joined: Joined, displayed: bool) -> "Remeshing":
        data = {piece: _data_of(piece, displayed) for piece in joined.subjects}
        custom = [piece.mesh.has_custom_normals for piece in data]
        normals = np.concatenate(list(map(_normals_of, data, joined.placings))) if any(custom) else None
        model = Model(joined.shape, joined.layers(data.__getitem__), objects=joined.piece_of("face"), normals=normals)
        return cls(joined, model, list(data.values()), [settings.ActiveLayers.of(x.mesh) for x in data], custom)

    def pieces_of(self, whole: Model) -> tuple[list[Model], list[Part]]:
        """What is left of each piece, and what the engine has set apart."""
        pieces, parts = [Model(Shape.of_triangles(np.empty((0, 3)), np.empty((0, 3), int)))] * len(self.data), []
        for name, model in whole.split().items():
            number, _, kind = name.partition(" ")
            if kind:
                parts.append(Part(int(number), kind.partition(".")[0], self._as_piece(int(number), model)))
            else:
                pieces[int(number)] = self._as_piece(int(number), model)
        return pieces, parts

    def apply(self, result: Character, models: list[Model], displayed: bool) -> None:
        bpy.context.view_layer.update()
        for k, (item, model) in enumerate(zip(result.pieces, models, strict=True)):
            old = item.data
            self._fill(item, k, model, halved=self.joined.subjects[k].half is not None)
            for modifier in item.modifiers if displayed else ():
                rollback.on_success(partial(item.modifiers.remove, modifier))
            rollback.discard(old, item.data)

    def set_apart(self, part: Part, like: bpy.types.Object, name: str, displayed: bool) -> bpy.types.Object:
        """A new object that nothing moves, and that is in no collection yet. It is ``like`` the part's piece."""
        item, world = local_copy(like), like.matrix_world.copy()
        release(item, world)
        for modifier in [x for x in item.modifiers if displayed or x.type in BOUND_MODIFIERS]:
            item.modifiers.remove(modifier)
        used = [layer for layer in part.model.layers if layer.kind != "GROUP" or layer.values.any()]
        self._fill(item, part.piece, replace(part.model, layers=used), halved=False)
        item.name = item.data.name = name
        item.matrix_world = Matrix(self.joined.placings[part.piece].tolist()) @ world
        return item

    def _as_piece(self, piece: int, model: Model) -> Model:
        """With only the layers that the piece had, and where the piece stands."""
        names, motion = {layer.identity for layer in self.data[piece]}, np.linalg.inv(self.joined.placings[piece])
        shape = replace(model.shape, vertices=transformed(model.shape.vertices, motion))
        normals = model.normals @ motion[:3, :3].T if self.custom[piece] and model.normals is not None else None
        return Model(shape, [x.turned(motion) for x in model.layers if x.identity in names], normals=normals)

    def _fill(self, item: bpy.types.Object, piece: int, model: Model, halved: bool) -> None:
        old, locked = item.data, {group.name for group in item.vertex_groups if group.lock_weight}
        remesh(item, model, halved)
        self.actives[piece].set_on(item.data)
        settings.copy_mesh_settings(old, item.data)
        if item.data.shape_keys:
            settings.copy_key_settings(old.shape_keys, item.data.shape_keys, {})
            settings.copy_custom_properties(old.shape_keys, item.data.shape_keys)
        for group in item.vertex_groups:
            group.lock_weight = group.name in locked


def _data_of(piece: Subject, displayed: bool) -> list[Layer]:
    """Without flags that are all off, which Edit Mode drops, so that the engine knows the mesh again afterwards."""
    mesh, own = piece.mesh, layers.attribute_layers(piece.mesh, also=("sharp_face", FACE_SETS, kinds.MARKS))
    return [
        *layers.uv_layers(mesh),
        layers.material_layer(mesh),
        *marks.mark_layers(mesh, list(marks.FLAGS)),
        *(layer for layer in own if layer.name != "sharp_face" or layer.values.any()),
        *layers.group_layers(piece.item, mesh, set()),
        *([] if displayed else piece.keys),
    ]


def _normals_of(piece: Subject, placing: Array) -> Array:
    """Those of its corners, in the world."""
    normals = read(piece.mesh.corner_normals, "vector", 3, np.float32)
    return unit(normals @ inverse_of(placing @ np.array(piece.item.matrix_world))[:3, :3]).astype(np.float32)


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
    layers.write_layers(item, [layer for layer in cleaned.layers if layer.kind != "MARK"])
    marks.write_marks(item.data, cleaned.layers)
    normals = None if cleaned.normals is None else unit(cleaned.normals @ np.array(item.matrix_world)[:3, :3])
    if item.matrix_world.is_negative and _faces_outwards(cleaned.shape):  # in the world, as the engine winds a skin
        item.data.flip_normals()
    elif normals is not None:
        item.data.normals_split_custom_set(normals)
    if halved:
        cut_to_half(item, shape_of(item, old).vertices.mean(axis=0))


def _faces_outwards(shape: Shape) -> bool:
    """Whether the polygons enclose a volume that is positive beyond rounding."""
    points = shape.vertices - shape.vertices.mean(axis=0)
    firsts, ends = np.repeat(shape.starts, shape.sizes), np.repeat(shape.starts + shape.sizes - 1, shape.sizes)
    fans = np.c_[firsts, : len(firsts), np.minimum(np.arange(len(firsts)) + 1, ends)]
    return bool(np.linalg.det(points[shape.corners[fans]]).sum() > 1e-6 * np.abs(points).max() ** 3)
