"""TopoMatch for Blender. All geometry is computed by the engine, in a child process."""

import atexit
import gc
import sys

import bpy

from . import jobs, preferences, properties, tools, ui
from .pins import operators as pin_operators
from .pins import overlay
from .tools.joints import handles
from .tools.kinds import tints
from .view import operators as view_operators
from .worker import engine
from .worker import operators as worker_operators

_PARTS = preferences, properties, worker_operators, view_operators, pin_operators, tools, ui
_CLASSES = [cls for part in _PARTS for cls in part.CLASSES]
_registered = False


def register() -> None:
    global _registered
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    properties.attach()
    overlay.attach()
    handles.attach()
    tints.attach()
    bpy.app.handlers.load_pre.append(jobs.stop_for_load)
    _registered = True


def unregister() -> None:
    global _registered
    if not _registered:  # after a script's sys.exit, Blender asks again
        return
    _registered = False
    jobs.stop("Stopped: the add-on was disabled.")
    engine.shut_down()
    bpy.app.handlers.load_pre.remove(jobs.stop_for_load)
    tints.detach()
    handles.detach()
    overlay.detach()
    properties.detach()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)


@atexit.register
def _release_blender() -> None:
    """Let a script that uses the bpy module exit.

    That module disables no add-on, and a gizmo, draw handler or panel that outlives Python hangs or crashes it. It also
    ends Blender's threads only once nothing refers to it. But some globals are never freed: ours, whose classes are in
    the caches of ``typing``, and those of scripts that are no module, such as the one that comes with a Rigify rig.
    """
    unregister()
    for scope in gc.get_referrers(sys.modules["bpy"]):
        if isinstance(scope, dict) and "__builtins__" in scope:
            name = scope.get("__name__")
            if name not in sys.modules or f"{name}.".startswith(f"{__name__}."):
                scope.pop("bpy", None)
