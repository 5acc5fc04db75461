"""What has no partner goes where the part that carries it does."""

from dataclasses import dataclass, field

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.result.solution import DenseMap
from topomatch.skeleton.atlas import EXTRAS


@dataclass(frozen=True, eq=False)
class Sightings:
    """Points (k, 3) on a mesh's outside, and the chance (k, kinds) that each is each of the ``EXTRAS``, in 255ths.

    There are none if no extra was seen.
    """

    points: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    chances: Ints = field(default_factory=lambda: np.zeros((0, len(EXTRAS)), np.uint8))

    @classmethod
    def of(cls, points: Floats, chances: Floats) -> "Sightings":
        return cls(points, np.round(255 * chances).astype(np.uint8)) if (chances.sum(axis=1) > 0.5).any() else cls()


@dataclass(frozen=True, eq=False)
class Extras:
    """For each given vertex: 0, or its kind among the ``EXTRAS``, counted from 1; and the vertex that carries it."""

    kinds: Ints
    anchors: Ints
    sightings: Sightings

    def carry(self, dense: DenseMap) -> DenseMap:
        vertices = np.flatnonzero(self.kinds)
        return dense.with_values(vertices, dense.points[self.anchors[vertices]], 0.0)
