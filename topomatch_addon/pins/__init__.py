"""Pins: pairs of points that the artist says belong together, and the tool that places them."""

from .panel import draw_pins
from .side import engine_pins
from .stored import TopoMatchPin, pins_of

__all__ = ["TopoMatchPin", "draw_pins", "engine_pins", "pins_of"]
