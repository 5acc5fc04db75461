"""Clean Up: cut a scan's glued parts apart, and fill its holes."""

from .operators import TOPOMATCH_OT_clean
from .options import TOPOMATCH_PT_clean_options

CLASSES = (TOPOMATCH_OT_clean, TOPOMATCH_PT_clean_options)
