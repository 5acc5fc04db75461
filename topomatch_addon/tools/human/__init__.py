"""The built-in human, which is A when only one mesh or character is selected."""

from .operators import TOPOMATCH_OT_add_human
from .options import TOPOMATCH_PT_human_options

CLASSES = (TOPOMATCH_OT_add_human, TOPOMATCH_PT_human_options)
