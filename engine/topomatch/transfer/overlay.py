"""The target's polygons laid on the source's surface, evenly enough to show a texture."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import TINY, Floats, Ints, Mask, dot, least_in_each, norm, sum_by, unit
from topomatch.compute.caching import cached_property
from topomatch.deform.arap import solve_positions, transform_spans
from topomatch.files.model import Model
from topomatch.mesh.closest import walk_towards
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import weld_seams
from topomatch.result.carry import local_similarities
from topomatch.transfer.link import Link

RIPPLE = 0.005  # sqrt(area); the map is evened out over this length, about half a knuckle, and kept over longer ones
EVENING_ROUNDS, SOLVER_STEPS = 3, 30
CLING = 3.0  # weight that keeps a vertex in the surface's tangent plane, relative to an edge's, so that it only slides
EDGE_WEIGHTS = (0.1, 10.0)  # the range of cotangent weights, so that slivers are neither slack nor rigid
LONGEST_REACH = 2.0  # a polygon at a contact covers at most this many times its own size of the source
SEAM_VOTE = 0.1  # a corner on a seam has this weight in its polygon's anchor, since it belongs to either side


@dataclass(frozen=True, eq=False)
class Overlay:
    """``model`` is the target, cut or not, and ``source`` the match's A, welded.

    Each vertex has its ``points`` on that, and its ``places`` on B as it was matched. Some were put ``on_seam``.
    """

    link: Link
    source: Mesh
    model: Model
    points: Points
    places: Floats
    on_seam: Mask

    @classmethod
    def of(cls, link: Link, model: Model) -> "Overlay":
        source, places = weld_seams(link.match.a)[0], link.match.b.vertices
        return cls(link, source, model, _relax_points(link, source), places, np.zeros(len(places), bool))

    @cached_property
    def landings(self) -> Floats:
        return self.points.positions(self.source)

    @cached_property
    def centres(self) -> Floats:
        """Each polygon's middle on B."""
        model = self.model
        return self._means(self.places[model.corners], model.corners, model.polygon_of_corner, len(model.sizes))

    @cached_property
    def anchors(self) -> Points:
        """Each polygon's middle on the source, which decides on which side of a seam it lies."""
        return self.middles(self.model.corners, self.model.polygon_of_corner, len(self.model.sizes))

    def middles(self, corners: Ints, polygons: Ints, count: int) -> Points:
        """The middles on the source of ``count`` polygons, given each corner's vertex and polygon.

        A polygon that spans a contact goes to the side on which most of it lies.
        """
        landings = self.landings[corners]
        offsets = landings - self._means(landings, corners, polygons, count)[polygons]
        leaders = corners[least_in_each(polygons, norm(offsets), count)]
        near = self.within_reach(self.landings[leaders][polygons], self.places[leaders][polygons], corners)
        return walk_towards(self.source, self.points.faces[leaders], self._means(near, corners, polygons, count))

    def within_reach(self, starts: Floats, places: Floats, vertices: Ints) -> Floats:
        """The vertices' landings, clamped to ``LONGEST_REACH`` times as far from ``starts`` as from ``places`` on B."""
        arms, reach = self.landings[vertices] - starts, self.link.scale * norm(self.places[vertices] - places)
        return starts + arms * np.minimum(1, LONGEST_REACH * reach / (norm(arms) + TINY))[:, None]

    def _means(self, values: Floats, corners: Ints, polygons: Ints, count: int) -> Floats:
        votes = np.where(self.on_seam[corners], SEAM_VOTE, 1)
        return sum_by(polygons, values * votes[:, None], count) / (np.bincount(polygons, votes, count)[:, None] + TINY)


def _relax_points(link: Link, source: Mesh) -> Points:
    """The match's points, slid over the source until the target's edges have their own proportions there.

    The match takes each vertex to its nearest partner alone. Where the two surfaces curve differently, as at a knuckle,
    neighbours then crowd together or part, which smears a texture.
    """
    target, leaders = weld_seams(link.match.b)
    whole = ~link.contact_edges(target.edges)
    edges, weights = target.edges[whole], target.cotangents[whole].clip(*EDGE_WEIGHTS)
    pulls = (target.vertex_areas / target.area + 1e-12) / RIPPLE**2
    spans = np.subtract(*target.vertices[edges.T[::-1]])
    points, landings = link.match.points_on_a, link.landings
    for _ in range(EVENING_ROUNDS):
        turned = transform_spans(edges, spans, local_similarities(edges, target.vertices, landings))
        normals = unit(points.read(source, source.normals))
        goals = link.landings + normals * dot(landings - link.landings, normals)[:, None]
        slid = solve_positions(edges, weights, turned, pulls, CLING * normals, goals, landings, SOLVER_STEPS)
        points = walk_towards(source, points.faces, slid)
        landings = points.positions(source)
    return points[leaders]
