"""Where spots and pins are in a 3D view, and what is under the mouse there."""

from dataclasses import dataclass

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_origin_3d, region_2d_to_vector_3d
from mathutils import Vector

from ..view.framing import ui_scale
from .board import Board, Hit
from .editor import hits_of
from .stored import Pin, pins_of

RADIUS = 9  # pixels of a pin's mark, at a UI scale of 1
GRAZING = 0.004  # of a figure's size; a point that lies less far behind a surface counts as seen


@dataclass(frozen=True, eq=False)
class Mark:
    """A spot on one figure, in a region's pixels."""

    pixel: Vector
    hidden: bool


class View:
    """The context's view of a board, good for one event or one drawing."""

    def __init__(self, board: Board, context: bpy.types.Context) -> None:
        self.board, self._figures = board, board.figures()
        self._region, self._data = context.region, context.region_data

    def under(self, pixel: Vector) -> Hit | None:
        return self.board.under(*self._ray(pixel))

    def marks(self, hit: Hit) -> list[Mark]:
        """One on the input and one on its copy, as far as they are shown."""
        found = []
        for figure in (figure for side, figure in self._figures if side == hit.side and figure.holds(hit.spot)):
            point = figure.place(hit.spot)
            if (pixel := location_3d_to_region_2d(self._region, self._data, point)) is not None:
                origin, direction = self._ray(pixel)
                covers = (x for _, each in self._figures if (x := each.hit(origin, direction)) is not None)
                slack = GRAZING * figure.item.dimensions.length
                found.append(Mark(pixel, any((point - cover).dot(direction) > slack for cover in covers)))
        return found

    def pins(self) -> list[tuple[int, Pin]]:
        """Those that still have both vertices, each with its number."""
        pins = enumerate(pins_of(bpy.context.scene, *self.board.characters), 1)
        return [(number, pin) for number, pin in pins if not any(end.is_lost for end in pin.ends)]

    def pin_at(self, pixel: Vector) -> tuple[Pin, int] | None:
        """The pin whose mark is there, and the side of that end. One in plain sight comes before a hidden one."""
        reach = (RADIUS + 2) * ui_scale()
        near = [
            ((mark.hidden, gap), (pin, hit.side))
            for _, pin in self.pins()
            for hit in hits_of(self.board, pin)
            for mark in self.marks(hit)
            if (gap := (mark.pixel - pixel).length) <= reach
        ]
        return min(near, key=lambda each: each[0])[1] if near else None

    def _ray(self, pixel: Vector) -> tuple[Vector, Vector]:
        """In an orthographic view the ray starts just outside the figures, since a far start would cost precision."""
        region, data = self._region, self._data
        origin, direction = region_2d_to_origin_3d(region, data, pixel), region_2d_to_vector_3d(region, data, pixel)
        if not data.is_perspective and self._figures:
            corners = (x.item.matrix_world @ Vector(corner) for _, x in self._figures for corner in x.item.bound_box)
            depths = [(corner - origin).dot(direction) for corner in corners]
            origin += direction * (2 * min(depths) - max(depths))
        return origin, direction
