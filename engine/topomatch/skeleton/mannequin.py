"""The atlas as a model with few unknowns: a place, a size, a turn for each bone, and stretches alike on both sides."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.skeleton.atlas import BONES, SIDELESS, Atlas
from topomatch.skeleton.kinematics import blend_motions, move_points

# For each bone of the middle and the left, about X, Y and Z of the T-pose, in degrees: its usual turn, how far that
# varies, and its limits. A knee and an elbow are hinges.
FREE = (-180,) * 3, (180,) * 3
TURNS = {
    "hips": ((0, 0, 0), (12, 12, 7), *FREE),
    "waist": ((0, 0, 0), (8, 8, 5), *FREE),
    "chest": ((0, 0, 0), (8, 8, 5), *FREE),
    "neck": ((0, 0, 0), (9, 12, 6), *FREE),
    "head": ((0, 0, 0), (9, 18, 7), *FREE),
    "shoulder": ((0, 0, 0), (2, 5, 5), *FREE),
    "upper arm": ((0, -5, -50), (30, 35, 50), *FREE),
    "forearm": ((0, -20, 0), (20, 50, 4), (-180, -160, -180), (180, 0, 180)),
    "hand": ((0, 0, 0), (20, 12, 15), *FREE),
    "thigh": ((0, 0, 3), (35, 12, 18), *FREE),
    "shin": ((5, 0, 0), (35, 5, 3), (-3, -180, -180), (165, 180, 180)),
    "foot": ((0, 0, 0), (14, 14, 8), *FREE),
}
PARTS = tuple(TURNS)
# For each part: how far the logarithm of its size varies, and that of its stretch along each axis beside that.
STRETCHES = {
    "hips": (0.15, 0.2), "waist": (0.15, 0.2), "chest": (0.15, 0.2), "neck": (0.3, 0.25), "head": (0.7, 0.2),
    "shoulder": (0.15, 0.1), "upper arm": (0.25, 0.25), "forearm": (0.25, 0.25), "hand": (0.35, 0.2),
    "thigh": (0.25, 0.25), "shin": (0.25, 0.25), "foot": (0.3, 0.2),
}  # fmt: skip
# Bones whose lengths go together, the axis that they lie along, and how far the logarithm of their ratio varies.
ALIKE = (
    ("upper arm", "forearm", 0, 0.1),
    ("thigh", "shin", 1, 0.1),
    ("hips", "waist", 1, 0.12),
    ("waist", "chest", 1, 0.12),
)
LIMIT_SLACK = np.radians(3)

_PART = np.array([PARTS.index(part) for part in SIDELESS])
_FLIPS = np.array([(1, -1, -1) if bone.startswith("right") else (1, 1, 1) for bone in BONES])
_USUAL, _SPREADS, _LEAST, _MOST = np.radians([TURNS[part] for part in SIDELESS]).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Mannequin:
    """``values`` (..., p) are the hips' place, the logarithm of the size, each bone's rotation vector as it would be on
    the left, and the logarithms of each part's stretches. With leading axes it is many mannequins at once."""

    atlas: Atlas
    values: Floats

    @classmethod
    def usual(cls, atlas: Atlas, hips: Floats, size: float) -> "Mannequin":
        return cls(atlas, np.r_[hips, np.log(size), _USUAL.ravel(), np.zeros(3 * len(PARTS))])

    @property
    def turns(self) -> Floats:
        return self.values[..., 4 : 4 + 3 * len(BONES)].reshape(*self.values.shape[:-1], -1, 3)

    @property
    def log_stretches(self) -> Floats:
        return self.values[..., 4 + 3 * len(BONES) :].reshape(*self.values.shape[:-1], -1, 3)

    @cached_property
    def motions(self) -> Floats:
        """From the atlas to this figure, (..., b, 3, 4)."""
        turns = Rotation.from_rotvec((self.turns * _FLIPS).reshape(-1, 3)).as_matrix().reshape(*self.turns.shape, 3)
        stretches = np.exp(self.log_stretches[..., _PART, :] + self.values[..., 3, None, None])
        motions = self.atlas.chain.motions(turns, stretches)
        motions[..., 3] += self.values[..., None, :3] - self.atlas.heads[0]
        return motions

    @cached_property
    def site_motions(self) -> Floats:
        return blend_motions(self.atlas.weights, self.motions)

    @cached_property
    def points(self) -> Floats:
        return move_points(self.site_motions, self.atlas.points)

    @cached_property
    def area_vectors(self) -> Floats:
        """Each site's normal, times the factor by which its area has grown."""
        x, y, z = np.moveaxis(self.site_motions[..., :3], -1, 0)
        a, b, c = unit(self.atlas.normals).T[..., None]
        return a * np.cross(y, z) + b * np.cross(z, x) + c * np.cross(x, y)

    @property
    def normals(self) -> Floats:
        return unit(self.area_vectors)

    @property
    def areas(self) -> Floats:
        return self.atlas.areas * norm(self.area_vectors)

    @property
    def radii(self) -> Floats:
        """Of the sites. The smallest count as larger, since they are not seen more exactly than the others."""
        return np.sqrt(self.areas + self.areas.mean() / 2) / 2

    @property
    def joints(self) -> Floats:
        return self.atlas.chain.joints(self.motions)

    @property
    def oddities(self) -> Floats:
        """How far it is from the usual figure, in standard deviations: the residuals (..., r) of its prior."""
        turns, logs = self.turns, self.log_stretches
        sizes, (size_spreads, spreads) = logs.mean(axis=-1, keepdims=True), np.array([*STRETCHES.values()]).T[..., None]
        terms = [(turns - _USUAL) / _SPREADS, (turns - turns.clip(_LEAST, _MOST)) / LIMIT_SLACK]
        terms += [sizes / size_spreads, (logs - sizes) / spreads]
        terms += [(logs[..., PARTS.index(a), k] - logs[..., PARTS.index(b), k]) / spread for a, b, k, spread in ALIKE]
        return np.concatenate([term.reshape(*self.values.shape[:-1], -1) for term in terms], axis=-1)
