"""A target's polygons, with what the match and the fitted body say of each."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, sum_by
from topomatch.compute.caching import cached_property
from topomatch.mesh.closest import closest_points
from topomatch.mesh.cropping import MISSING
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.segments import PolygonGraph
from topomatch.skeleton.atlas import EXTRAS
from topomatch.transfer.link import Link
from topomatch.transfer.rig.body import Body
from topomatch_exchange.report import Report

FADING = (0.015, 0.05)  # sqrt(area) along the surface; the points that were seen lie about the first apart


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
    def looks(self) -> tuple[Floats, Floats]:
        """The chance (p, kinds) that each is each of the ``EXTRAS``, and how well it was seen, from 0 to 1.

        What was seen spreads along the surface, and fades where that is hidden. Where nothing was seen, the match's
        extras stand in. What a dragged joint has taken into a limb is no extra.
        """
        match, graph, seen = self.link.match, self.graph, self.link.match.sightings.b
        chances = self._of_polygons(np.eye(len(EXTRAS) + 1, dtype=np.float32)[match.extras_b, 1:])
        clarity = np.ones(len(chances))
        if len(seen.points):
            polygons = self.link.target.polygon_of_triangle[closest_points(match.b, seen.points).faces]
            sources, rows = np.unique(polygons, return_inverse=True)
            means = sum_by(rows, seen.chances / 255, len(sources)) / np.bincount(rows)[:, None]
            nearest, ways = nearest_sources(length_graph(len(chances), graph.links, graph.steps), sources)
            reached = np.isfinite(ways)
            chances[reached], clarity[reached] = means[nearest[reached]], np.interp(ways[reached], FADING, (1, 0))
        return chances * (self._of_polygons((match.extras_b > 0) & (match.confidence_b > 0)) < 0.5)[:, None], clarity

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
