"""Fit a skeleton and its weights to another mesh, and take that mesh into the skeleton's rest pose."""
