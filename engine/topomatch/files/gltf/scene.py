"""Where a glTF's nodes stand, and its joints as a skeleton."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.files.gltf.document import INSTANCING, Document
from topomatch.files.model import truncation_error
from topomatch.files.names import unique_names
from topomatch.files.skeleton import Skeleton, bone_frames

ALONG_BONE = 0.99  # cosine; a child joint this near to a joint's Y axis marks the end of its bone
TRS = {"translation": (0.0, 0.0, 0.0), "rotation": (0.0, 0.0, 0.0, 1.0), "scale": (1.0, 1.0, 1.0)}  # with the defaults

Value = TypeVar("Value")


class Scene:
    """The ``nodes`` of the file's default scene, in the pose that the file gives them.

    ``parents`` and ``order``, in which parents come first, are of all the file's nodes.
    """

    def __init__(self, document: Document) -> None:
        self.document, nodes, self.parents = document, document.json.get("nodes", []), dict[int, int]()
        for k, node in enumerate(nodes):
            for child in node.get("children", ()):
                document.item("nodes", child)
                if self.parents.setdefault(child, k) != k:
                    raise truncation_error(f"node {child} has two parents")
        roots = [k for k in range(len(nodes)) if k not in self.parents]
        self.order = list(self._descend(roots))
        if len(self.order) < len(nodes):
            raise truncation_error("a node is its own ancestor")
        if document.json.get("scenes"):
            roots = document.item("scenes", document.json.get("scene", 0)).get("nodes", ())
        self.nodes = self._descend(roots)
        self._worlds, self._skins = dict[int, Floats](), dict[int, Floats]()
        self._carriers, self._tops = dict[int, int | None](), dict[int, int]()

    def inherit(
        self, node: int | None, known: dict[int, Value], top: Value, step: Callable[[Value, int], Value]
    ) -> Value:
        """A value that each node derives from its parent's by a ``step``. ``known`` remembers them."""
        lineage = []
        while node is not None and node not in known:
            lineage.append(node)
            node = self.parents.get(node)
        value = top if node is None else known[node]
        for k in reversed(lineage):
            value = known[k] = step(value, k)
        return value

    def world(self, node: int | None) -> Floats:
        """The node's matrix (4, 4) in the scene."""
        item = self.document.item
        return self.inherit(node, self._worlds, np.eye(4), lambda above, k: above @ local_matrix(item("nodes", k)))

    def top(self, node: int) -> int:
        """The root of its tree."""
        return self.inherit(node, self._tops, -1, lambda above, k: k if above < 0 else above)

    def with_ancestors(self, nodes: Iterable[int]) -> set[int]:
        found = set(nodes)
        for k in reversed(self.order):
            if k in found and k in self.parents:
                found.add(self.parents[k])
        return found

    def frame(self, node: int) -> Floats:
        """The node's matrix (4, 4) in the scene without scale or mirroring, as a bone has it."""
        matrix = self.world(node)[None, :3]
        return bone_frames(matrix[..., 3], matrix[..., 1], matrix[..., 2])[0]

    def name(self, node: int, kind: str = "Object") -> str:
        return str(self.document.item("nodes", node).get("name") or f"{kind} {node}")

    def instance_accessors(self, node: int) -> dict[str, int]:
        return self.document.item("nodes", node).get("extensions", {}).get(INSTANCING, {}).get("attributes", {})

    def count_instances(self, node: int) -> int:
        return max(map(self.document.count, self.instance_accessors(node).values()), default=1)

    def instances(self, node: int) -> Floats:
        """The matrix (k, 4, 4) of each copy of the node's mesh."""
        if not (accessors := self.instance_accessors(node)):
            return self.world(node)[None]
        count = self.count_instances(node)
        self.document.array(max(accessors.values(), key=self.document.count_stored))  # refuses a count without data
        given = {name: self.document.array(accessors[name.upper()], count) for name in TRS if name.upper() in accessors}
        return self.world(node) @ _compose(given, (count,))

    @cached_property
    def bones(self) -> dict[int, str]:
        """The joints of all skins in use, each with a name of its own."""
        skins = dict.fromkeys(node["skin"] for node in self.nodes.values() if "skin" in node)
        joints = list(dict.fromkeys(joint for skin in skins for joint in self.document.item("skins", skin)["joints"]))
        return dict(zip(joints, unique_names(self.name(joint, "Bone") for joint in joints), strict=True))

    def bone_above(self, node: int | None) -> int | None:
        """The nearest joint that carries the node, or is it."""
        return self.inherit(node, self._carriers, None, lambda above, k: k if k in self.bones else above)

    def skin_matrices(self, skin: int) -> Floats:
        """The matrix (j, 4, 4) by which each of a skin's joints moves its vertices into the scene."""
        if skin not in self._skins:
            entry = self.document.item("skins", skin)
            matrices = self._skins[skin] = np.array([self.world(joint) for joint in entry["joints"]])
            if "inverseBindMatrices" in entry:
                binds = self.document.array(entry["inverseBindMatrices"]).reshape(-1, 4, 4)
                if len(binds) < len(matrices):
                    raise truncation_error(f"a skin has {len(matrices)} joints, and matrices for {len(binds)}")
                matrices @= binds[: len(matrices)].swapaxes(1, 2)
        return self._skins[skin]

    def skeleton(self, size: float) -> Skeleton | None:
        """A joint has axes but no length, so its bone lies along its Y axis. ``size`` is that of the mesh."""
        if not (joints := {node: k for k, node in enumerate(self.bones)}):
            return None
        above = [self.bone_above(self.parents.get(k)) for k in joints]
        parents = np.array([-1 if k is None else joints[k] for k in above])
        matrices = np.array([self.world(joint) for joint in joints])
        heads, axes = matrices[:, :3, 3], unit(matrices[:, :3, 1])
        lengths = np.full(len(joints), 0.02 * size)
        for child in np.flatnonzero(parents >= 0):
            span = heads[child] - heads[parents[child]]
            if norm(span) > 1e-4 * size and unit(span) @ axes[parents[child]] > ALONG_BONE:
                lengths[parents[child]] = norm(span)
        tails, rolls = heads + lengths[:, None] * axes, unit(matrices[:, :3, 2])
        return Skeleton(tuple(self.bones.values()), heads, tails, rolls, parents, up=1, document=self.document)

    def _descend(self, roots: list[int]) -> dict[int, dict[str, Any]]:
        """The nodes under the roots, depth first with the last child first. Stored matches rely on this order."""
        waiting, found = list(roots), dict[int, dict[str, Any]]()
        while waiting:
            if (k := waiting.pop()) not in found:
                found[k] = self.document.item("nodes", k)
                waiting += found[k].get("children", ())
        return found


def local_matrix(node: dict[str, Any]) -> Floats:
    return np.array(node["matrix"], np.float64).reshape(4, 4).T if "matrix" in node else _compose(node, ())


def local_parts(node: dict[str, Any]) -> dict[str, Floats]:
    """The node's translation, rotation and scale."""
    if "matrix" in node:
        return decompose(local_matrix(node), np.ones(3))
    return {name: np.array(node.get(name, default), np.float64) for name, default in TRS.items()}


def decompose(matrix: Floats, like: Floats) -> dict[str, Floats]:
    """The nearest translation, rotation and scale. The scale has the signs of ``like`` if it can."""
    signs = np.where(like < 0, -1.0, 1.0)
    signs[0] *= -1 if np.linalg.det(matrix[:3, :3] * signs) < 0 else 1
    turn = nearest_rotation(unit(matrix[:3, :3].T).T * signs)
    return {"translation": matrix[:3, 3], "rotation": turn, "scale": norm(matrix[:3, :3].T) * signs}


def nearest_rotation(linear: Floats) -> Floats:
    """The rotation nearest to a matrix (3, 3), as a quaternion."""
    left, _, right = np.linalg.svd(linear)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return Rotation.from_matrix(left @ right).as_quat()


def _compose(parts: dict[str, Any], shape: tuple[int, ...]) -> Floats:
    matrices = np.tile(np.eye(4), (*shape, 1, 1))
    if "rotation" in parts:
        if not (norm(turns := np.array(parts["rotation"], np.float64)) > 0).all():
            raise truncation_error("a node has a rotation that is zero or not a number")
        matrices[..., :3, :3] = Rotation.from_quat(turns).as_matrix()
    matrices[..., :3, :3] *= np.array(parts.get("scale", TRS["scale"]), np.float64)[..., None, :]
    matrices[..., :3, 3] = parts.get("translation", 0)
    return matrices
