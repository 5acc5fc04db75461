"""TopoMatch for Blender. All geometry is computed by the engine, in a child process."""

import bpy

from . import engine, jobs, operators, overlay, panels, preferences, properties

_CLASSES = (*preferences.CLASSES, *properties.CLASSES, *operators.CLASSES, *panels.CLASSES)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    properties.attach()
    overlay.attach()
    bpy.app.handlers.load_pre.append(jobs.stop_for_load)


def unregister() -> None:
    jobs.stop("Stopped: the add-on was disabled.")
    engine.shut_down()
    bpy.app.handlers.load_pre.remove(jobs.stop_for_load)
    overlay.detach()
    properties.detach()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
