"""Paint No Partner: let the artist say what is no part of the body."""

from .operators import TOPOMATCH_OT_paint_extras

CLASSES = (TOPOMATCH_OT_paint_extras,)
