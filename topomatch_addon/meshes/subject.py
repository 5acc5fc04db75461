"""What is matched of an object: its own mesh at rest, the whole that it is mirrored to, or what is displayed."""

from functools import cached_property

import bpy
import numpy as np

from ..exchange import Array
from ..scene import mirror
from ..scene.geometry import Shape, displayed_mesh, shape_of
from ..scene.precision import check_vertices
from .layers import key_layers
from .model import Layer
from .whole import Half, Whole, mirrored_whole


def is_half(item: bpy.types.Object) -> bool:
    return bool(item.data.polygons and mirror.planes_of(item))


class Subject:
    """Make and read it within ``rollback.temporary``. Afterwards, only the arrays that were read still hold.

    ``mesh`` has the matched vertices, and their data. ``half`` leads back from a mirrored whole to the object's own
    mesh. ``remeshed`` says that modifiers have made other vertices, from which nothing leads back.
    """

    def __init__(
        self,
        item: bpy.types.Object,
        displayed: bool,
        mirrored: bool = True,
        remeshed: bool = False,
        whole: Whole | None = None,
    ) -> None:
        self.item, self.mesh = item, item.data
        self.half: Half | None = None
        self.remeshed = remeshed or (displayed and len(displayed_mesh(item).vertices) != len(item.data.vertices))
        if self.remeshed:
            self.mesh = displayed_mesh(item)
        elif mirrored and not displayed and is_half(item):
            self.mesh, self.half, self.keys = whole or mirrored_whole(item)
        self.shape = shape_of(item, displayed_mesh(item) if displayed else self.mesh)
        # At rest if possible, since bones and shape keys belong to the rest shape.
        self.rest_shape: Shape = shape_of(item, self.mesh) if displayed else self.shape
        check_vertices(item)

    @cached_property
    def keys(self) -> list[Layer]:
        return [] if self.remeshed else key_layers(self.item)

    def members(self, group_name: str) -> Array:
        """The vertices that weigh at least a half in the named vertex group, if the object has it."""
        if (group := self.item.vertex_groups.get(group_name)) is None:
            return np.empty(0, np.int64)
        vertices = self.mesh.vertices
        return np.flatnonzero([any(g.group == group.index and g.weight >= 0.5 for g in v.groups) for v in vertices])

    def own(self, layers: list[Layer]) -> list[Layer]:
        """Layers of the matched mesh, on the mesh that takes a result."""
        return [self.half.of_layer(layer) for layer in layers] if self.half else layers
