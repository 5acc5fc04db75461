"""``bpy.ops.topomatch``"""

from . import general, match

CLASSES = (*general.CLASSES, *match.CLASSES)
