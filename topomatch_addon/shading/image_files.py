"""The files of a material's images: finding those that Blender misses, and saying what is wrong with the others."""

import mmap
import os
from pathlib import Path

import bpy

from ..exchange import WarningRecord
from ..scene.copies import local_copy

TILE_TOKENS = ("<UDIM>", "<UVTILE>")


def found_image(image: bpy.types.Image) -> bpy.types.Image:
    """The image; or a copy that reads its file, if its path has the wrong letter case or another system's slashes."""
    if not (_is_on_disk(image) and (files := _files(image))):
        return image
    found, path = _in_any_case(files[0]), _path(image)
    if not os.path.isfile(found) or (found == files[0] and image.size[0]):
        return image
    name = found.name
    for token in (token for token in TILE_TOKENS if token in path.name):
        start, end = path.name.index(token), len(path.name.partition(token)[2])
        name = name[:start] + token + name[len(name) - end :]
    copy = local_copy(image)
    copy.filepath_raw = str(found.with_name(name))
    copy.reload()
    return copy


def fault_of(image: bpy.types.Image | None) -> WarningRecord | None:
    """Why the image shows nothing, as a warning that lacks the names of its material and its node."""
    if image is None:
        return _fault("is missing: none is chosen", "Choose one")
    for file in _files(image) if _is_on_disk(image) else ():
        if not os.path.isfile(file):
            return _fault("is missing: there is no $details", "Use Find Missing Files", file, "find_files")
        if not os.access(file, os.R_OK):
            return _fault("cannot be read: $details is locked", "Check its permissions", file)
        if not file.stat().st_size:
            return _fault("cannot be read: $details is empty", "Save it anew", file)
        if _is_cut_off(file):
            return _fault("cannot be read: $details is damaged, and ends too early", "Copy it anew", file)
    if not image.size[0]:
        name = image.filepath or image.name
        return _fault("cannot be read: $details is damaged, or of an unknown kind", "Save it as PNG", name)
    return None


def _fault(cause: str, remedy: str, file: Path | str = "", action: str = "") -> WarningRecord:
    sentences = f"The image of the node $names of $object {cause}.", f"{remedy}, and bake again."
    return WarningRecord("unreadable_image", "wrong", *sentences, action=action, details=(str(file),))


def _is_cut_off(file: Path) -> bool:
    """Whether a PNG or a JPEG lacks its closing mark. Blender may show what there is of it, and say nothing."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:4] == b"\x89PNG":
            return data.rfind(b"IEND") < 0
        return data[:2] == b"\xff\xd8" and data.rfind(b"\xff\xd9") < data.rfind(b"\xff\xda")  # after the last scan


def _is_on_disk(image: bpy.types.Image) -> bool:
    return image.source in {"FILE", "TILED"} and not (image.packed_files or image.is_dirty)


def _path(image: bpy.types.Image) -> Path:
    return Path(os.path.normpath(bpy.path.abspath(image.filepath_raw.replace("\\", "/"), library=image.library)))


def _files(image: bpy.types.Image) -> list[Path]:
    """That of each tile that is not generated."""
    path = str(_path(image))
    if image.source != "TILED":
        return [Path(path)]
    tiles = (tile.number for tile in image.tiles if not getattr(tile, "is_generated_tile", False))
    names = ((str(tile), f"u{(tile - 1001) % 10 + 1}_v{(tile - 1001) // 10 + 1}") for tile in tiles)
    return [Path(path.replace("<UDIM>", udim).replace("<UVTILE>", uv)) for udim, uv in names]


def _in_any_case(path: Path) -> Path:
    if os.path.exists(path) or path == path.parent:
        return path
    folder = _in_any_case(path.parent)
    names = os.listdir(folder) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []
    return folder / min(
        (x for x in names if x.casefold() == path.name.casefold()), key=lambda x: x != path.name, default=path.name
    )
