"""Wrap A on B."""

import bpy
import numpy as np
from bpy.props import BoolProperty
from mathutils import Matrix

from .. import engine, mirror
from ..copies import copy_character, release
from ..geometry import Array, bind_normals, set_rest_points, shape_of, transformed
from ..jobs import Steps, warn
from ..transfer import layers
from ..transfer.joined import Joined
from ..transfer.model import Layer, Model
from ..transfer.pair import A, B, Pair
from .transfer import UsesMatch


class TOPOMATCH_OT_wrap(UsesMatch, bpy.types.Operator):
    """Lay A's own faces, with all their data, on B's surface"""

    bl_idname, bl_label = "topomatch.wrap", "Wrap A on B"

    as_shape_key: BoolProperty(
        name="As Shape Key", description="Add a shape key to A instead of making a new object", options={"SKIP_SAVE"}
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        return "Give A a shape key that lays it on B's surface" if properties.as_shape_key else str(cls.__doc__)

    def steps(self, context: bpy.types.Context) -> Steps:
        pair = Pair(context)
        pair.in_place = self.as_shape_key
        with pair.subjects() as (a, b):
            pair.check_changeable(a)
            keys = [] if self.as_shape_key else a.layers(lambda piece: piece.keys)
        models = {"source": Model(a.rest_shape, keys), "target": Model(b.shape)}
        with engine.scratch() as folder:
            yield from pair.run("wrap", folder, A, models, "--out", folder / "out.npz")
            wrapped = Model.load(folder / "out.npz")
        if any(piece.half for piece in a.subjects) and not any(piece.half for piece in b.subjects):
            warn(f"“{pair[A].name}” stays mirrored, so it fits “{pair[B].name}” only as far as that is symmetric.")
        return _add_key(pair, a, wrapped.shape.vertices) if self.as_shape_key else _add_copy(pair, a, wrapped)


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


def _add_copy(pair: Pair, a: Joined, wrapped: Model) -> str:
    copy = copy_character(pair[A], f"on {pair[B].name}", a.remeshed, held=False)
    origin = getattr(pair[B].root, "matrix_world", pair[B].pieces[0].matrix_world).translation
    moved = zip(a.split_points(wrapped.shape.vertices), a.split(wrapped.layers), strict=True)
    for item, given, piece, (points, keys) in zip(copy.pieces, pair[A].pieces, a.subjects, moved, strict=True):
        matrix = given.matrix_world.copy()
        if piece.half:
            motion, own = piece.half.of_pose(piece.rest_shape.vertices, points)
            matrix = Matrix((motion @ np.array(matrix)).tolist())
        else:
            matrix.translation = origin
        mirror.attach_planes(item)
        release(item, matrix)
        bpy.context.view_layer.update()
        world = transformed(own, motion) if piece.half else points
        set_rest_points(item.data, transformed(world, item.matrix_world.inverted_safe()))
        had = getattr(item.data.shape_keys, "key_blocks", ())
        layers.write_layers(item, piece.own([key for key in keys if key.name in had]))
    return f"Made “{copy.name}”. Hide B to see it alone."


CLASSES = (TOPOMATCH_OT_wrap,)
