"""``bpy.ops.topomatch``"""

from . import general, match, pins, sequence, transfer

CLASSES = (*general.CLASSES, *match.CLASSES, *pins.CLASSES, *sequence.CLASSES, *transfer.CLASSES)
