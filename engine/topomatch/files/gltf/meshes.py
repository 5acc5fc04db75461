"""Write a model's objects into the nodes and meshes of a glTF."""

import json
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from topomatch.files.gltf.builder import Builder, assign, copy_json, drop_extension
from topomatch.files.gltf.curves import Channel, find_target, list_channels, moves, read_track
from topomatch.files.gltf.directions import compute_tangents
from topomatch.files.gltf.document import DRACO, INSTANCING
from topomatch.files.gltf.encode import Encoder
from topomatch.files.gltf.keys import Keys
from topomatch.files.gltf.materials import Materials
from topomatch.files.gltf.primitives import blend_matrices
from topomatch.files.gltf.references import find_values
from topomatch.files.gltf.scene import TRS, Scene, local_matrix
from topomatch.files.gltf.skin import Skins, list_influences
from topomatch.files.gltf.split import Object, Piece
from topomatch.files.gltf.tree import is_far, set_world
from topomatch.files.material import slot_layout
from topomatch.files.model import Attribute
from topomatch.files.sparse import Sparse

VARIANTS = "KHR_materials_variants"


class Meshes:
    """Writes objects into a builder whose scene was ``old``. ``size`` is the model's."""

    def __init__(
        self, builder: Builder, old: Scene, materials: Materials, skins: Skins, keys: Keys, size: float
    ) -> None:
        self._builder, self._old, self._size = builder, old, size
        self._materials, self._skins, self._keys = materials, skins, keys
        self._users, self._written = Counter(find_values(builder.json, "nodes/*/mesh")), dict[str, int]()
        self._channels, self._moving = defaultdict[int | None, list[Channel]](list), dict[int, bool]()
        for animation, channel in list_channels(builder):
            node, path = find_target(channel)
            self._channels[node] += [(animation, channel)] * (path in TRS)

    def write(self, item: Object, skinned: bool) -> None:
        builder, was = self._builder, {} if item.node is None else self._old.nodes[item.node]
        if item.node is not None and not item.pieces:
            self._keys.silence(item.node)
            return self._clear(item.node)
        keys = self._keys.choose(item)
        pieces = [self._prepare(piece, keys) for piece in item.pieces]
        node, bones = self._find_node(item, skinned), {name for piece in pieces for name in piece.part.weights}
        skin = self._skins.choose(node, was.get("skin"), bones) if skinned else None
        assign(builder.item("nodes", node), "skin", skin)
        encoders = None
        if INSTANCING in was.get("extensions", ()) and "skin" not in was:
            encoders = None if skinned else self._encode_instances(item, node, pieces)
            if not encoders:
                drop_extension(builder.item("nodes", node), INSTANCING)
                builder.lost.append(f"the instancing of {item.name} (its copies are now one mesh)")
                pieces = [copy for piece in pieces for copy in _separate_copies(piece)]
        encoders = encoders or [self._encode(piece, node, skin, skin == was.get("skin")) for piece in pieces]
        mesh: dict[str, Any] = copy_json(builder.original.item("meshes", was["mesh"])) if was else {"name": item.name}
        skipped = [each for each in mesh.get("primitives", ()) if "POSITION" not in each["attributes"]]
        self._keys.label(item, node, mesh, keys)
        mesh["primitives"] = [self._write_primitive(*each) for each in zip(pieces, encoders, strict=True)] + skipped
        self._name_merged(item, pieces)
        self._store(item, node, mesh)

    def _clear(self, node: int) -> None:
        self._builder.altered["nodes"].add(node)
        drop_extension(entry := self._builder.item("nodes", node), INSTANCING)
        for key in ("mesh", "skin", "weights"):
            entry.pop(key, None)

    def _prepare(self, piece: Piece, keys: dict[str, Attribute]) -> Piece:
        """With all the mesh's keys, and with new tangents if the old ones do not suit its UVs or its normal map."""
        part, old = piece.part, piece.old
        still = Sparse(np.empty(0, np.int64), np.empty((0, 3), np.float32), len(part.vertices))
        own = {name: part.keys.get(name) or replace(key, values=still) for name, key in keys.items()}
        piece = replace(piece, part=replace(part, keys=own))
        if old is None or piece.slot is None:
            return piece
        normal_map = self._materials[piece.slot].gltf.get("normalTexture")
        layer, before = f"TEXCOORD_{slot_layout(normal_map)[0] if normal_map else 0}", piece.before
        uvs, was = part.data.get(layer), old.part.data.get(layer)
        same_uvs = bool(
            before and uvs and was and np.array_equal(before.data[layer].values, uvs.values, equal_nan=True)
        )
        refaced = not before and self._materials.write(piece.slot) != old.entry.get("material")
        if VARIANTS in old.entry.get("extensions", ()) and was and (refaced or (before and not same_uvs)):
            self._builder.doubts.append("the material variants")
        suited = same_uvs and not self._materials.has_new_normal_map(piece.slot, old.entry.get("material", -1))
        if "TANGENT" in old.arrays and uvs and part.normals is not None and not suited:
            return compute_tangents(piece, np.nan_to_num(uvs.values))
        return piece

    def _find_node(self, item: Object, skinned: bool) -> int:
        """The node to show the object: its old one if possible, moved near to the mesh if that lies far off.

        A mesh that gets a skin leaves a mirroring node, under which it would be inside out.
        """
        builder, node, scene = self._builder, item.node, self._skins.scene
        if node is not None and skinned and "skin" not in self._old.nodes[node]:
            if self._is_animated(node):
                builder.lost.append(f"the motion of {item.name} as a whole (it follows its bones now)")
            if np.linalg.det(scene.world(node)) < 0:
                self._clear(node)
                node = None
        if node is None:
            builder.add_root(node := builder.add("nodes", {"name": item.name}))
        entry, points = builder.item("nodes", node), item.pieces[0].part.vertices
        movable = not (skinned or entry.keys() & {"children", "camera", "extensions"} or self._channels[node])
        if movable and not (item.olds and np.array_equal(points, item.olds[0].part.vertices)):
            world = scene.world(scene.parents.get(node)) @ local_matrix(entry)
            if is_far((centre := points.mean(axis=0)) - world[:3, 3], self._size):
                world[:3, 3] = centre
                set_world(scene, node, world, self._size)
        return node

    def _is_animated(self, node: int) -> bool:
        """Whether an animation moves the node, other than through a joint."""

        def step(above: bool, k: int) -> bool:
            own = (read_track(self._builder, *each) for each in self._channels[k])
            return k not in self._skins.carriers and (above or any(map(moves, own)))

        return self._skins.scene.inherit(node, self._moving, False, step)

    def _encode_instances(self, item: Object, node: int, pieces: list[Piece]) -> list[Encoder] | None:
        """The encoders of an instanced mesh, or None if any instance has changed."""
        if [piece.old for piece in pieces] != item.olds or any(piece.rows is None for piece in pieces):
            return None
        copies, encoders = self._skins.scene.instances(node), []
        for piece in pieces:
            old, rows = piece.origin
            matrices = copies[rows // len(old.arrays["POSITION"])]
            encoders.append(Encoder(self._builder, piece, matrices, None, True, self._size))
        return encoders if all(each.is_unchanged for each in encoders) else None

    def _encode(self, piece: Piece, node: int, skin: int | None, same_skin: bool) -> Encoder:
        scene, influences = self._skins.scene, None
        if skin is None:
            matrices = np.broadcast_to(scene.world(node), (len(piece.part.vertices), 4, 4))
        else:
            influences = list_influences(piece.part, self._skins.slots(skin))
            matrices = blend_matrices(scene.skin_matrices(skin), *influences)
        return Encoder(self._builder, piece, matrices, influences, same_skin, self._size)

    def _write_primitive(self, piece: Piece, encoder: Encoder) -> dict[str, Any]:
        entry = encoder.write()
        if piece.slot is not None:
            assign(entry, "material", self._materials.write(piece.slot))
        return entry

    def _name_merged(self, item: Object, pieces: list[Piece]) -> None:
        """Report the extras and extensions that are lost when changed primitives of one material are merged."""

        def describe(entry: dict[str, Any]) -> str:
            extensions = {name: value for name, value in entry.get("extensions", {}).items() if name != DRACO}
            return json.dumps([entry.get("extras"), extensions])

        kept = {describe({}), *(describe(piece.old.entry) for piece in pieces if piece.old)}
        if any(describe(each.entry) not in kept for each in item.olds):
            self._builder.lost.append(f"the extras or extensions of some primitives of {item.name}")

    def _store(self, item: Object, node: int, mesh: dict[str, Any]) -> None:
        """Store the mesh for the node. It takes the old mesh's index, unless another node still shows that mesh."""
        builder, old = self._builder, None if item.node is None else self._old.nodes[item.node]["mesh"]
        if old is None or mesh != builder.item("meshes", old):
            if "MSFT_lod" in builder.item("nodes", node).get("extensions", ()):
                builder.doubts.append(f"the levels of detail of {item.name}")
            self._users[old] -= 1
            if (text := json.dumps(mesh)) not in self._written:
                self._written[text] = builder.add("meshes", {}) if old is None or self._users[old] else old
                builder.json["meshes"][self._written[text]] = mesh
            old = self._written[text]
        builder.item("nodes", node)["mesh"] = old


def _separate_copies(piece: Piece) -> list[Piece]:
    """The instances of points and lines become a primitive each, which can keep the old indices."""
    if piece.slot is not None or piece.old is None:
        return [piece]
    return [
        piece.take(rows, piece.part.faces) for rows in np.split(np.arange(len(piece.part.vertices)), piece.old.copies)
    ]
