"""Bake: read B's materials with Cycles, and have the engine paint them into A's UV layout."""

from .operators import TOPOMATCH_OT_bake
from .options import TOPOMATCH_PT_bake_options

CLASSES = (TOPOMATCH_OT_bake, TOPOMATCH_PT_bake_options)
