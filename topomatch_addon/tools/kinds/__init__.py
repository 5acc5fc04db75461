"""See what each part of B was taken for, and say what it is."""

from .operators import TOPOMATCH_OT_mark_kind, TOPOMATCH_OT_select_part

CLASSES = (TOPOMATCH_OT_mark_kind, TOPOMATCH_OT_select_part)
