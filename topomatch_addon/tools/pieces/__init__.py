"""Clothes, hair and shoes: refit them to another body, or bind them to their own."""

from .operators import TOPOMATCH_OT_fit_pieces, TOPOMATCH_OT_weights_to_pieces
from .options import TOPOMATCH_PT_pieces_options, TOPOMATCH_PT_weights_options

CLASSES = (
    TOPOMATCH_OT_fit_pieces,
    TOPOMATCH_OT_weights_to_pieces,
    TOPOMATCH_PT_pieces_options,
    TOPOMATCH_PT_weights_options,
)
