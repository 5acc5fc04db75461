"""Wrap A on B, and Bake B onto the Wrap."""

import bpy
import numpy as np
from bpy.props import BoolProperty

from ... import selection
from ...exchange import Array
from ...jobs import Steps, UserError
from ...meshes import layers
from ...meshes.joined import Joined
from ...meshes.kinds import with_marked_children
from ...meshes.model import Layer
from ...scene.character import Character
from ...scene.geometry import bind_normals, shape_of, transformed
from ...shading.surfaces import is_coloured
from ..bake.operators import Bakes
from ..pair import A, B, Pair
from ..using import UsesMatch
from .baking import baked_wrap
from .wrapping import add_copy, add_extras, wrapped


class TOPOMATCH_OT_wrap(UsesMatch, bpy.types.Operator):
    """Lay A's own faces, with all their data, on B's surface"""

    bl_idname, bl_label = "topomatch.wrap", "Wrap A on B"
    with_human = "bare"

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

    def steps(self, context: bpy.types.Context) -> Steps:
        if self.as_shape_key and selection.lone(context):
            raise UserError("A key needs an A of your own. Click Add Base Human, then Shift-click B.")
        return (yield from super().steps(context))

    def use_human(self, context: bpy.types.Context, pair: Pair) -> Steps:
        """B's textures are baked too, if it has any."""
        painted = is_coloured(pair[B]) and "cycles" in context.preferences.addons
        return baked_wrap(context, pair) if painted else self.use(context, pair)

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        pair.in_place = self.as_shape_key
        wrap = yield from wrapped(pair, self.as_shape_key)
        if self.as_shape_key:
            return _add_key(pair, wrap.source, wrap.model.shape.vertices)
        copy = add_copy(pair, wrap)
        kept = add_extras(pair, wrap, copy)
        if self.select:
            show_on_target(pair, copy)
        return f"Made “{copy.name}”. It is matched to B already.{kept}"


class TOPOMATCH_OT_bake_wrap(Bakes, bpy.types.Operator):
    """Bake B's materials, and its detail as normal and displacement maps, onto A's wrap. A is wrapped if it is none"""

    bl_idname, bl_label = "topomatch.bake_wrap", "Bake B onto the Wrap"
    with_human = "bare"

    def use(self, context: bpy.types.Context, pair: Pair) -> Steps:
        return baked_wrap(context, pair)


def show_on_target(pair: Pair, copy: Character) -> None:
    """Make the copy A, and draw it in front of B, in which it would flicker."""
    for item in with_marked_children(copy).pieces:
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
