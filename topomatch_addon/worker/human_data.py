"""Where the engine keeps the package that the human is read from, and its vision model."""

import os
from pathlib import Path

import bpy

from .environment import BUNDLE, real_folder_of

WHEEL = "anny-0.6.2-py3-none-any.whl"


def folder() -> Path:
    """``TOPOMATCH_DATA``, or the zip's own wheels, or the extension's user folder."""
    if named := os.environ.get("TOPOMATCH_DATA"):
        return Path(named)
    return BUNDLE if (BUNDLE / WHEEL).exists() else real_folder_of(WHEEL)


def obstacle() -> str | None:
    if bpy.app.online_access or (folder() / WHEEL).exists():
        return None
    return (
        "The built-in human is a download of 48 MB, and online access is off. Allow it under Preferences, System, "
        f"Network, or put {WHEEL} from pypi.org into {folder()}."
    )
