"""Clean up a scan at its full detail: cut its false bridges, fill its holes, drop its debris."""

from topomatch.transfer.clean.model import clean_target

__all__ = ["clean_target"]
