"""A glTF's default scene as one model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.files.contents import listed
from topomatch.files.gltf.animation import read_actions
from topomatch.files.gltf.document import Document
from topomatch.files.gltf.materials import read_material
from topomatch.files.gltf.primitives import Placed, placed_primitives
from topomatch.files.gltf.scene import Scene
from topomatch.files.model import Attribute, Model, unique_names


def read_gltf(path: Path) -> Model:
    """The meshes as a viewer shows them with no animation playing."""
    document = Document(path)
    scene = Scene(document)
    if not (parts := list(placed_primitives(document, scene))):
        return Model.of(np.empty((0, 3)), np.empty((0, 3)))
    starts, face_counts = np.cumsum([0, *(len(part.vertices) for part in parts)]), [len(part.faces) for part in parts]
    model = Model.of(
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.faces + start for part, start in zip(parts, starts, strict=False)]),
    )
    attributes = _joined_attributes(parts, starts, model.corners)

    used = sorted({part.material for part in parts if part.material is not None})
    names = unique_names(str(document.item("materials", k).get("name") or f"Material {k}") for k in used)
    tinted = {part.material for part in parts if any(each.name == "Colour" for each in part.attributes)}
    materials = {k: read_material(document, k, name, k in tinted) for k, name in zip(used, names, strict=True)}
    if materials:
        labels = ["" if part.material is None else materials[part.material].name for part in parts]
        attributes.append(Attribute("material", "face", np.repeat(labels, face_counts)))

    nodes = list(dict.fromkeys(part.node for part in parts))
    names = unique_names(str(scene.nodes[k].get("name") or f"Object {k}") for k in nodes)
    normals = [part.normals for part in parts if part.normals is not None]
    actions, others = read_actions(document, scene)
    skeleton = scene.skeleton(float(np.ptp(model.vertices, axis=0).max()))
    return replace(
        model,
        attributes=tuple(attributes),
        skeleton=skeleton and replace(skeleton, actions=actions),
        materials=tuple(materials.values()),
        objects=np.repeat([names[nodes.index(part.node)] for part in parts], face_counts),
        normals=np.concatenate(normals) if len(normals) == len(parts) else None,
        left_out=(listed("animations", others),) if others else (),
    )


def _joined_attributes(parts: list[Placed], starts: Ints, corners: Ints) -> list[Attribute]:
    """Each attribute over all vertices. It is white, or zero, on a primitive that lacks it."""
    joined: dict[tuple[object, ...], Attribute] = {}
    for part, start in zip(parts, starts, strict=False):
        for name, own in zip(unique_names(f"{a.role} {a.name}" for a in part.attributes), part.attributes, strict=True):
            key = name, own.applied, own.values.shape[1:], own.values.dtype
            if key not in joined:
                blank = np.full((starts[-1], *own.values.shape[1:]), own.role == "colour", own.values.dtype)
                joined[key] = replace(own, values=blank)
            joined[key].values[start : start + len(own.values)] = own.values
    attributes = list(joined.values())
    labels = unique_names(f"{each.role} {each.name}" for each in attributes)
    return [
        replace(each, name=label.partition(" ")[2], values=each.values[corners] if each.role == "uv" else each.values)
        for label, each in zip(labels, attributes, strict=True)
    ]
