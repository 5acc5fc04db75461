"""Models to and from their .npz file, which holds all that they do."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.errors import TopoMatchError
from topomatch.files.gltf.document import Document
from topomatch.files.gltf.write import pack_document
from topomatch.files.images import encode_image
from topomatch.files.material import Material, Texture
from topomatch.files.model import Attribute, Model
from topomatch.files.skeleton import Action, Skeleton, Track
from topomatch.files.sparse import Sparse
from topomatch_exchange.model_file import Bones, Column, ModelFile

MOST_SPREAD = 25_000_000  # numbers; a glTF's keys and weights that would take more are stored without their zeros


def read_npz(path: Path) -> Model:
    file = ModelFile.read(path)
    folder, notes = path.absolute().parent, file.notes
    documents = {key: Document(data.tobytes(), folder) for key, data in file.blobs.items() if key.startswith("gltf_")}

    def attribute(column: Column) -> Attribute:
        values = column.values if column.rows is None else Sparse(column.rows, column.values, len(file.vertices))
        return Attribute(column.name, column.domain, values, column.role, column.applied)

    return Model(
        file.vertices.astype(np.float64),
        file.corners.astype(np.int64),
        file.sizes.astype(np.int64),
        tuple(map(attribute, file.columns)),
        _read_skeleton(file.bones, notes, documents.get(notes.get("skeleton_gltf", ""))) if file.bones else None,
        tuple(_read_material(entry, file.blobs) for entry in file.materials),
        file.objects,
        file.normals,
        corner_normals=file.corner_normals,
        document=documents.get(notes.get("gltf", "")),
    )


def write_npz(path: Path, model: Model) -> list[str]:
    """Returns what is left out, which can only be what is missing or damaged."""
    blobs, lost = dict[str, Any](), list[str]()
    images, documents = dict[Path | bytes, str](), dict[Document, str]()

    def store_texture(texture: Texture) -> dict[str, Any]:
        if (source := texture.source) not in images:
            key = images[source] = f"image_{len(images)}"
            try:
                blobs[key] = np.frombuffer(
                    source if isinstance(source, bytes) and source else encode_image(source, kinds=None)[0], np.uint8
                )
            except TopoMatchError:
                blobs[key] = np.empty(0, np.uint8)
                lost.append(f"the unreadable image {texture.name}")
        return {"name": texture.name, "image": images[source], "sampler": texture.sampler}

    def store_document(document: Document) -> str:
        if document not in documents:
            documents[document] = key = f"gltf_{len(documents)}"
            if data := pack_document(document, lost):
                blobs[key] = np.frombuffer(data, np.uint8)
        return documents[document]

    materials = [vars(each) | {"textures": list(map(store_texture, each.textures))} for each in model.materials]
    bones, notes = None, dict[str, Any]()
    if own := model.skeleton:
        bones = Bones(list(own.names), own.heads, own.tails, own.rolls, own.parents, own.placed, own.other_pose)
        notes |= {"up": own.up, "actions": [asdict(action) for action in own.actions]}
    for key, owner in (("gltf", model), ("skeleton_gltf", model.skeleton)):
        notes |= {key: store_document(owner.document)} if owner and owner.document else {}
    mesh = model.vertices, model.corners, model.sizes
    optional = model.objects, model.normals, model.corner_normals
    ModelFile(*mesh, _list_columns(model), bones, *optional, materials, notes, blobs).write(path)
    return lost


def _list_columns(model: Model) -> list[Column]:
    columns = [Column(x.name, x.domain, x.role, x.stored, x.applied) for x in model.attributes]
    size = sum(math.prod(x.values.shape) for x in columns if isinstance(x.values, Sparse))
    if not (model.document and size > MOST_SPREAD):
        return columns
    return [
        replace(x, values=x.values.values, rows=x.values.rows) if isinstance(x.values, Sparse) else x for x in columns
    ]


def _read_skeleton(bones: Bones, notes: dict[str, Any], document: Document | None) -> Skeleton:
    def track(entry: dict[str, Any]) -> Track:
        times, values, slopes = np.array(entry["times"]), np.array(entry["values"]), entry.get("slopes")
        return Track(entry["bone"], entry["path"], times, values, entry["stepped"], slopes and np.array(slopes))

    actions = tuple(Action(each["name"], tuple(map(track, each["tracks"]))) for each in notes.get("actions", ()))
    fields: dict[str, Any] = vars(bones) | {"names": tuple(bones.names)}
    return Skeleton(**fields, up=notes.get("up", Skeleton.up), actions=actions, document=document)


def _read_material(entry: dict[str, Any], blobs: dict[str, Any]) -> Material:
    textures = (Texture(each["name"], blobs[each["image"]].tobytes(), each["sampler"]) for each in entry["textures"])
    return Material(entry["name"], entry["gltf"], tuple(textures), tuple(map(tuple, entry["mtl"])), entry["tinted"])
