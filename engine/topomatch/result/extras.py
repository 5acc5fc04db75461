"""What has no partner goes where the part that carries it does."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Ints
from topomatch.result.solution import DenseMap


@dataclass(frozen=True, eq=False)
class Extras:
    """For each given vertex: 0, or its kind among the ``EXTRAS``, counted from 1; the vertex that carries it;
    and the chance (n, kinds) of each kind, in 255ths."""

    kinds: Ints
    anchors: Ints
    chances: Ints

    def carry(self, dense: DenseMap) -> DenseMap:
        vertices = np.flatnonzero(self.kinds)
        return dense.with_values(vertices, dense.points[self.anchors[vertices]], 0.0)
