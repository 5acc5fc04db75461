"""Where the add-on and the engine's own Python environment lie, and how that is moved and removed.

The engine's folder holds ``env``, the stamp ``setup.json``, ``setup.log`` and the user's ``extras``. Every path is a
real one: Blender from the Microsoft Store sees a redirected AppData, which the programs that it starts may not see.
"""

import hashlib
import json
import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy

from ..jobs import UserError

ADDON = str(__package__).rpartition(".")[0]  # the name by which Blender knows it
ADDON_FOLDER = Path(__file__).resolve().parents[1]
BUNDLE = ADDON_FOLDER / "bundle"  # wheels, in a zip made with --bundle
LONGEST_WINDOWS_PATH = 259
LONGEST_INSIDE = 150  # characters: the deepest file of the libraries adds 142 to the folder's path
STAMP = "setup.json"
OWN_FILES = (STAMP, "setup.log", "env")  # the stamp first, so that what is half removed counts as gone


def extension_folder() -> Path:
    return Path(bpy.utils.extension_path_user(ADDON))


def real_folder_of(name: str) -> Path:
    """The extension's user folder, as it holds that file. Redirection can put each of its files in another place."""
    return (extension_folder() / name).resolve().parent


def preferred_folder() -> Path:
    """Where set-up puts the engine. Each Blender's user folder has an engine of its own."""
    home = os.environ.get("TOPOMATCH_HOME") or ("~/.topomatch" if sys.platform == "win32" else "")
    if not home:
        return real_folder_of(STAMP)
    owner = hashlib.sha256(os.fsencode(os.path.normcase(extension_folder()))).hexdigest()[:6]
    return Path(home, "{}.{}-{}".format(*bpy.app.version[:2], owner)).expanduser().resolve()


def folder() -> Path:
    """Where the engine is. One that was set up in the extension's folder is used there until the next set-up."""
    preferred = preferred_folder()
    return next((place for place in (preferred, real_folder_of(STAMP)) if (place / STAMP).exists()), preferred)


def goes_at_uninstall() -> bool:
    return folder() == real_folder_of(STAMP)


def venv() -> Path:
    return folder() / "env"


def interpreter() -> Path:
    return venv() / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def log_file() -> Path:
    return folder() / "setup.log"


def libraries() -> Path:
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return venv() / ("Lib" if sys.platform == "win32" else f"lib/{python}") / "site-packages"


def installed_versions() -> dict[str, str]:
    found = (each.stem.rpartition("-") for each in libraries().glob("*.dist-info"))
    return {plain_name(name): version for name, _, version in found}


def plain_name(library: str) -> str:
    """pip takes no notice of case, nor of the kind of separator."""
    return re.sub(r"[-_.]+", "-", library.lower())


def stamp() -> dict[str, Any]:
    try:
        return dict(json.loads((folder() / STAMP).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def update_stamp(**fields: object) -> None:
    (folder() / STAMP).write_text(json.dumps(stamp() | fields))


def path_obstacle() -> str | None:
    """Why the libraries cannot be unpacked in the preferred folder, if there is a reason."""
    place = preferred_folder()
    if sys.platform == "win32" and len(str(place).encode("utf-16-le")) // 2 + LONGEST_INSIDE > LONGEST_WINDOWS_PATH:
        return (
            f"The path {place} is too long for the engine's libraries. Set the environment variable TOPOMATCH_HOME to "
            "a short folder, such as D:\\TopoMatch, and start Blender again."
        )
    return None


def move_to_preferred_folder() -> None:
    old, new = folder(), preferred_folder()
    new.mkdir(parents=True, exist_ok=True)
    if old != new:
        _delete(new / "env")  # which has no stamp, so it is a remnant
        for name in ("extras", *reversed(OWN_FILES)):
            if (old / name).exists() and not (new / name).exists():
                shutil.move(old / name, new / name)


def link_extras() -> None:
    """Put ``extras`` on the engine's path, behind its own libraries. Python reads only ASCII safely from a .pth."""
    (extras := folder() / "extras").mkdir(exist_ok=True)
    (libraries() / "topomatch-extras.pth").write_text(os.path.relpath(extras, libraries()) + "\n")


def clear() -> None:
    _delete(venv())


def remove() -> Path | None:
    """Delete what set-up made. Returns the folder ``extras`` if it stays, because the user has put something there."""
    place = folder()
    for name in OWN_FILES:
        _delete(place / name)
    for empty in (extras := place / "extras", place):
        with suppress(OSError):
            empty.rmdir()
    return extras if extras.exists() else None


def _delete(path: Path) -> None:
    try:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"{path} cannot be deleted: {error.strerror}. Close other Blenders, and try again.") from error
