"""``bpy.ops.topomatch``"""

from . import bake, clean, extras, general, human, match, pieces, pins, rig, sequence, transfer, view, wrap

CLASSES = tuple(
    cls
    for file in (general, human, match, view, extras, pins, sequence, transfer, rig, pieces, wrap, bake, clean)
    for cls in file.CLASSES
)
