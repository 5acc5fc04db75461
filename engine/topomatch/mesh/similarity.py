"""Kabsch's fit: the rotation, scale and shift between two poses of the same points."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, dot
from topomatch.mesh.rotations import nearest_rotations


@dataclass(frozen=True, eq=False)
class Similarity:
    """It turns and scales about the centroid ``before``, and moves that to ``after``. Leading axes are a batch."""

    rotation: Floats  # (..., 3, 3)
    scale: Floats  # (...)
    before: Floats  # (..., 3)
    after: Floats  # (..., 3)

    def __getitem__(self, chosen: int | Ints) -> "Similarity":
        return Similarity(self.rotation[chosen], self.scale[chosen], self.before[chosen], self.after[chosen])

    @property
    def matrix(self) -> Floats:
        return self.rotation * self.scale[..., None, None]

    def apply(self, points: Floats) -> Floats:
        """To points (..., k, 3)."""
        return (points - self.before[..., None, :]) @ self.matrix.swapaxes(-1, -2) + self.after[..., None, :]

    def without_scale(self) -> "Similarity":
        return Similarity(self.rotation, np.ones_like(self.scale), self.before, self.after)


def fit_similarity(rest: Floats, posed: Floats, weights: Floats) -> Similarity:
    """The one that best takes points (..., n, 3) with ``weights`` (..., n) from rest to pose. Leading axes broadcast.

    The scale is Horn's, the ratio of the two spreads. Unlike Umeyama's, it does not shrink when the points fit badly.
    """
    shares = weights / weights.sum(axis=-1, keepdims=True)
    before, after = (shares[..., None, :] @ points for points in (rest, posed))
    old, new = rest - before, posed - after
    covariances = (new * shares[..., None]).swapaxes(-1, -2) @ old
    rotation = nearest_rotations(covariances.reshape(-1, 3, 3)).reshape(covariances.shape)
    scale = np.sqrt(dot(shares, dot(new, new)) / (dot(shares, dot(old, old)) + 1e-300))
    return Similarity(rotation, scale, before[..., 0, :], after[..., 0, :])
