"""Functions that Blender calls at its events, in every file, for as long as the add-on is enabled."""

from collections.abc import Callable

import bpy


class Handlers:
    """Each keyword is the name of a list in ``bpy.app.handlers``."""

    def __init__(self, **functions: Callable[..., None]) -> None:
        self._functions = {event: bpy.app.handlers.persistent(function) for event, function in functions.items()}

    def attach(self) -> None:
        for event, function in self._functions.items():
            getattr(bpy.app.handlers, event).append(function)

    def detach(self) -> None:
        for event, function in self._functions.items():
            getattr(bpy.app.handlers, event).remove(function)
