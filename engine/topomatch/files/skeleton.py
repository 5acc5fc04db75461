"""Bones and their animation."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm, unit


@dataclass(frozen=True, eq=False)
class Track:
    """One bone's ``translation``, ``rotation`` (x, y, z, w) or ``scale`` at some ``times``, relative to its rest."""

    bone: int
    path: str
    times: Floats
    values: Floats
    stepped: bool = False


@dataclass(frozen=True, eq=False)
class Action:
    name: str
    tracks: tuple[Track, ...]


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Bones: ``heads``, ``tails`` and the ``rolls`` (their Z axes), each (b, 3), and ``parents`` (b,), -1 for none.

    A bone moves the vertices of the ``weight`` attribute that has its name. ``up`` is the axis that points up.

    A fitted skeleton also has the similarity (4, 4) by which its source's world is ``placed`` at it, and each bone's
    motion (b, 4, 4) to its ``other_pose``: the source's rest pose, or the target's own if it rests in the source's.
    """

    names: tuple[str, ...]
    heads: Floats
    tails: Floats
    rolls: Floats
    parents: Ints
    up: int = 2
    actions: tuple[Action, ...] = ()
    placed: Floats | None = None
    other_pose: Floats | None = None

    @property
    def frames(self) -> Floats:
        """Each bone's matrix (b, 4, 4): at its head, with Y towards its tail and Z along its roll."""
        spans = self.tails - self.heads
        y = unit(np.where(norm(spans)[:, None] > 0, spans, (0, 1, 0)))
        x = np.cross(y, unit(self.rolls))
        x = unit(np.where(norm(x)[:, None] > 1e-6, x, np.cross(y, np.eye(3)[np.abs(y).argmin(axis=1)])))
        frames = np.tile(np.eye(4), (len(y), 1, 1))
        frames[:, :3] = np.stack([x, y, np.cross(x, y), self.heads], axis=2)
        return frames

    def in_parents(self, frames: Floats) -> Floats:
        """Matrices (b, 4, 4) of the bones, each relative to its parent's."""
        return np.linalg.inv(np.r_[frames, np.eye(4)[None]][self.parents]) @ frames
