"""Images as arrays (height, width, 3) from 0 to 1, top row first. A .npy file holds one as it is."""

import hashlib
import io
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.errors import TopoMatchError
from topomatch.files.colours import unit_range
from topomatch.files.outputs import Output, check_writable

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy")
UDIM = "<UDIM>"  # in a file's name, stands for the number of each tile
FIRST_TILE = 1001
MOST_PIXELS = 32768**2
STRIP_ROWS = 256  # rows that are converted at a time, so that a large image is not held several times over
_LIMIT_LOCK = threading.RLock()


def load_pixels(source: Path | bytes) -> Floats:
    """With alpha as a fourth number, if the image has any."""
    texels = load_texels(source)
    return texels / np.float32(255) if texels.dtype == np.uint8 else texels


def load_texels(source: Path | bytes) -> Floats | Ints:
    """Like ``load_pixels``, but an 8-bit image stays in bytes, which take a quarter of the room."""
    if isinstance(source, Path) and source.suffix.lower() == ".npy":
        with _explain_errors(source):
            return as_rgb(np.load(source, allow_pickle=False))
    with _open_image(source) as (_, image):
        if image.mode.startswith("I;16"):
            return as_rgb(np.asarray(image) / np.float32(65535))
        if image.mode in ("I", "F") and not image.has_transparency_data:
            return as_rgb(np.asarray(image))
        mode = "RGBA" if image.has_transparency_data else "RGB"
        texels = np.empty((image.height, image.width, len(mode)), np.uint8)
        for top in range(0, image.height, STRIP_ROWS):
            texels[top : top + STRIP_ROWS] = image.crop(
                (0, top, image.width, min(top + STRIP_ROWS, image.height))
            ).convert(mode)
        return texels


def as_rgb(pixels: Any) -> Floats:
    """From grey, RGB or RGBA pixels, as fractions or as whole numbers."""
    pixels = np.atleast_3d(pixels)
    if pixels.ndim != 3 or pixels.size == 0 or pixels.dtype.kind not in "fiub":
        raise TopoMatchError(
            f"A texture cannot have the shape {pixels.shape}. Give numbers of shape (height, width, 3)."
        )
    pixels = pixels[:, :, :3] if pixels.shape[2] >= 3 else pixels[:, :, [0, 0, 0]]
    return np.ascontiguousarray(pixels if pixels.dtype.kind == "f" else unit_range(pixels), np.float32)


def png_bytes(pixels: Ints) -> bytes:
    """From whole numbers (height, width, c): of 8 bits, or of 16 if they are grey."""
    from PIL import Image

    file = io.BytesIO()
    # Matching runs only is several times faster than zlib's usual search, and as small on photographs.
    Image.fromarray(pixels[:, :, 0] if pixels.shape[2] == 1 else pixels).save(file, "PNG", compress_type=zlib.Z_RLE)
    return file.getvalue()


def copy_beside(source: Path | bytes, path: Path) -> str:
    """Write an image beside a file, and return its name. The name holds its hash, so it replaces no other image."""
    data, kind = encode_image(source, kinds=None)
    name = f"{path.stem}-{hashlib.sha256(data).hexdigest()[:8]}.{kind}"
    path.with_name(name).write_bytes(data)
    return name


def encode_image(source: Path | bytes, kinds: tuple[str, ...] | None) -> tuple[bytes, str]:
    """An image file's bytes and its kind, such as "jpeg". One that is not of the ``kinds`` is turned into a PNG."""
    with _open_image(source) as (data, image):
        if kinds is None or image.format.lower() in kinds:
            _check_whole(image)
            return data, image.format.lower()
        file = io.BytesIO()
        (image if image.mode.startswith("I;16") else image.convert("RGBA")).save(file, "PNG")
        return file.getvalue(), "png"


def _check_whole(image: Any) -> None:
    """Raise if an image is cut off. A PNG's checksums tell, and a JPEG is read at an eighth of its size."""
    if image.format == "JPEG":
        image.draft(None, (1, 1))
        image.load()
    else:
        image.verify()


def tile_path(path: Path, tile: int) -> Path:
    return path.with_name(path.name.replace(UDIM, str(tile)))


def check_image_path(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise TopoMatchError(f"{path} is not a kind of image that TopoMatch writes. End its name in .png or .jpg.")
    check_writable(path.parent, [path.name], inputs)


def save_tiles(path: Path, tiles: dict[int, Floats]) -> None:
    """Write an image for each UDIM tile, all or none, in place of an earlier set."""
    from PIL import Image

    with Output(path.parent, path.name).stage() as scratch:
        for tile, image in tiles.items():
            with (scratch / tile_path(path, tile).name).open("wb") as file:
                if path.suffix.lower() == ".npy":
                    np.save(file, image.astype(np.float32))
                else:
                    Image.fromarray(np.round(image.clip(0, 1) * 255).astype(np.uint8)).save(file)


@contextmanager
def _open_image(source: Path | bytes) -> Iterator[tuple[bytes, Any]]:
    from PIL import Image

    with _explain_errors(source):
        if isinstance(source, Path) and not source.is_file():
            raise TopoMatchError(f"The image {source} was not found. Put it there.")
        data = source.read_bytes() if isinstance(source, Path) else source
        if data.startswith(b"\xabKTX"):
            raise ValueError("it has KTX2 compression (KHR_texture_basisu)")
        with _LIMIT_LOCK:  # Pillow's own limit is below 16K, and holds for the whole process
            usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
            try:
                with Image.open(io.BytesIO(data)) as image:
                    if image.width * image.height > MOST_PIXELS:
                        raise TopoMatchError(
                            f"{_name(source)} has {image.width} x {image.height} pixels. Scale it to 32768 or less."
                        )
                    yield data, image
            finally:
                Image.MAX_IMAGE_PIXELS = usual


def _name(source: Path | bytes) -> str:
    return str(source) if isinstance(source, Path) else "A texture"


@contextmanager
def _explain_errors(source: Path | bytes) -> Iterator[None]:
    try:
        yield
    except (TopoMatchError, MemoryError):
        raise
    except Exception as error:  # Pillow's decoders raise many kinds
        raise TopoMatchError(f"{_name(source)} cannot be read as an image: {error}. Save it as PNG.") from error
