"""Textures as arrays (height, width, 3) from 0 to 1, top row first. A .npy file holds one as it is."""

from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError
from topomatch.files.atomic import check_writable, staged

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy")


def load_image(path: Path) -> Floats:
    from PIL import Image

    try:
        if path.suffix.lower() == ".npy":
            return np.asarray(np.load(path, allow_pickle=False)[:, :, :3], np.float32)
        with Image.open(path) as image:
            return np.asarray(image.convert("RGB"), np.float32) / 255
    except (OSError, ValueError, IndexError, Image.DecompressionBombError) as error:
        raise TopoMatchError(f"{path} cannot be read as an image: {error}. Save it as PNG.") from error


def check_image_path(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise TopoMatchError(f"{path} is not a kind of image that TopoMatch writes. End its name in .png or .jpg.")
    check_writable(path.parent, [path.name], inputs)


def save_image(path: Path, image: Floats) -> None:
    from PIL import Image

    with staged(path.parent, (path.name,)) as scratch, (scratch / path.name).open("wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, image.astype(np.float32))
        else:
            Image.fromarray(np.round(image.clip(0, 1) * 255).astype(np.uint8)).save(file)
