"""The engine's version, which ``blender_manifest.toml`` repeats, and the pins of the data that it downloads."""

__version__ = "0.1.0"
HUMAN_DATA = "anny==0.6.2"  # the add-on, which cannot import this, names its file in human_data.py
HUMAN_DATA_SHA256 = "bad70bdc2be0dfa9880d60129c3a1339678f08f493184f637dc2825c3e27b8d2"
# DINOv2-small's weights on the Hugging Face hub, and their name in the data folder
VISION_SOURCE = "facebook/dinov2-small/resolve/ed25f3a31f01632728cabb09d1542f84ab7b0056/model.safetensors"
VISION_FILE = "dinov2-small.safetensors"
VISION_SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
