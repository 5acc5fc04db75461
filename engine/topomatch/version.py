"""The engine's version, which ``blender_manifest.toml`` repeats, and the pin of the built-in human's data."""

__version__ = "0.1.0"
HUMAN_DATA = "anny==0.6.2"  # the add-on, which cannot import this, names its file in human_data.py
HUMAN_DATA_SHA256 = "bad70bdc2be0dfa9880d60129c3a1339678f08f493184f637dc2825c3e27b8d2"
