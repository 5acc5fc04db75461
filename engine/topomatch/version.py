"""The engine's version. ``blender_manifest.toml`` repeats it."""

__version__ = "0.1.0"
