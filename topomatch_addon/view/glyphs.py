"""Discs and labels over the 3D view."""

import blf
from mathutils import Vector

from .framing import ui_scale

BLACK, WHITE = (0, 0, 0), (1, 1, 1)


def draw_glyph(pixel: Vector, text: str, size: float, colour: tuple[float, ...], opacity: float = 1) -> None:
    """With its middle at the pixel. That of a disc lies lower over the baseline than that of a figure."""
    size *= ui_scale()
    blf.size(0, size)
    blf.color(0, *colour, opacity)
    blf.position(0, pixel.x - blf.dimensions(0, text)[0] / 2, pixel.y - (0.26 if text == "●" else 0.36) * size, 0)
    blf.draw(0, text)
