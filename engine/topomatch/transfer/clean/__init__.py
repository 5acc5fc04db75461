"""Clean up a scan at its full detail: cut its false bridges, fill its holes, drop its debris."""

from topomatch.transfer.clean.model import cleaned

__all__ = ["cleaned"]
