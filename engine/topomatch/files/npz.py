"""Models as numpy arrays, which is how the add-on and the engine exchange them. See docs/formats.md."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.errors import TopoMatchError
from topomatch.files.images import encoded_image
from topomatch.files.material import Material, Texture
from topomatch.files.model import Attribute, Model
from topomatch.files.skeleton import Action, Skeleton, Track

BONE_ARRAYS = ("heads", "tails", "rolls", "parents", "placed", "other_pose")
OPTIONAL_ARRAYS = ("objects", "normals")


def read_npz(path: Path) -> Model:
    with np.load(path, allow_pickle=False) as stored:
        if "faces" in stored:
            return Model.of(stored["vertices"], stored["faces"])
        layout = json.loads(str(stored["layout"]))
        attributes = [
            Attribute(values=stored[f"attribute_{k}"], **entry) for k, entry in enumerate(layout["attributes"])
        ]
        bones = _read_skeleton(layout, stored) if layout["bones"] else None
        corners, sizes = (stored[name].astype(np.int64) for name in ("corners", "sizes"))
        materials = tuple(_read_material(entry, stored) for entry in layout.get("materials", ()))
        extras = {name: stored[name] for name in OPTIONAL_ARRAYS if name in stored}
        return Model(
            stored["vertices"].astype(np.float64), corners, sizes, tuple(attributes), bones, materials, **extras
        )


def write_npz(path: Path, model: Model) -> list[str]:
    """Returns what is left out, which can only be images that cannot be read."""
    arrays: dict[str, Any] = {f"attribute_{k}": attribute.values for k, attribute in enumerate(model.attributes)}
    arrays |= {
        name: getattr(model.skeleton, name) for name in BONE_ARRAYS if getattr(model.skeleton, name, None) is not None
    }
    arrays |= {name: getattr(model, name) for name in OPTIONAL_ARRAYS if getattr(model, name) is not None}
    keys: dict[Path | bytes, str] = {}
    lost = []

    def described(texture: Texture) -> dict[str, Any]:
        key = keys.setdefault(texture.source, f"image_{len(keys)}")
        try:
            arrays[key] = np.frombuffer(encoded_image(texture.source, kinds=None)[0], np.uint8)
        except TopoMatchError:
            arrays[key] = np.empty(0, np.uint8)
            lost.append(f"the unreadable image {texture.name}")
        return {"name": texture.name, "image": key, "sampler": texture.sampler}

    layout: dict[str, Any] = {
        "attributes": [
            {"name": a.name, "domain": a.domain, "role": a.role} | ({"applied": a.applied} if a.applied else {})
            for a in model.attributes
        ],
        "bones": model.skeleton.names if model.skeleton else [],
        "materials": [vars(each) | {"textures": list(map(described, each.textures))} for each in model.materials],
    }
    if model.skeleton:
        layout |= {"up": model.skeleton.up, "actions": [asdict(action) for action in model.skeleton.actions]}
    with path.open("wb") as file:
        np.savez(
            file,
            vertices=model.vertices,
            corners=model.corners,
            sizes=model.sizes,
            layout=json.dumps(layout, default=np.ndarray.tolist),
            **arrays,
        )
    return lost


def _read_skeleton(layout: dict[str, Any], stored: Any) -> Skeleton:
    def track(entry: dict[str, Any]) -> Track:
        return Track(
            entry["bone"], entry["path"], np.array(entry["times"]), np.array(entry["values"]), entry["stepped"]
        )

    actions = tuple(Action(each["name"], tuple(map(track, each["tracks"]))) for each in layout.get("actions", ()))
    arrays = {name: stored[name] for name in BONE_ARRAYS if name in stored}
    return Skeleton(tuple(layout["bones"]), up=layout.get("up", Skeleton.up), actions=actions, **arrays)


def _read_material(entry: dict[str, Any], stored: Any) -> Material:
    textures = (Texture(each["name"], stored[each["image"]].tobytes(), each["sampler"]) for each in entry["textures"])
    return Material(entry["name"], entry["gltf"], tuple(textures), tuple(map(tuple, entry["mtl"])), entry["tinted"])
