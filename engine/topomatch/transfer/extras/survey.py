"""A target's polygons, with what the match and the fitted body say of each."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, sum_by
from topomatch.compute.caching import cached_property
from topomatch.mesh.cropping import MISSING
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.segments import PolygonGraph
from topomatch.skeleton.atlas import EXTRAS
from topomatch.transfer.link import Link
from topomatch.transfer.rig.body import Body
from topomatch_exchange.report import Report


@dataclass(frozen=True, eq=False)
class Survey:
    """The ``graph`` is in sqrt(area)."""

    link: Link
    body: Body

    @cached_property
    def graph(self) -> PolygonGraph:
        whole = weld_seams(self.link.present)[0]
        return PolygonGraph.of(
            whole.with_vertices(whole.vertices / self.body.size), self.link.target.polygon_of_triangle
        )

    @cached_property
    def centres(self) -> Floats:
        """In the target's own units."""
        return self.graph.centres * self.body.size

    @cached_property
    def shells(self) -> Ints:
        """A number for each loose part."""
        return self.graph.regions(np.zeros(len(self.graph.areas), int))

    @cached_property
    def chances(self) -> Floats:
        """That each is each of the ``EXTRAS``. What a dragged joint has taken into a limb is none."""
        match = self.link.match
        given, seen = np.eye(len(EXTRAS) + 1, dtype=np.float32)[match.extras_b, 1:], match.extra_chances.b
        rows = np.flatnonzero(seen.any(axis=1))
        given[rows] = seen[rows] / 255
        return self._of_polygons(given * ((match.extras_b == 0) | (match.confidence_b == 0))[:, None])

    @cached_property
    def masked(self) -> Mask:
        """Those that the user has left out of the match."""
        match = self.link.match
        report, out = Report(match.report), match.confidence_b == 0
        own = (match.extras_b == 0) | report.has_masked_extras
        return self._of_polygons(out & own & (MISSING not in report["repairs"]["b"])) > 0.5

    @property
    def is_painted(self) -> bool:
        """Whether the masks, and not what was seen, say what is no body."""
        return Report(self.link.match.report).has_masked_extras

    @cached_property
    def owners(self) -> Ints:
        """The main bone that each is matched to, or else lies nearest to."""
        match, body = self.link.match, self.body
        owners, unmatched = body.owners[match.b_to_a], match.confidence_b == 0
        owners[unmatched] = body.find_nearest(self.link.target.vertices[unmatched])[1]
        corners = owners[match.b.faces[np.unique(self.link.target.polygon_of_triangle, return_index=True)[1]]]
        return np.sort(corners, axis=1)[:, 1]

    def _of_polygons(self, values: Floats) -> Floats:
        polygons, faces = self.link.target.polygon_of_triangle, self.link.match.b.faces
        sums = sum_by(polygons, values[faces].mean(axis=1), len(self.link.target.sizes))
        return (sums.T / np.maximum(np.bincount(polygons, minlength=len(sums)), 1)).T
