"""Transfer: give B the UVs, weights, shape keys and attributes of A."""

from .operators import TOPOMATCH_OT_transfer
from .options import TOPOMATCH_PT_transfer_options

CLASSES = (TOPOMATCH_OT_transfer, TOPOMATCH_PT_transfer_options)
