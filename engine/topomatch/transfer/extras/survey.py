"""A target's polygons, with what the match says of each."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, dot, find_cells, norm, sum_by, unit
from topomatch.compute.caching import cached_property
from topomatch.direct.looking import sight_extras
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.segments import PolygonGraph, gather_faces
from topomatch.result.extras import Sightings
from topomatch.skeleton.atlas import EXTRAS
from topomatch.transfer.link import Link
from topomatch.transfer.rig.body import Body
from topomatch_exchange.report import Report

# In sqrt(area):
FADING = (0.015, 0.05)  # along the surface; the points that were seen lie about the first apart
CELL = 0.01  # polygons in one cell of this size count as equally far from the body


@dataclass(frozen=True, eq=False)
class Survey:
    """``fitted`` is the source as it stands in the target, and ``size`` the root of the area of the target's skin.

    The ``graph`` and the ``gaps`` are in that size.
    """

    link: Link
    fitted: Mesh
    size: float

    @cached_property
    def graph(self) -> PolygonGraph:
        whole = weld_seams(self.link.present)[0]
        return PolygonGraph.of(whole.with_vertices(whole.vertices / self.size), self.link.target.polygon_of_triangle)

    @cached_property
    def centres(self) -> Floats:
        """In the target's own units."""
        return self.graph.centres * self.size

    @cached_property
    def normals(self) -> Floats:
        return unit(sum_by(self.link.target.polygon_of_triangle, self.link.present.area_vectors, len(self.centres)))

    @cached_property
    def shells(self) -> Ints:
        """A number for each loose part."""
        return self.graph.regions(np.zeros(len(self.graph.areas), int))

    @cached_property
    def shell_areas(self) -> Floats:
        """That of the loose part that each is in."""
        return np.bincount(self.shells, self.graph.areas)[self.shells]

    @property
    def gaps(self) -> Floats:
        """How far each lies from the fitted source."""
        return self._on_fitted[0]

    @property
    def agreements(self) -> Floats:
        """The cosine between each one's normal and that of the fitted source there."""
        cosines = dot(self.normals, self._on_fitted[1])
        return cosines * np.sign(cosines @ self.graph.areas)

    @cached_property
    def _on_fitted(self) -> tuple[Floats, Floats]:
        firsts, cells = find_cells(self.graph.centres, CELL)
        feet = closest_points(self.fitted, self.centres[firsts])
        gaps = norm(feet.positions(self.fitted) - self.centres[firsts]) / self.size
        return gaps[cells], self.fitted.face_normals[feet.faces[cells]]

    @cached_property
    def looks(self) -> tuple[Floats, Floats]:
        """The chance (p, kinds) that each is each of the ``EXTRAS``, and how well it was seen, from 0 to 1.

        Where nothing was seen, the match's extras stand in. What a dragged joint has taken into a limb is no extra.
        """
        match = self.link.match
        chances = self._of_polygons(np.eye(len(EXTRAS) + 1, dtype=np.float32)[match.extras_b, 1:])
        looks = np.c_[chances, np.ones(len(chances))]
        self._spread(match.sightings.b, looks, np.ones(len(looks), bool))
        if self.masked.any() and not self.is_painted:  # the match has not looked at those
            looks[self.masked, :-1] = 0
            self._spread(sight_extras(match.b, match.report.get("settings", {})), looks, self.masked)
        taken = self._of_polygons((match.extras_b > 0) & (match.confidence_b > 0)) > 0.5
        return looks[:, :-1] * ~taken[:, None], looks[:, -1]

    @cached_property
    def masked(self) -> Mask:
        """Those that the user has left out of the match."""
        return self._of_polygons(self.link.match.masks.b) > 0.5

    @property
    def up(self) -> Floats | None:
        """The direction, if the match has looked."""
        if not (seen := self.link.match.report.get("seen")):
            return None
        low, high = self.link.to_present(np.array([(0, 0, 0), seen["b"]["up"]], float))
        return unit(high - low)

    @property
    def is_painted(self) -> bool:
        """Whether the masks, and not what was seen, say what is no body."""
        return Report(self.link.match.report).has_masked_extras

    @property
    def is_bare(self) -> bool:
        """Whether there is no sign of any extra."""
        match = self.link.match
        return not (len(match.sightings.b.points) or match.extras_b.any() or self.masked.any())

    def are_loose(self, chosen: Mask) -> Mask:
        """The polygons of the loose parts that have none but chosen ones."""
        return (np.bincount(self.shells, ~chosen) == 0)[self.shells]

    def gather(self, chosen: Mask, reach: float) -> Ints:
        """For each chosen polygon a number, which those share that touch or lie within about reach; else -1."""
        polygons, whole = self.link.target.polygon_of_triangle, weld_seams(self.link.present)[0]
        own, groups = chosen[polygons], np.full(len(chosen), -1)
        groups[polygons[own]] = gather_faces(Mesh(whole.vertices, whole.faces[own]), reach * self.size)
        return groups

    def _spread(self, seen: Sightings, looks: Floats, wanted: Mask) -> None:
        """Set the ``wanted`` looks. What was seen spreads along the surface, and fades where that is hidden."""
        if not len(seen.points):
            return
        polygons = self.link.target.polygon_of_triangle[closest_points(self.link.match.b, seen.points).faces]
        sources, rows = np.unique(polygons, return_inverse=True)
        means = sum_by(rows, seen.chances / 255, len(sources)) / np.bincount(rows)[:, None]
        nearest, ways = nearest_sources(length_graph(len(looks), self.graph.links, self.graph.steps), sources)
        own = wanted & np.isfinite(ways)
        looks[own] = np.c_[means[nearest[own]], np.interp(ways[own], FADING, (1, 0))]

    def _of_polygons(self, values: Floats) -> Floats:
        """The mean of values at the vertices."""
        target = self.link.target
        return (np.add.reduceat(values[target.corners].astype(np.float32), target.starts).T / target.sizes).T


@dataclass(frozen=True, eq=False)
class RigSurvey(Survey):
    """With a ``body`` that has bones."""

    body: Body

    @classmethod
    def of(cls, link: Link, body: Body) -> "RigSurvey":
        return cls(link, body.mesh, body.size, body)

    @cached_property
    def owners(self) -> Ints:
        """The main bone that each is matched to, or else lies nearest to."""
        match, target = self.link.match, self.link.target
        owners, unmatched = self.body.owners[match.b_to_a], np.flatnonzero(match.confidence_b == 0)
        firsts, cells = find_cells(target.vertices[unmatched], CELL * self.size)
        owners[unmatched] = self.body.find_nearest(target.vertices[unmatched[firsts]])[1][cells]
        return np.sort(owners[target.corners[target.starts[:, None] + np.arange(3)]], axis=1)[:, 1]
