"""The TopoMatch tab of the 3D view's sidebar. It fits one screen: a job has one row, with its options in a popover."""

from . import pairing, popovers, sidebar, tool_panels

CLASSES = (*pairing.CLASSES, *popovers.CLASSES, *sidebar.CLASSES, *tool_panels.CLASSES)
