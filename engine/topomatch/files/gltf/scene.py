"""Where a glTF's nodes stand, and its joints as a skeleton."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.files.gltf.document import Document
from topomatch.files.model import cut_off, unique_names
from topomatch.files.skeleton import Skeleton

ALONG_BONE = 0.99  # cosine; a child joint this near to a joint's Y axis marks the end of its bone


class Scene:
    """The nodes of the file's default scene, in the pose that the file gives them."""

    def __init__(self, document: Document) -> None:
        self._document, nodes = document, document.json.get("nodes", [])
        self._parents = {child: k for k, node in enumerate(nodes) for child in node.get("children", ())}
        self._worlds: dict[int, Floats] = {}
        if document.json.get("scenes"):
            waiting = list(document.item("scenes", document.json.get("scene", 0)).get("nodes", ()))
        else:
            waiting = [k for k in range(len(nodes)) if k not in self._parents]
        self.nodes: dict[int, dict[str, Any]] = {}  # depth first and last first, on which stored matches rely
        while waiting:
            if (k := waiting.pop()) not in self.nodes:
                self.nodes[k] = document.item("nodes", k)
                waiting += self.nodes[k].get("children", ())

    def world(self, node: int) -> Floats:
        """The node's matrix (4, 4) in the scene."""
        matrix = np.eye(4)
        for k in reversed(self._lineage(node)):
            if k not in self._worlds:
                self._worlds[k] = matrix @ local_matrix(self._document.item("nodes", k))
            matrix = self._worlds[k]
        return matrix

    def instances(self, node: int) -> list[Floats]:
        """The matrix of each copy of the node's mesh."""
        copies = self.nodes[node].get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
        columns = {name.lower(): self._document.array(index) for name, index in copies.items()}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)] or [{}]
        return [self.world(node) @ local_matrix(row) for row in rows]

    @cached_property
    def bones(self) -> dict[int, str]:
        """The joints of all skins in use, each with a name of its own."""
        skins = (self._document.item("skins", node["skin"]) for node in self.nodes.values() if "skin" in node)
        joints = list(dict.fromkeys(joint for skin in skins for joint in skin["joints"]))
        names = (str(self._document.item("nodes", joint).get("name") or f"Bone {joint}") for joint in joints)
        return dict(zip(joints, unique_names(names), strict=True))

    def bone_above(self, node: int) -> int | None:
        """The nearest joint that carries the node, or is it."""
        return next((k for k in self._lineage(node) if k in self.bones), None)

    def skin_matrices(self, skin: int) -> tuple[list[int], Floats]:
        """A skin's joints, and the matrix (j, 4, 4) by which each moves its vertices into the scene."""
        entry = self._document.item("skins", skin)
        matrices = np.array([self.world(joint) for joint in entry["joints"]])
        if "inverseBindMatrices" in entry:
            matrices @= (
                self._document.array(entry["inverseBindMatrices"]).reshape(-1, 4, 4)[: len(matrices)].swapaxes(1, 2)
            )
        return entry["joints"], matrices

    def skeleton(self, size: float) -> Skeleton | None:
        """A joint has axes but no length, so its bone lies along its Y axis. ``size`` is that of the mesh."""
        if not (joints := list(self.bones)):
            return None
        above = [self.bone_above(self._parents[k]) if k in self._parents else None for k in joints]
        parents = np.array([-1 if k is None else joints.index(k) for k in above])
        matrices = np.array([self.world(joint) for joint in joints])
        heads, axes = matrices[:, :3, 3], unit(matrices[:, :3, 1])
        lengths = np.full(len(joints), 0.02 * size)
        for child in np.flatnonzero(parents >= 0):
            span = heads[child] - heads[parents[child]]
            if norm(span) > 1e-4 * size and unit(span) @ axes[parents[child]] > ALONG_BONE:
                lengths[parents[child]] = norm(span)
        tails = heads + lengths[:, None] * axes
        return Skeleton(tuple(self.bones.values()), heads, tails, unit(matrices[:, :3, 2]), parents, up=1)

    def _lineage(self, node: int) -> list[int]:
        """The node, its parent, and so on."""
        lineage = [node]
        while lineage[-1] in self._parents:
            lineage.append(self._parents[lineage[-1]])
            if len(lineage) > len(self._parents) + 1:
                raise cut_off("a node is its own ancestor")
        return lineage


def local_matrix(node: dict[str, Any]) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix() * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
