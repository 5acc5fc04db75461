"""A rigged body that is posed by linear blend skinning. Metres, Z up, facing -Y, with game-engine bone names."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

import topomatch
from benchmarks.makehuman import MakeHuman
from topomatch.compute.arrays import Floats, unit
from topomatch.mesh.core import Mesh

AREA = 1.9  # square metres of skin


@dataclass(frozen=True, eq=False)
class Gesture:
    """Some bones are turned (3, 3) against their parents, and some are then aimed in a direction."""

    aims: dict[str, Floats] = field(default_factory=dict)
    turns: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Figure:
    """``ends`` holds each bone's head and tail, and ``weights`` its weight on each vertex."""

    mesh: Mesh
    parents: dict[str, str]
    ends: dict[str, Floats]
    weights: dict[str, Floats]

    @classmethod
    def of_makehuman(cls, human: MakeHuman) -> "Figure":
        rows = {bone: np.reshape(listed, (-1, 2)).T for bone, listed in human.weights.items()}
        return cls(
            Mesh(human.points[: human.count], human.polygons[:, [0, 1, 2, 0, 2, 3], 0].reshape(-1, 3)),
            {bone: entry["parent"] for bone, entry in human.bones.items()},
            {bone: np.array([human.joint(bone), human.joint(bone, "tail")]) for bone in human.bones},
            {bone: np.bincount(at.astype(int), values, human.count) for bone, (at, values) in rows.items()},
        )

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> "Figure":
        """Rigged from the built-in human."""
        mesh = mesh.with_vertices(mesh.vertices * np.sqrt(AREA / mesh.area))
        human, found = topomatch.match_human(mesh, rig="game_engine", up="z")
        model = topomatch.rig(human, mesh, match=found, rest_pose="B", cut=False)
        bones = model.skeleton
        assert bones
        return cls(
            mesh,
            {name: bones.names[k] if k >= 0 else "" for name, k in zip(bones.names, bones.parents, strict=True)},
            dict(zip(bones.names, np.stack([bones.heads, bones.tails], axis=1), strict=True)),
            {each.name: each.values for each in model.with_role("weight")},
        )

    def joint(self, bone: str, gesture: Gesture) -> Floats:
        turn, shift = self._motion(bone, gesture)
        return turn @ self.ends[bone][0] + shift

    def posed(self, gesture: Gesture) -> Mesh:
        points = np.zeros_like(self.mesh.vertices)
        for bone, weights in self.weights.items():
            turn, shift = self._motion(bone, gesture)
            points += weights[:, None] * (self.mesh.vertices @ turn.T + shift)
        return self.mesh.with_vertices(points / np.sum(list(self.weights.values()), axis=0)[:, None])

    def _motion(self, bone: str, gesture: Gesture) -> tuple[Floats, Floats]:
        outer, shift = self._motion(parent, gesture) if (parent := self.parents[bone]) else (np.eye(3), np.zeros(3))
        turn, (head, tail) = outer @ gesture.turns.get(bone, np.eye(3)), self.ends[bone]
        if bone in gesture.aims:
            turn = Rotation.align_vectors(unit(gesture.aims[bone]), unit(turn @ (tail - head)))[0].as_matrix() @ turn
        return turn, shift + (outer - turn) @ head
