"""Rig B: give it a fitted copy of A's armature, with weights and actions."""

from .operators import TOPOMATCH_OT_rig
from .options import TOPOMATCH_PT_rig_options

CLASSES = (TOPOMATCH_OT_rig, TOPOMATCH_PT_rig_options)
