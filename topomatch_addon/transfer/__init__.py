"""Blender data to the engine's models and back. The engine does the geometry."""
