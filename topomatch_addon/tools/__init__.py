"""A folder for each tool, with its operators and its options. The modules here are what they share."""

from . import bake, clean, extras, human, joints, kinds, match, pieces, rig, sequence, transfer, wrap

CLASSES = tuple(
    cls
    for tool in (bake, clean, extras, human, joints, kinds, match, pieces, rig, sequence, transfer, wrap)
    for cls in tool.CLASSES
)
