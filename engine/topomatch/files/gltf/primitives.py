"""One primitive of a glTF mesh: decoded, morphed, skinned and placed in the scene."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, rotate, unit
from topomatch.files.colours import to_srgb
from topomatch.files.gltf.document import DRACO, Document
from topomatch.files.gltf.scene import Scene
from topomatch.files.model import Attribute, cut_off
from topomatch.files.polygons import strip_triangles

TRIANGLES, STRIP, FAN = 4, 5, 6  # a primitive's modes
LINE_CHAINS = (2, 3)  # modes that are passed over. Points and lines count as vertices without faces


@dataclass(frozen=True, eq=False)
class Placed:
    """A primitive in the scene. Its ``attributes`` all have one row a vertex, the UVs too."""

    vertices: Floats
    faces: Ints
    normals: Floats | None
    attributes: list[Attribute]
    material: int | None
    node: int


def placed_primitives(document: Document, scene: Scene) -> Iterator[Placed]:
    """By mesh, then primitive, then node."""
    for number, mesh in enumerate(document.json.get("meshes", ())):
        users = [k for k, node in scene.nodes.items() if node.get("mesh") == number]
        for primitive in mesh["primitives"] if users else ():
            if "POSITION" in primitive["attributes"] and primitive.get("mode") not in LINE_CHAINS:
                arrays, faces = _decoded(document, primitive)
                for node in users:
                    keys = _morph_targets(document, mesh, primitive, scene.nodes[node], len(arrays["POSITION"]))
                    for matrices, weights in _placements(scene, node, arrays):
                        yield _placed(arrays, faces, keys, matrices, weights, primitive.get("material"), node)


def _decoded(document: Document, primitive: dict[str, Any]) -> tuple[dict[str, Floats], Ints]:
    """The vertex arrays by their glTF names, and the triangles."""
    accessors, mode = primitive["attributes"], primitive.get("mode", TRIANGLES)
    unpacked, indices = {}, None
    if packed := primitive.get("extensions", {}).get(DRACO):
        import DracoPy

        try:
            mesh = DracoPy.decode(bytes(document.view(packed["bufferView"])))
        except DracoPy.FileTypeException as error:
            raise cut_off("its Draco data does not decode") from error
        unpacked = {name: mesh.get_attribute_by_unique_id(k)["data"] for name, k in packed["attributes"].items()}
        indices, mode = np.asarray(mesh.faces, np.int64).ravel(), TRIANGLES
    arrays = {name: document.array(index, unpacked.get(name)) for name, index in accessors.items()}
    count = len(arrays["POSITION"])
    if any(len(values) != count for values in arrays.values()):
        raise cut_off("the attributes of a primitive differ in length")
    if indices is None:
        indices = (
            document.array(primitive["indices"]).astype(np.int64).ravel()
            if "indices" in primitive
            else np.arange(count)
        )
    if len(indices) and not 0 <= indices.min() <= indices.max() < count:
        raise cut_off(f"a face index is out of range: {indices.max()}, with {count:,} vertices")
    if mode == STRIP:
        return arrays, strip_triangles(indices)
    if mode == FAN:
        return arrays, np.c_[np.resize(indices[:1], len(indices[2:])), indices[1:-1], indices[2:]]
    return arrays, indices.reshape(-1, 3) if mode == TRIANGLES else np.empty((0, 3), np.int64)


def _morph_targets(
    document: Document, mesh: dict[str, Any], primitive: dict[str, Any], node: dict[str, Any], count: int
) -> list[Attribute]:
    extras, weights = mesh.get("extras"), node.get("weights", mesh.get("weights", ()))
    names, keys = extras.get("targetNames", ()) if isinstance(extras, dict) else (), []
    for k, target in enumerate(primitive.get("targets", ())):
        name = str(names[k]) if k < len(names) else f"{mesh.get('name', 'Key')} {k + 1}"
        offsets = document.array(target["POSITION"]).reshape(count, 3) if "POSITION" in target else np.zeros((count, 3))
        keys.append(Attribute(name, "point", offsets, "offset", float(weights[k]) if k < len(weights) else 0.0))
    return keys


def _placements(scene: Scene, node: int, arrays: dict[str, Floats]) -> Iterator[tuple[Floats, dict[str, Floats]]]:
    """For each copy that the node shows: the matrix of each vertex (n, 4, 4), and the weights by bone.

    A skinned mesh is placed by its joints alone. A mesh that hangs on a joint gets that joint's whole weight.
    """
    count, sets = len(arrays["POSITION"]), [name[7:] for name in arrays if name.startswith("JOINTS_")]
    if "skin" not in scene.nodes[node] or not sets:
        bone = scene.bone_above(node)
        for matrix in scene.instances(node):
            yield (
                np.broadcast_to(matrix, (count, 4, 4)),
                {} if bone is None else {scene.bones[bone]: np.ones(count, np.float32)},
            )
        return
    joints, matrices = scene.skin_matrices(scene.nodes[node]["skin"])
    slots, shares = (np.hstack([arrays[f"{kind}_{k}"] for k in sets]) for kind in ("JOINTS", "WEIGHTS"))
    shares = shares.astype(np.float64)
    shares[shares.sum(axis=1) <= 0, 0] = 1
    table = np.zeros((count, len(joints)), np.float32)
    np.add.at(table, (np.arange(count)[:, None], np.where(shares > 0, slots, 0)), shares / shares.sum(axis=1)[:, None])
    used = np.flatnonzero(table.any(axis=0))
    blend = table[:, used].astype(np.float64)
    blend /= blend.sum(axis=1)[:, None]
    yield np.tensordot(blend, matrices[used], 1), {scene.bones[joints[k]]: table[:, k] for k in used}


def _placed(
    arrays: dict[str, Floats],
    faces: Ints,
    keys: list[Attribute],
    matrices: Floats,
    weights: dict[str, Floats],
    material: int | None,
    node: int,
) -> Placed:
    linear = matrices[:, :3, :3]
    points = arrays["POSITION"].astype(np.float64) + sum(key.applied * key.values for key in keys)
    sign = -1 if np.linalg.det(linear[:1]).sum() < 0 else 1
    cofactors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])  # they turn normals as the inverse transpose does
    normals = sign * unit(rotate(cofactors, arrays["NORMAL"])) if "NORMAL" in arrays else None
    attributes = [attribute for name, values in sorted(arrays.items()) if (attribute := _attribute(name, values))]
    attributes += [Attribute(name, "point", values, "weight") for name, values in weights.items()]
    attributes += [replace(key, values=rotate(linear, key.values).astype(np.float32)) for key in keys]
    return Placed(rotate(linear, points) + matrices[:, :3, 3], faces[:, ::sign], normals, attributes, material, node)


def _attribute(name: str, values: Floats) -> Attribute | None:
    kind, _, number = name.partition("_")
    suffix = "" if number == "0" else f".{number.zfill(3)}"
    if kind == "TEXCOORD":
        return Attribute(f"UVMap{suffix}", "corner", (values * (1, -1) + (0, 1)).astype(np.float32), "uv")
    if kind == "COLOR":
        rgba = np.c_[values, np.ones(len(values))][:, :4]
        return Attribute(f"Colour{suffix}", "point", to_srgb(rgba).astype(np.float32), "colour")
    return None if kind else Attribute(name, "point", values[:, 0] if values.shape[1] == 1 else values)
