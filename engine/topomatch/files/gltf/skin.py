"""Bind meshes to a glTF's joints."""

from dataclasses import replace
from typing import Any

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.files.contents import describe_names
from topomatch.files.gltf.builder import Builder
from topomatch.files.gltf.joints import Joints
from topomatch.files.gltf.part import Part
from topomatch.files.gltf.references import find_values
from topomatch.files.gltf.scene import Scene
from topomatch.files.gltf.tree import is_far, matrices_agree
from topomatch.files.names import unique_names
from topomatch.files.skeleton import Skeleton

SET_SIZE = 4  # influences in one JOINTS_n
SAME_BIND = 1e-4  # relative; exporters round their bind matrices
MOST_SPACES = 32  # each takes a skin with all the bones, so further meshes share one
NEUTRAL = "neutral_bone"  # as Blender names it


class Skins:
    """The skins of a builder whose scene was ``old``, and that has the ``joints`` of bones with these ``names``.

    Its own skins serve for as long as the bones are the same. ``centre`` and ``size`` are the model's.
    ``carriers`` are the joints and the nodes above them.
    """

    def __init__(
        self, builder: Builder, old: Scene, joints: Joints, names: tuple[str, ...], centre: Floats, size: float
    ) -> None:
        self._builder, self._old, self._joints, self._centre, self._size = builder, old, joints, centre, size
        self.scene, self._names = Scene(builder), dict(zip(joints.nodes, names, strict=True))
        self.carriers = self.scene.with_ancestors(joints.nodes)
        self._slots, self._whole = dict[int, dict[str, int]](), dict[bytes, int]()
        self.are_kept = joints.home is old and self._names.keys() == old.bones.keys()
        skins = enumerate(old.document.json.get("skins", ()))
        touched = {k for k, skin in skins if not old.bones.keys().isdisjoint(skin.get("joints", ()))}
        if not self.are_kept:
            builder.retired["skins"] |= touched
        elif joints.moved:
            for k in touched:
                self._bind(k, self._choose_space(old.skin_matrices(k)))
        if joints.moved:
            nodes = enumerate(builder.json["nodes"])
            others = {k: node for k, node in nodes if node.get("skin") in touched and k not in old.nodes}
            builder.doubts.append(describe_names("skinned meshes outside the default scene", map(old.name, others)))
        for node in builder.json.get("nodes", ()):
            if node.get("skin") in builder.retired["skins"]:
                del node["skin"]

    def choose(self, node: int, own: int | None, bones: set[str]) -> int:
        """A node's ``own`` skin if that has the bones. Otherwise one with all, which leaves the mesh in its space."""
        if own is not None and self.are_kept and bones <= self.slots(own).keys():
            return own
        space = self._choose_space(self.scene.world(node)[None] if own is None else self._old.skin_matrices(own))
        space = space if len(self._whole) < MOST_SPACES else self._choose_space(np.eye(4)[None])
        if (key := space.astype(np.float32).tobytes()) not in self._whole:
            home = self._joints.home
            first = next(iter(find_values(home.document.json, "skins/*")), {}) if home else {"name": "Armature"}
            labels = {field: first[field] for field in ("name", "extras") if field in first}
            self._whole[key] = self._builder.add("skins", labels | {"joints": list(self._names)})
            self._bind(self._whole[key], space)
        return self._whole[key]

    def slots(self, skin: int) -> dict[str, int]:
        """Each bone's number in a skin."""
        if skin not in self._slots:
            joints = self._builder.item("skins", skin)["joints"]
            self._slots[skin] = {self._names[joint]: k for k, joint in enumerate(joints)}
        return self._slots[skin]

    def _choose_space(self, before: Floats) -> Floats:
        """The bind space (4, 4) of a mesh that the matrices ``before`` (n, 4, 4) took into the scene.

        It is the old matrix if all are one similarity near to the model. Otherwise it is at most a shift to the model.
        """
        space, plain = before[0], np.eye(4)
        stretches = np.linalg.svd(space[:3, :3], compute_uv=False)
        even = np.linalg.det(space) > 0 and np.ptp(stretches) < SAME_BIND * stretches[0]
        plain[:3, 3] = self._centre * is_far(self._centre, self._size)
        if is_far(self._centre - space[:3, 3], self._size) or matrices_agree(before, plain, self._size, SAME_BIND):
            return plain
        return space if even and matrices_agree(before, space, self._size, SAME_BIND) else plain

    def _bind(self, skin: int, space: Floats) -> None:
        """Write the skin's inverse bind matrices, for the joints' present rest and a mesh in this ``space``."""
        entry = self._builder.item("skins", skin)
        binds = np.tile(np.eye(4), (len(entry["joints"]), 1, 1))
        worlds = np.array([self.scene.world(joint) for joint in entry["joints"]])[:, :3]
        binds[:, :3] = np.linalg.pinv(worlds[..., :3]) @ (space[:3] - worlds * (0, 0, 0, 1))
        entry["inverseBindMatrices"] = self._builder.add_array(binds.swapaxes(1, 2), target=None)


def add_neutral_bone(skeleton: Skeleton, place: Floats, size: float) -> Skeleton:
    """With one more root, for the vertices that no other bone moves."""
    more = {"heads": place, "tails": place + np.array([0, size, 0]), "rolls": (0, 0, 1), "parents": -1}
    arrays: dict[str, Any] = {name: np.concatenate([getattr(skeleton, name), [row]]) for name, row in more.items()}
    return replace(skeleton, names=tuple(unique_names([*skeleton.names, NEUTRAL])), **arrays)


def find_loose(part: Part) -> Ints:
    """The vertices that have no weight."""
    loose = np.ones(len(part.vertices), bool)
    for each in part.weights.values():
        loose[each.rows] = False
    return np.flatnonzero(loose)


def list_influences(part: Part, slots: dict[str, int]) -> tuple[Ints, Floats]:
    """Each vertex's joints and their weights, (n, 4 k) each, the heaviest first."""
    columns = [(each.rows, np.full(len(each.rows), slots[name]), each.values) for name, each in part.weights.items()]
    rows, joints, shares = (np.concatenate(each) for each in zip(*columns, strict=True))
    order, counts = np.lexsort((joints, -shares, rows)), np.bincount(rows, minlength=len(part.vertices))
    places = rows[order], np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows[order]]
    shape = len(counts), SET_SIZE * -(-counts.max() // SET_SIZE)
    table, weights = np.zeros(shape, np.int64), np.zeros(shape)
    table[places], weights[places] = joints[order], shares[order]
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.where(weights > 0, table, 0), weights
