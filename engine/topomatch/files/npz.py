"""Models as numpy arrays, which is how the add-on and the engine exchange them. See docs/formats.md."""

import json
import math
import zipfile
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.errors import TopoMatchError
from topomatch.files.archive import read_arrays
from topomatch.files.gltf.document import Document
from topomatch.files.gltf.write import pack_document
from topomatch.files.images import encode_image
from topomatch.files.material import Material, Texture
from topomatch.files.model import Attribute, Model
from topomatch.files.skeleton import Action, Skeleton, Track
from topomatch.files.sparse import Sparse

BONE_ARRAYS = ("heads", "tails", "rolls", "parents", "placed", "other_pose")
OPTIONAL_ARRAYS = ("objects", "normals", "corner_normals")
MOST_SPREAD = 25_000_000  # numbers; a glTF's keys and weights that would take more are stored without their zeros


def read_npz(path: Path) -> Model:
    stored = read_arrays(path)
    if "faces" in stored:
        return Model.of(stored["vertices"], stored["faces"])
    layout, vertices = json.loads(str(stored["layout"])), stored["vertices"].astype(np.float64)
    documents = {
        key: Document(stored[key].tobytes(), path.absolute().parent) for key in stored if key.startswith("gltf_")
    }

    def values(k: int) -> Floats | Sparse:
        rows, given = stored.get(f"rows_{k}"), stored[f"attribute_{k}"]
        if rows is not None and not (len(rows) == len(given) and (np.diff(np.r_[-1, rows, len(vertices)]) > 0).all()):
            raise ValueError(f"rows_{k} does not fit the vertices")
        return given if rows is None else Sparse(rows, given, len(vertices))

    return Model(
        vertices,
        stored["corners"].astype(np.int64),
        stored["sizes"].astype(np.int64),
        tuple(Attribute(values=values(k), **entry) for k, entry in enumerate(layout["attributes"])),
        _read_skeleton(layout, stored, documents.get(layout.get("skeleton_gltf"))) if layout["bones"] else None,
        tuple(_read_material(entry, stored) for entry in layout.get("materials", ())),
        document=documents.get(layout.get("gltf")),
        **{name: stored[name] for name in OPTIONAL_ARRAYS if name in stored},
    )


def holds_model(path: Path) -> bool:
    """Matches and a sequence's arrays end in .npz too."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "layout.npy" in archive.namelist()
    return False


def write_npz(path: Path, model: Model) -> list[str]:
    """Returns what is left out, which can only be what is missing or damaged."""
    arrays, lost = _list_attributes(model), list[str]()
    arrays |= {
        name: getattr(model.skeleton, name) for name in BONE_ARRAYS if getattr(model.skeleton, name, None) is not None
    }
    arrays |= {name: getattr(model, name) for name in OPTIONAL_ARRAYS if getattr(model, name) is not None}
    images, documents = dict[Path | bytes, str](), dict[Document, str]()

    def store_texture(texture: Texture) -> dict[str, Any]:
        if (source := texture.source) not in images:
            key = images[source] = f"image_{len(images)}"
            try:
                arrays[key] = np.frombuffer(
                    source if isinstance(source, bytes) and source else encode_image(source, kinds=None)[0], np.uint8
                )
            except TopoMatchError:
                arrays[key] = np.empty(0, np.uint8)
                lost.append(f"the unreadable image {texture.name}")
        return {"name": texture.name, "image": images[source], "sampler": texture.sampler}

    def store_document(document: Document) -> str:
        if document not in documents:
            documents[document] = key = f"gltf_{len(documents)}"
            if data := pack_document(document, lost):
                arrays[key] = np.frombuffer(data, np.uint8)
        return documents[document]

    layout: dict[str, Any] = {
        "attributes": [
            {"name": a.name, "domain": a.domain, "role": a.role} | ({"applied": a.applied} if a.applied else {})
            for a in model.attributes
        ],
        "bones": model.skeleton.names if model.skeleton else [],
        "materials": [vars(each) | {"textures": list(map(store_texture, each.textures))} for each in model.materials],
    }
    if model.skeleton:
        layout |= {"up": model.skeleton.up, "actions": [asdict(action) for action in model.skeleton.actions]}
    for key, owner in (("gltf", model), ("skeleton_gltf", model.skeleton)):
        layout |= {key: store_document(owner.document)} if owner and owner.document else {}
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


def _list_attributes(model: Model) -> dict[str, Any]:
    """numpy spreads out the sparse ones as it writes them, one at a time."""
    arrays = {f"attribute_{k}": each.stored for k, each in enumerate(model.attributes)}
    sparse = {k: each.sparse() for k, each in enumerate(model.attributes) if isinstance(each.stored, Sparse)}
    if model.document and sum(math.prod(each.shape) for each in sparse.values()) > MOST_SPREAD:
        for k, each in sparse.items():
            arrays |= {f"attribute_{k}": each.values, f"rows_{k}": each.rows}
    return arrays


def _read_skeleton(layout: dict[str, Any], stored: Any, document: Document | None) -> Skeleton:
    def track(entry: dict[str, Any]) -> Track:
        times, values, slopes = np.array(entry["times"]), np.array(entry["values"]), entry.get("slopes")
        return Track(entry["bone"], entry["path"], times, values, entry["stepped"], slopes and np.array(slopes))

    actions = tuple(Action(each["name"], tuple(map(track, each["tracks"]))) for each in layout.get("actions", ()))
    arrays = {name: stored[name] for name in BONE_ARRAYS if name in stored}
    return Skeleton(
        tuple(layout["bones"]), up=layout.get("up", Skeleton.up), actions=actions, document=document, **arrays
    )


def _read_material(entry: dict[str, Any], stored: Any) -> Material:
    textures = (Texture(each["name"], stored[each["image"]].tobytes(), each["sampler"]) for each in entry["textures"])
    return Material(entry["name"], entry["gltf"], tuple(textures), tuple(map(tuple, entry["mtl"])), entry["tinted"])
