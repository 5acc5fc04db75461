"""Put a fitted rig's feet where the floor is, in actions that were made for a figure of other proportions."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .archive import Array

# Shares of the height:
TOLERANCE = 0.006  # an action whose feet miss by less is left as it is
SLACK = 0.01  # the source's own sole may miss the floor by this; one that sinks or hovers more is put right
PLANTED = 0.05, 0.15  # a sole is held to the floor within the first of these, and not at all from the second
DAMPING = 0.02  # of the sum of a leg's squared lengths; keeps a straight leg from snapping
ROUNDS = 12
UNCHANGED = 1e-5


@dataclass(frozen=True, eq=False)
class Footing:
    """The bones that bear on the feet, in the source's world, to which the fitted rig has been scaled.

    ``frames`` (b, 4, 4) are the source's at rest, and ``heads`` the fitted rig's. ``parents`` come before their
    children. Each row of ``links`` has a deforming bone and the one that carries it, from the hips on, which have -1.
    The ``legs`` list their bones down to the foot. Each foot's sole is points (k, 4) whose last number is their bone.
    """

    names: list[str]
    parents: list[int]
    frames: Array
    heads: Array
    links: list[list[int]]
    legs: list[list[int]]
    source_soles: list[Array]
    soles: list[Array]
    up: int
    floor: float
    height: float

    def to_json(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Footing":
        arrays: dict[str, Any] = {name: np.array(entry[name]) for name in ("frames", "heads")}
        arrays |= {name: list(map(np.array, entry[name])) for name in ("source_soles", "soles")}
        return cls(**entry | arrays)

    def correct(self, bases: Array) -> dict[int, Array]:
        """For each bone's poses relative to its rest (b, t, 4, 4): those of the bones that have to move otherwise.

        A foot goes as far from its place at rest as the source's does, and its sole is as high. A bone that hangs
        on a control, as a foot may on an IK target, stays on the bone that carries it.
        """
        frames = self.frames.copy()
        frames[:, :3, 3] = self.heads
        source, played = (self._pose(x, bases, {})[0] for x in (self.frames, frames))
        turns = source[..., :3, :3] @ self.frames[:, None, :3, :3].swapaxes(-1, -2)
        theirs, own, gains = source[..., :3, 3], played[..., :3, 3].copy(), self.heads - self.frames[:, :3, 3]
        for bone, carrier in self.links[1:]:
            own[bone] = own[carrier] + theirs[bone] - theirs[carrier] + turns[carrier] @ (gains[bone] - gains[carrier])

        slack = SLACK * self.height
        goals, planted, miss = [], [], np.linalg.norm(own - played[..., :3, 3], axis=2).max()
        for (*_, foot), given, sole in zip(self.legs, self.source_soles, self.soles, strict=True):
            level = self._lowest(given, self.frames[:, :3, 3], theirs, turns)
            if slack < (hover := level.min() - self.floor) < PLANTED[0] * self.height:
                level -= hover - slack
            planted.append(np.interp(abs(level - self.floor), np.multiply(PLANTED, self.height), (1, 0)))
            gap = level.clip(self.floor - slack) - self._lowest(sole, self.heads, own, turns)
            goals.append(goal := theirs[foot] + turns[self.links[0][0]] @ gains[foot])
            goal[:, self.up] += planted[-1] * (own[foot, :, self.up] + gap - goal[:, self.up])
            miss = max(miss, np.abs(planted[-1] * gap).max())
        if miss < TOLERANCE * self.height:
            return {}

        bends, drop = self._reach(own, goals, np.array(planted))
        wanted, before = {bone: played[bone].copy() for bone, _ in self.links}, own.copy()
        for bone, carrier in self.links:
            span = before[bone] - before[carrier]
            own[bone] = own[bone] + drop if carrier < 0 else own[carrier] + _turn(bends.get(carrier, np.eye(3)), span)
            wanted[bone][:, :3, :3] = bends.get(bone, np.eye(3)) @ played[bone, :, :3, :3]
            wanted[bone][:, :3, 3] = own[bone]
        found, units = self._pose(frames, bases, wanted)[1], np.array([1, 1, 1, self.height])
        return {bone: found[bone] for bone in wanted if np.abs((found[bone] - bases[bone]) / units).max() > UNCHANGED}

    def _pose(self, frames: Array, bases: Array, wanted: dict[int, Array]) -> tuple[Array, Array]:
        """Each bone's frames in the world (b, t, 4, 4), and its bases. Some have other frames that are ``wanted``."""
        worlds, bases = np.empty_like(bases), bases.copy()
        for bone, parent in enumerate(self.parents):
            rest = frames[bone] if parent < 0 else worlds[parent] @ (np.linalg.inv(frames[parent]) @ frames[bone])
            if bone in wanted:
                bases[bone] = np.linalg.solve(rest + 1e-12 * np.eye(4), wanted[bone])  # an action may scale to nothing
            worlds[bone] = rest @ bases[bone]
        return worlds, bases

    def _lowest(self, sole: Array, rest: Array, heads: Array, turns: Array) -> Array:
        """The level of a sole's lowest point at each time."""
        bones = sole[:, 3].astype(int)
        rises = np.einsum("ktj,kj->kt", turns[bones, :, self.up], sole[:, :3] - rest[bones])
        return np.asarray((heads[bones, :, self.up] + rises).min(axis=0))

    def _reach(self, heads: Array, goals: list[Array], planted: Array) -> tuple[dict[int, Array], Array]:
        """The turns of the legs' bones that take the feet to their goals, by damped least squares.

        What the planted feet cannot reach, the hips make up for by the shift (t, 3) that is also returned.
        """
        bends = {bone: np.tile(np.eye(3), (heads.shape[1], 1, 1)) for leg in self.legs for bone in leg[:-1]}
        drop = np.zeros(heads.shape[1:])
        for turn in range(ROUNDS):
            misses = []
            for leg, goal in zip(self.legs, goals, strict=True):
                spans = _turn(np.array([bends[bone] for bone in leg[:-1]]), np.diff(heads[leg], axis=0))
                misses.append(miss := goal - heads[leg[0]] - drop - spans.sum(axis=0))
                squares = (spans**2).sum(axis=(0, 2))[:, None, None] + 1e-30
                system = (1 + DAMPING) * squares * np.eye(3) - np.einsum("kti,ktj->tij", spans, spans)
                steps = np.cross(spans, np.linalg.solve(system, miss[..., None])[..., 0])
                for bone, step in zip(leg, steps, strict=False):
                    bends[bone] = _small_rotations(step) @ bends[bone]
            if 1 < turn < ROUNDS - 1 and turn % 2 and misses:
                drop[:, self.up] += (planted * np.array(misses)[..., self.up]).sum(axis=0) / planted.sum(axis=0).clip(1)
        return bends, drop


def _turn(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _small_rotations(steps: Array) -> Array:
    """Rotations (t, 3, 3) by about these vectors (t, 3), and never by more than a third of a radian."""
    halves = steps / 2 / np.maximum(3 * np.linalg.norm(steps, axis=1, keepdims=True), 1)
    crosses = np.cross(np.eye(3), halves[:, None])
    return np.asarray(np.linalg.solve(np.eye(3) - crosses, np.eye(3) + crosses))  # Cayley's transform
