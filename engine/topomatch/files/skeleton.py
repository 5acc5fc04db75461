"""Bones and their animation."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, Mask, dot, norm, unit
from topomatch.files.names import unique_names


@dataclass(frozen=True, eq=False)
class Track:
    """One bone's ``translation``, ``rotation`` (x, y, z, w) or ``scale`` at some ``times``, relative to its rest.

    A cubic spline has ``slopes`` (k, 2, ...): the rate of change before and after each key.
    """

    bone: int
    path: str
    times: Floats
    values: Floats
    stepped: bool = False
    slopes: Floats | None = None

    def sample(self, times: Floats) -> Floats:
        """Its values at these times. Rotations are not normalised."""
        before = (np.searchsorted(self.times, times, "right") - 1).clip(0)
        after = np.minimum(before + 1, len(self.times) - 1)
        first, second = self.values[before], self.values[after]
        spans = (self.times[after] - self.times[before])[:, None]
        t = ((times - self.times[before])[:, None] / np.where(spans > 0, spans, np.inf)).clip(0) * (not self.stepped)
        if self.slopes is not None:
            bends = t * (1 - t) * spans * ((1 - t) * self.slopes[before, 1] - t * self.slopes[after, 0])
            return first + t**2 * (3 - 2 * t) * (second - first) + bends
        if self.path == "rotation":
            second = second * np.where(dot(first, second) < 0, -1, 1)[:, None]
        return first + t * (second - first)

    def transform(self, matrix: Floats, shift: Floats | float = 0.0) -> "Track":
        """With an affine map applied to its whole curve."""
        slopes = None if self.slopes is None else self.slopes @ matrix.T
        return replace(self, values=self.values @ matrix.T + shift, slopes=slopes)


@dataclass(frozen=True, eq=False)
class Action:
    name: str
    tracks: tuple[Track, ...]

    def sample(self, bones: list[int], times: Floats) -> Floats:
        """The poses (bones, times, 4, 4) of these bones, each relative to its rest."""
        bases = np.tile(np.eye(4), (len(bones), len(times), 1, 1))
        for track in sorted((x for x in self.tracks if x.bone in bones), key=lambda x: x.path):  # turned, then scaled
            basis, values = bases[bones.index(track.bone)], track.sample(times)
            if track.path == "rotation":
                basis[:, :3, :3] = Rotation.from_quat(values + np.array([0, 0, 0, 1e-12])).as_matrix()
            elif track.path == "scale":
                basis[:, :3, :3] *= values[:, None]
            else:
                basis[:, :3, 3] = values
        return bases


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Bones: ``heads``, ``tails`` and the ``rolls`` (their Z axes), each (b, 3), and ``parents`` (b,), -1 for none.

    A bone moves the vertices of the ``weight`` attribute that has its name. ``up`` is the axis that points up.

    A fitted skeleton also has the similarity (4, 4) by which its source's world is ``placed`` at it, and each bone's
    motion (b, 4, 4) to its ``other_pose``: the source's rest pose, or the target's own if it rests in the source's.
    ``document`` is the glTF that it was read from, which has its joints' own spaces and the nodes above them.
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
    document: Any = field(default=None, repr=False)

    @property
    def frames(self) -> Floats:
        """Each bone's matrix (b, 4, 4): at its head, with Y towards its tail and Z along its roll."""
        return bone_frames(self.heads, self.tails - self.heads, self.rolls)

    def without(self, dropped: Mask) -> "Skeleton":
        """Without some bones, none of whose children stay."""
        kept, rows = np.flatnonzero(~dropped), np.r_[np.cumsum(~dropped) - 1, -1]
        tracks = (
            [replace(x, bone=int(rows[x.bone])) for x in each.tracks if not dropped[x.bone]] for each in self.actions
        )
        return replace(
            self.take(kept, tuple(self.names[k] for k in kept)),
            parents=rows[self.parents[kept]],
            actions=tuple(Action(each.name, tuple(own)) for each, own in zip(self.actions, tracks, strict=True)),
        )

    def take(self, bones: Ints, names: tuple[str, ...]) -> "Skeleton":
        """These bones under these names. Their parents and actions still count as before."""
        arrays = {name: getattr(self, name) for name in ("heads", "tails", "rolls", "parents", "other_pose")}
        return replace(self, names=names, **{name: x[bones] for name, x in arrays.items() if x is not None})

    def with_bones(self, names: list[str], parents: list[int], heads: Floats, tails: Floats) -> "Skeleton":
        """With more bones, which no action moves. A parent may be one of them. Repeated names are numbered."""
        rows = [*range(count := len(self.names))]
        for parent in parents:
            rows.append(rows[parent])
        grown = self.take(np.array(rows), tuple(unique_names([*self.names, *names])))
        grown.parents[count:], grown.heads[count:], grown.tails[count:] = parents, heads, tails
        grown.rolls[count:] = grown.frames[count:, :3, 2]
        return grown

    def in_parents(self, frames: Floats) -> Floats:
        """Matrices (b, 4, 4) of the bones, each relative to its parent's."""
        return np.linalg.inv(np.r_[frames, np.eye(4)[None]][self.parents]) @ frames


def bone_frames(heads: Floats, spans: Floats, rolls: Floats) -> Floats:
    """Rigid matrices (b, 4, 4) at the heads, with Y along the spans and Z as near to the rolls as can be."""
    y = unit(np.where(norm(spans)[:, None] > 0, spans, (0, 1, 0)))
    x = np.cross(y, unit(rolls))
    x = unit(np.where(norm(x)[:, None] > 1e-6, x, np.cross(y, np.eye(3)[np.abs(y).argmin(axis=1)])))
    frames = np.tile(np.eye(4), (len(y), 1, 1))
    frames[:, :3] = np.stack([x, y, np.cross(x, y), heads], axis=2)
    return frames


def quaternion_turn(quaternion: Floats) -> Floats:
    """Its rotation, (3, 3)."""
    return quaternion_product(quaternion, quaternion * (-1, -1, -1, 1))[:3, :3]


def quaternion_product(before: Floats, after: Floats | tuple[float, ...] = (0, 0, 0, 1)) -> Floats:
    """The matrix (4, 4) that takes a quaternion q to ``before`` q ``after``. Being linear, it serves slopes too."""
    (x, y, z, w), (a, b, c, d) = before, after
    left = np.array([[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]])
    return left @ np.array([[d, c, -b, a], [-c, d, a, b], [b, -a, d, c], [-a, -b, -c, d]])
