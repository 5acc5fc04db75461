"""Wrap A on B."""

import json
from collections.abc import Generator
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.props import BoolProperty
from mathutils import Matrix, Vector

from .. import engine, mirror, selection, storage
from ..character import Character
from ..copies import copy_character, new_collection, release
from ..geometry import Array, bind_normals, set_rest_points, shape_of, transformed
from ..jobs import Status, Steps, warn
from ..transfer import layers
from ..transfer.joined import Joined
from ..transfer.model import Layer, Model
from ..transfer.pair import A, B, Pair
from .tool import UsesMatch


class TOPOMATCH_OT_wrap(UsesMatch, bpy.types.Operator):
    """Lay A's own faces, with all their data, on B's surface"""

    bl_idname, bl_label = "topomatch.wrap", "Wrap A on B"

    as_shape_key: BoolProperty(
        name="As Shape Key", description="Add a shape key to A instead of making a new object", options={"SKIP_SAVE"}
    )
    select: BoolProperty(
        name="Select", description="Select the copy as A, and draw it in front of B", options={"SKIP_SAVE"}
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return "Give A a shape key that lays it on B's surface" if properties.as_shape_key else str(cls.__doc__)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.select = self.select or not self.properties.is_property_set("select")
        return super().invoke(context, event)

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        pair.in_place = self.as_shape_key
        wrap = yield from wrapped(pair, self.as_shape_key)
        if self.as_shape_key:
            return _add_key(pair, wrap.source, wrap.model.shape.vertices)
        copy = add_copy(pair, wrap)
        if self.select:
            show_on_target(pair, copy)
        return f"Made “{copy.name}”. It is matched to B already."


@dataclass(frozen=True, eq=False)
class Wrap:
    """A as it was read, its vertices and shape keys on B, and the bytes of the match between those and B."""

    source: Joined
    model: Model
    match: bytes


def wrapped(pair: Pair, as_key: bool = False) -> Generator[Status, None, Wrap]:
    """The engine's part of a wrap, with the scene's options. It leaves the scene alone."""
    wanted = bpy.context.scene.topomatch
    with pair.subjects() as (a, b):
        if as_key:
            pair.check_changeable(a)
        keys = [] if as_key else a.layers(lambda piece: piece.keys)
    models = {"source": Model(a.rest_shape, keys), "target": Model(b.shape)}
    symmetric = wanted.symmetric or all(piece.half for piece in a.subjects)  # or the halves would meet in a crease
    options = [f"--smoothness={wanted.smoothness}", *["--symmetric"] * symmetric]
    with engine.scratch() as folder:
        yield from pair.run(
            "wrap", folder, models, f"--out={folder / 'out.npz'}", f"--match-out={folder / 'on'}", *options
        )
        wrap = Wrap(a, Model.load(folder / "out.npz"), (folder / "on" / "match.npz").read_bytes())
    if any(piece.half for piece in a.subjects) and not any(piece.half for piece in b.subjects):
        warn(f"“{pair[A].name}” stays mirrored, so it fits “{pair[B].name}” only as far as that is symmetric.")
    return wrap


def show_on_target(pair: Pair, copy: Character) -> None:
    """Make the copy A, and draw it in front of B, in which it would flicker."""
    for item in copy.pieces:
        item.show_in_front = True
    selection.select_pair(copy, pair[B])


def _add_key(pair: Pair, a: Joined, wrapped: Array) -> str:
    taken = [item.data.shape_keys.key_blocks for item in pair[A].pieces if item.data.shape_keys]
    name = f"On {pair[B].name}"[:50]
    name += f" {max(map(len, taken))}" if any(name in blocks for blocks in taken) else ""
    pieces = zip(pair.receiver(A, name).pieces, a.subjects, a.split_points(wrapped), a.unposings, strict=True)
    for item, piece, at_rest, unposing in pieces:
        points = transformed(at_rest, np.linalg.inv(unposing))
        if piece.half:  # a key cannot move the mirror planes, so the half stays at them
            points = piece.half.of_pose(piece.rest_shape.vertices, points)[1]
        bind_normals(item.data)
        layers.write_layers(item, [Layer("KEY", name, "point", "offset", points - shape_of(item, item.data).vertices)])
        item.data.shape_keys.key_blocks[-1].value = 1
    return f"Added the shape key “{name}”."


def add_copy(pair: Pair, wrap: Wrap) -> Character:
    """A's copy on B, in the collection of their match."""
    a, wrapped, collection = wrap.source, wrap.model, new_collection("Match")
    copy = copy_character(pair[A], f"on {pair[B].name}", a.remeshed, collection, held=False)
    collection.name = f"Match {copy.name}"
    origin = getattr(pair[B].root, "matrix_world", pair[B].pieces[0].matrix_world).translation
    moved = zip(a.split_points(wrapped.shape.vertices), a.split(wrapped.layers), strict=True)
    for item, given, piece, (points, keys) in zip(copy.pieces, pair[A].pieces, a.subjects, moved, strict=True):
        matrix = given.matrix_world.copy()
        if piece.half:
            motion, own = piece.half.of_pose(piece.rest_shape.vertices, points)
            matrix = Matrix((motion @ np.array(matrix)).tolist())
        else:
            matrix.translation = origin
            if plane := json.loads(str(storage.arrays(wrap.match)["report"])).get("mirror"):
                matrix = _on_plane(matrix, a.rest_shape.vertices, wrapped.shape.vertices, np.array(plane))
        mirror.attach_planes(item)
        release(item, matrix)
        bpy.context.view_layer.update()
        world = transformed(own, motion) if piece.half else points
        set_rest_points(item.data, transformed(world, item.matrix_world.inverted_safe()))
        had = getattr(item.data.shape_keys, "key_blocks", ())
        layers.write_layers(item, piece.own([key for key in keys if key.name in had]))
    storage.store(collection, wrap.match, copy, pair[B], pair.as_displayed)
    return copy


def _on_plane(matrix: Matrix, rest: Array, wrapped: Array, plane: Array) -> Matrix:
    """Turned with the wrap, and with one axis across its ``plane`` (normal, offset), so that mirrored editing works."""
    left, _, right = np.linalg.svd((wrapped - wrapped.mean(axis=0)).T @ (rest - rest.mean(axis=0)))
    place, turn, scale = matrix.decompose()
    turn = Matrix((left * (1, 1, np.linalg.det(left @ right)) @ right).tolist()) @ turn.to_matrix()
    normal = Vector(plane[:3])
    axis = max(turn.col, key=lambda each: abs(each @ normal))
    turn = axis.rotation_difference(normal if axis @ normal > 0 else -normal).to_matrix() @ turn
    return Matrix.LocRotScale(place - (place @ normal - float(plane[3])) * normal, turn, scale)


CLASSES = (TOPOMATCH_OT_wrap,)
