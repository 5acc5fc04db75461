"""The file of DINOv2-small's weights, which is downloaded once from the Hugging Face hub."""

import os
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from topomatch.errors import TopoMatchError
from topomatch.files.data import has_checksum
from topomatch.version import VISION_FILE, VISION_SHA256, VISION_SOURCE

LIBRARIES = "safetensors", "requests"  # a Python that was prepared for an early release may lack these
HUB = "https://huggingface.co"
PATIENCE = 15  # seconds that the hub may stay silent
BY_HAND = f"put model.safetensors from huggingface.co/facebook/dinov2-small (88 MB) into {{folder}}, as {VISION_FILE}"
OFFLINE = "The vision model is missing, and online access is off. Allow it in Blender, unset HF_HUB_OFFLINE, or {}."
FAILED = "The vision model could not be downloaded: {}. Check the network, or {}."


@cache
def weights_file(folder: Path) -> Path:
    """With its checksum verified. It is downloaded if it is missing, unless ``HF_HUB_OFFLINE`` is set."""
    if missing := [name for name in LIBRARIES if not find_spec(name)]:
        raise TopoMatchError(f"The engine's Python cannot read the vision model. Install {missing[0]} in it with pip.")
    file = folder / VISION_FILE
    try:
        if not file.is_file():
            _fetch(file)
        elif not has_checksum(file, VISION_SHA256):
            raise TopoMatchError(f"{file} is damaged. Delete it, and it is downloaded again.")
    except OSError as error:
        raise TopoMatchError(
            f"{file} cannot be read or saved: {error.strerror}. Name another folder in TOPOMATCH_DATA."
        ) from error
    return file


def _fetch(file: Path) -> None:
    import requests

    by_hand = BY_HAND.format(folder=file.parent)
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        raise TopoMatchError(OFFLINE.format(by_hand))
    file.parent.mkdir(parents=True, exist_ok=True)
    address = f"{os.environ.get('HF_ENDPOINT', HUB).rstrip('/')}/{VISION_SOURCE}"
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        new = Path(scratch, file.name)
        try:
            with requests.get(address, stream=True, timeout=PATIENCE) as answer, new.open("wb") as stream:
                stream.writelines(answer.iter_content(1 << 20))
        except requests.RequestException as error:
            raise TopoMatchError(FAILED.format("the connection failed", by_hand)) from error
        if not has_checksum(new, VISION_SHA256):
            cause = "another file came" if answer.ok else f"the server answered {answer.status_code}"
            raise TopoMatchError(FAILED.format(cause, by_hand))
        new.replace(file)
