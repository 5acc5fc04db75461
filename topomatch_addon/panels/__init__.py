"""The TopoMatch tab of the 3D view's sidebar. It fits one screen: a job has one row, with its options in a popover."""

from . import match, options, tools

CLASSES = (*options.CLASSES, *match.CLASSES, *tools.CLASSES)
