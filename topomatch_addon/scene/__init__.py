"""Blender's objects: reading, copying and selecting them, and noticing what becomes of them."""
