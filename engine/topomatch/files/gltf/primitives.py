"""The primitives of a glTF's meshes: decoded, morphed, skinned and placed in the scene."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints, rotate, unit
from topomatch.files.gltf.document import DRACO, Document
from topomatch.files.gltf.part import Part
from topomatch.files.gltf.scene import Scene
from topomatch.files.model import Attribute, truncation_error
from topomatch.files.names import unique_names
from topomatch.files.polygons import strip_triangles
from topomatch.files.sparse import Sparse, Table, group_by
from topomatch.mesh.bending import cofactors
from topomatch_exchange.colours import to_srgb

TRIANGLES, STRIP, FAN = 4, 5, 6  # a primitive's modes
LINE_CHAINS = (2, 3)  # modes that are no part of a model. Points and lines count as vertices without faces
SHAPES = {"POSITION": (3,), "NORMAL": (3,), "TEXCOORD": (2,), "COLOR": (3, 4), "JOINTS": (4,), "WEIGHTS": (4,)}


@dataclass(frozen=True, eq=False)
class Placed:
    """A ``node``'s primitive with all its ``copies``: its ``number`` in the mesh, its JSON, and its decoded ``arrays``.

    ``matrices`` (n, 4, 4) have taken the vertices into the scene.
    """

    part: Part
    node: int
    number: int
    entry: dict[str, Any]
    arrays: dict[str, Floats]
    matrices: Floats
    copies: int


def mesh_users(scene: Scene) -> dict[int, list[int]]:
    """The nodes that show each mesh."""
    users: dict[int, list[int]] = {}
    for k, node in scene.nodes.items():
        if "mesh" in node:
            scene.document.item("meshes", node["mesh"])
            users.setdefault(node["mesh"], []).append(k)
    return dict(sorted(users.items()))


def place_primitives(scene: Scene) -> Iterator[Placed]:
    """Every primitive placed in the scene, ordered by mesh, then primitive, then node."""
    for index, nodes in mesh_users(scene).items():
        mesh = scene.document.item("meshes", index)
        for number, entry in enumerate(mesh["primitives"]):
            if "POSITION" in entry["attributes"]:
                arrays, faces = _decode(scene.document, entry)
                keys = _read_keys(scene.document, mesh, entry, len(arrays["POSITION"]))
                for node in nodes:
                    shares = [*scene.nodes[node].get("weights", mesh.get("weights", ())), *[0] * len(keys)]
                    own = [replace(key, values=key.stored, applied=float(shares[k])) for k, key in enumerate(keys)]
                    matrices, weights, copies = _find_placement(scene, node, arrays)
                    part = _place(arrays, faces, own, matrices, weights, copies)
                    yield Placed(part, node, number, entry, arrays, matrices, copies)


def label_keys(mesh: dict[str, Any], primitive: dict[str, Any]) -> list[str]:
    """The names of the morph targets. VRM 0 has them on the primitive."""
    homes = (owner.get("extras") for owner in (mesh, mesh["primitives"][0]))
    names = next((each["targetNames"] for each in homes if isinstance(each, dict) and each.get("targetNames")), ())
    count = len(primitive.get("targets", ()))
    return [str(names[k]) if k < len(names) else f"{mesh.get('name', 'Key')} {k + 1}" for k in range(count)]


def blend_matrices(matrices: Floats, slots: Ints, shares: Floats) -> Floats:
    """For each vertex, the ``matrices`` of its ``slots`` (n, k) mixed by its ``shares``."""
    order = np.argsort(slots, axis=1, kind="stable")  # so that the twins along a seam get the very same sum
    slots, shares = (np.take_along_axis(each, order, axis=1) for each in (slots, shares.astype(np.float64)))
    blend = np.zeros((len(slots), 4, 4))
    for slot, share in zip(slots.T, (shares / shares.sum(axis=1, keepdims=True)).T, strict=True):
        blend[share > 0] += share[share > 0, None, None] * matrices[slot[share > 0]]
    return blend


def handedness(matrices: Floats) -> int:
    """-1 if the first of the matrices mirrors."""
    return -1 if np.linalg.det(matrices[:1, :3, :3]).sum() < 0 else 1


def _decode(document: Document, primitive: dict[str, Any]) -> tuple[dict[str, Floats], Ints]:
    """The vertex arrays by their glTF names, and the triangles."""
    accessors, mode = primitive["attributes"], primitive.get("mode", TRIANGLES)
    unpacked, indices = {}, None
    if packed := primitive.get("extensions", {}).get(DRACO):
        import DracoPy

        try:
            mesh = DracoPy.decode(bytes(document.view(packed["bufferView"])))
        except DracoPy.FileTypeException as error:
            raise truncation_error("its Draco data does not decode") from error
        unpacked = {name: mesh.get_attribute_by_unique_id(k)["data"] for name, k in packed["attributes"].items()}
        indices, mode = np.asarray(mesh.faces, np.int64).ravel(), TRIANGLES
    arrays = {"POSITION": document.array(accessors["POSITION"], decoded=unpacked.get("POSITION"))}
    count = len(arrays["POSITION"])
    for name, index in accessors.items():
        if name not in arrays:
            arrays[name] = document.array(index, None if name in unpacked else count, unpacked.get(name))
        if len(arrays[name]) != count:
            raise truncation_error("the attributes of a primitive differ in length")
        if (width := arrays[name].shape[1]) not in SHAPES.get(name.partition("_")[0], (width,)):
            raise truncation_error(f"its {name} has {width} numbers a vertex")
    if indices is None and "indices" in primitive:
        indices = document.array(primitive["indices"]).astype(np.int64).ravel()
    indices = np.arange(count) if indices is None else indices
    if len(indices) and not 0 <= indices.min() <= indices.max() < count:
        raise truncation_error(f"a face index is out of range: {indices.max()}, with {count:,} vertices")
    if mode == STRIP:
        return arrays, strip_triangles(indices)
    if mode == FAN:
        return arrays, np.c_[np.resize(indices[:1], len(indices[2:])), indices[1:-1], indices[2:]]
    if mode == TRIANGLES and len(indices) % 3:
        raise truncation_error(f"a list of triangles has {len(indices):,} corners")
    return arrays, indices.reshape(-1, 3) if mode == TRIANGLES else np.empty((0, 3), np.int64)


def _read_keys(document: Document, mesh: dict[str, Any], primitive: dict[str, Any], count: int) -> list[Attribute]:
    still = Sparse(np.empty(0, np.int64), np.empty((0, 3)), count)
    offsets = [
        document.sparse(x["POSITION"], count) if "POSITION" in x else still for x in primitive.get("targets", ())
    ]
    names = unique_names(label_keys(mesh, primitive))
    return [Attribute(name, "point", own, "offset") for name, own in zip(names, offsets, strict=True)]


def _find_placement(scene: Scene, node: int, arrays: dict[str, Floats]) -> tuple[Floats, dict[str, Sparse], int]:
    """The matrix (n, 4, 4) of each vertex of each copy that the node shows, the weights by bone, and the copies.

    A skinned mesh is placed by its joints alone. A mesh that hangs on a joint gets that joint's whole weight.
    """
    count, sets = len(arrays["POSITION"]), [name[7:] for name in arrays if name.startswith("JOINTS_")]
    if "skin" not in scene.nodes[node] or not sets:
        bone, copies = scene.bone_above(node), scene.instances(node)
        matrices = np.broadcast_to(copies[:, None], (len(copies), count, 4, 4)).reshape(-1, 4, 4)
        weights = {} if bone is None else {scene.bones[bone]: Sparse.of(np.ones(len(matrices), np.float32))}
        return matrices, weights, len(copies)
    skin = scene.nodes[node]["skin"]
    joints = scene.document.item("skins", skin)["joints"]
    slots, shares = (np.hstack([arrays[f"{kind}_{k}"] for k in sets]) for kind in ("JOINTS", "WEIGHTS"))
    shares = np.maximum(shares.astype(np.float64), 0)
    shares[shares.sum(axis=1) <= 0, 0] = 1
    shares = (shares / shares.sum(axis=1)[:, None]).astype(np.float32)
    slots = np.where(shares > 0, slots, 0).astype(np.int64)
    if not (np.isfinite(shares).all() and ((slots >= 0) & (slots < len(joints))).all()):
        raise truncation_error(
            f"{scene.name(node)} has weights that are not numbers, or are on joints that its skin lacks"
        )
    rows, weights, used = np.nonzero(shares)[0], {}, shares[shares > 0]
    for slot, own in group_by(slots[shares > 0]).items():
        found, places = np.unique(rows[own], return_inverse=True)
        weights[scene.bones[joints[slot]]] = Sparse(found, np.bincount(places, used[own]).astype(np.float32), count)
    return blend_matrices(scene.skin_matrices(skin), slots, shares), weights, 1


def _place(
    arrays: dict[str, Floats],
    faces: Ints,
    keys: list[Attribute],
    matrices: Floats,
    weights: dict[str, Sparse],
    copies: int,
) -> Part:
    count, linear = len(arrays["POSITION"]), matrices[:, :3, :3]
    rows, offsets = np.tile(np.arange(count), copies), [key.sparse() for key in keys]
    offsets = Table(offsets).take(rows) if copies > 1 else offsets
    points, turned = arrays["POSITION"][rows].astype(np.float64), {}
    for key, own in zip(keys, offsets, strict=True):
        points[own.rows] += key.applied * own.values
        turned[key.name] = replace(key, values=own.with_values(rotate(linear[own.rows], own.values).astype("f4")))
    mirrored = np.linalg.det(linear[:: max(count, 1)]) < 0
    faces = np.where(mirrored[:, None, None], faces[:, ::-1], faces) + count * np.arange(len(mirrored))[:, None, None]
    normals = None
    if "NORMAL" in arrays:
        normals = np.repeat(1 - 2 * mirrored, count)[:, None] * unit(rotate(cofactors(linear), arrays["NORMAL"][rows]))
    names = sorted(
        arrays, key=lambda name: (name.partition("_")[0], name.partition("_")[2].zfill(3 * (name[0] != "_")))
    )
    data = {name: each for name in names if (each := _read_attribute(name, arrays[name][rows]))}
    return Part(rotate(linear, points) + matrices[:, :3, 3], faces.reshape(-1, 3), normals, data, weights, turned)


def _read_attribute(name: str, values: Floats) -> Attribute | None:
    kind, _, number = name.partition("_")
    suffix = "" if number == "0" else f".{number.zfill(3)}"
    if kind == "TEXCOORD":
        return Attribute(f"UVMap{suffix}", "corner", (values * (1, -1) + (0, 1)).astype(np.float32), "uv")
    if kind == "COLOR":
        rgba = np.c_[values, np.ones(len(values))][:, :4]
        return Attribute(f"Colour{suffix}", "point", to_srgb(rgba).astype(np.float32), "colour")
    return None if kind else Attribute(name, "point", values[:, 0] if values.shape[1] == 1 else values)
