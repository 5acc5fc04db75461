"""Bakes: one mesh's colours into the other's UVs, and all of B's look and detail onto A's wrap."""

from topomatch.transfer.bake.colours import bake
from topomatch.transfer.bake.wrapped import bake_wrap

__all__ = ["bake", "bake_wrap"]
