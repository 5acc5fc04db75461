"""Match Sequence: make one animated mesh of a capture."""

from .operators import TOPOMATCH_OT_match_sequence

CLASSES = (TOPOMATCH_OT_match_sequence,)
