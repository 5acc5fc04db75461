"""Carry shape keys onto the wrap, and from there onto the target."""

from topomatch.transfer.keys.on_target import keys_on_target
from topomatch.transfer.keys.on_wrap import keys_on_wrap

__all__ = ["keys_on_target", "keys_on_wrap"]
