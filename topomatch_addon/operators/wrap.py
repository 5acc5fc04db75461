"""Wrap A on B."""

import bpy
import numpy as np
from bpy.props import BoolProperty
from mathutils import Matrix

from .. import engine, mirror
from ..copies import copy_of, release
from ..geometry import Array, bind_normals, set_rest_points, shape_of, transformed
from ..jobs import Steps, warn
from ..transfer import layers
from ..transfer.model import Layer, Model
from ..transfer.pair import A, B, Pair
from ..transfer.subject import Subject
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
            models = {"source": Model(a.rest_shape, [] if self.as_shape_key else a.keys), "target": Model(b.shape)}
        with engine.scratch() as folder:
            yield from pair.run("wrap", folder, A, models, "--out", folder / "out.npz")
            wrapped = Model.load(folder / "out.npz")
        if a.half and not b.half:
            warn(f"“{pair[A].name}” stays mirrored, so it fits “{pair[B].name}” only as far as that is symmetric.")
        return _add_key(pair, a, wrapped.shape.vertices) if self.as_shape_key else _add_copy(pair, a, wrapped)


def _add_key(pair: Pair, a: Subject, points: Array) -> str:
    taken, name = pair[A].data.shape_keys, f"On {pair[B].name}"[:50]
    name += f" {len(taken.key_blocks)}" if taken and name in taken.key_blocks else ""
    item = pair.receiver(A, name)
    if a.half:  # a key cannot move the mirror planes, so the half stays at them
        points = a.half.of_pose(a.rest_shape.vertices, points)[1]
    bind_normals(item.data)
    layers.write_layers(item, [Layer("KEY", name, "point", "offset", points - shape_of(item, item.data).vertices)])
    item.data.shape_keys.key_blocks[-1].value = 1
    return f"Added the shape key “{name}”."


def _add_copy(pair: Pair, a: Subject, wrapped: Model) -> str:
    item = copy_of(pair[A], f"{pair[A].name} on {pair[B].name}", a.remeshed)
    matrix, points = pair[A].matrix_world.copy(), wrapped.shape.vertices
    if a.half:
        motion, points = a.half.of_pose(a.rest_shape.vertices, points)
        matrix, points = Matrix((motion @ np.array(matrix)).tolist()), transformed(points, motion)
    else:
        matrix.translation = pair[B].matrix_world.translation
    mirror.attach_planes(item)
    release(item, matrix)
    bpy.context.view_layer.update()
    set_rest_points(item.data, transformed(points, item.matrix_world.inverted_safe()))
    layers.write_layers(item, a.own(wrapped.layers))
    return f"Made “{item.name}”. Hide B to see it alone."


CLASSES = (TOPOMATCH_OT_wrap,)
