"""What either solver hands back."""

from dataclasses import dataclass, field
from typing import Any

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.pair import Pair
from topomatch.mesh.core import Points
from topomatch.result.template import Template
from topomatch_exchange.warning import WarningRecord


@dataclass(frozen=True, eq=False)
class DenseMap:
    """For each given vertex of one mesh: its point on the other given mesh, and a confidence from 0 to 1."""

    points: Points
    confidence: Floats

    def with_values(self, vertices: Ints, points: Points, confidence: Floats | float) -> "DenseMap":
        """The map with other values at some vertices."""
        faces, weights, sure = self.points.faces.copy(), self.points.weights.copy(), self.confidence.copy()
        faces[vertices], weights[vertices], sure[vertices] = points.faces, points.weights, confidence
        return DenseMap(Points(faces, weights), sure)


@dataclass(frozen=True, eq=False)
class Solution:
    """The template, the maps from A and from B, and the solver's part of the report."""

    template: Template
    maps: Pair[DenseMap]
    report: dict[str, Any]
    warnings: list[WarningRecord] = field(default_factory=list)
