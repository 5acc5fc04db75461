"""Changes to the problem itself: a mesh is cropped, resized or cut. Their scores do not compare node for node."""
