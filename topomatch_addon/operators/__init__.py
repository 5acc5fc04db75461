"""``bpy.ops.topomatch``"""

from . import bake, clean, general, match, pins, rig, sequence, transfer, wrap

CLASSES = tuple(
    cls for file in (general, match, pins, sequence, transfer, rig, wrap, bake, clean) for cls in file.CLASSES
)
