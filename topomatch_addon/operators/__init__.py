"""``bpy.ops.topomatch``"""

from . import general, match, pins

CLASSES = (*general.CLASSES, *match.CLASSES, *pins.CLASSES)
