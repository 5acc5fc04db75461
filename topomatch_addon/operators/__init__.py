"""``bpy.ops.topomatch``"""

from . import general, match, pins, transfer

CLASSES = (*general.CLASSES, *match.CLASSES, *pins.CLASSES, *transfer.CLASSES)
