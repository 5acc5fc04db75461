"""Match: find which point of A is which point of B."""

from .example import TOPOMATCH_OT_add_example
from .operators import TOPOMATCH_OT_match, TOPOMATCH_OT_next_candidate
from .options import TOPOMATCH_PT_match_options

CLASSES = (TOPOMATCH_OT_match, TOPOMATCH_OT_next_candidate, TOPOMATCH_OT_add_example, TOPOMATCH_PT_match_options)
