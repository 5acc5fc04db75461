"""Wrap: lay A's faces on B, and bake B's look onto them."""

from .operators import TOPOMATCH_OT_bake_wrap, TOPOMATCH_OT_wrap
from .options import TOPOMATCH_PT_wrap_options

CLASSES = (TOPOMATCH_OT_wrap, TOPOMATCH_OT_bake_wrap, TOPOMATCH_PT_wrap_options)
