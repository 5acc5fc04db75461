"""Fit the small networks that read the descriptors, on figures that are made up here. See docs/vision.md."""
