"""Models as numpy arrays, which is how the add-on and the engine exchange them. See docs/formats.md."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.files.model import Attribute, Model, Skeleton

BONE_ARRAYS = ("heads", "tails", "rolls", "parents")


def read_npz(path: Path) -> Model:
    with np.load(path, allow_pickle=False) as stored:
        if "faces" in stored:
            return Model.of(stored["vertices"], stored["faces"])
        layout = json.loads(str(stored["layout"]))
        attributes = [
            Attribute(values=stored[f"attribute_{k}"], **entry) for k, entry in enumerate(layout["attributes"])
        ]
        bones = Skeleton(tuple(layout["bones"]), *(stored[name] for name in BONE_ARRAYS)) if layout["bones"] else None
        corners, sizes = (stored[name].astype(np.int64) for name in ("corners", "sizes"))
        return Model(stored["vertices"].astype(np.float64), corners, sizes, tuple(attributes), bones)


def write_npz(path: Path, model: Model) -> None:
    layout = {
        "attributes": [{"name": a.name, "domain": a.domain, "role": a.role} for a in model.attributes],
        "bones": model.skeleton.names if model.skeleton else [],
    }
    arrays: dict[str, Any] = {f"attribute_{k}": attribute.values for k, attribute in enumerate(model.attributes)}
    arrays |= {name: getattr(model.skeleton, name) for name in BONE_ARRAYS if model.skeleton}
    with path.open("wb") as file:
        np.savez(
            file, vertices=model.vertices, corners=model.corners, sizes=model.sizes, layout=json.dumps(layout), **arrays
        )
