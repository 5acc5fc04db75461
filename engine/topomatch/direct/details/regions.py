"""Cut the same extremity, such as a hand or a head, out of both meshes of a fit, enlarge it, and put it back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, with_updated_rigidity
from topomatch.deform.twist import outward_reach
from topomatch.mesh.core import Frame, Origin
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, vertex_graph

MOST = 6  # extremities of one mesh
SHORTEST_LIMB = 0.3  # sqrt(area) from the middle of the body to a tip
FEWEST_VERTICES = 60  # a smaller extremity has no detail to match
MUTUAL = 0.7  # two crops do not show the same part if the fit pairs a smaller share of either with the other


@dataclass(frozen=True, eq=False)
class Crop:
    """Part of a vertex graph, moved from ``centre`` to the origin and enlarged by ``scale``."""

    graph: Graph
    vertices: Ints
    centre: Floats
    scale: float

    @classmethod
    def of(cls, graph: Graph, kept: Mask, pins: Mask) -> "Crop":
        """The ``kept`` vertices with the chosen ``pins``, enlarged to an area of one."""
        mesh, vertices = graph.mesh.part(~graph.mesh.faces_with(~kept[graph.mesh.faces.ravel()]))
        mesh, again = mesh.part(mesh.pieces == np.bincount(mesh.pieces).argmax())
        vertices, centre, scale = vertices[again], mesh.centre, float(graph.exposed @ kept) ** -0.5
        enlarged = mesh.with_vertices((mesh.vertices - centre) * scale)
        part = vertex_graph(enlarged, graph.origins[vertices], (graph.pins[pins] - centre) * scale)
        return cls(part, vertices, centre, scale)

    @classmethod
    def of_all(cls, graph: Graph) -> "Crop":
        return cls.of(graph, np.ones(len(graph), bool), np.ones(len(graph.pins), bool))

    @property
    def frame(self) -> Frame:
        return Frame(self.centre, 1 / self.scale)

    @cached_property
    def depths(self) -> Floats:
        """Each vertex's distance from the border."""
        if not self.graph.border.size:
            return np.full(len(self.graph), np.inf)
        return nearest_sources(self.graph.shortcuts, self.graph.border)[1]


def cropped(fit: Fit, kept: Pair[Mask]) -> Pair[Crop]:
    """With the pins that have both ends in them."""
    pins = kept.a[fit.a.graph.pinned] & kept.b[fit.b.graph.pinned]
    return Pair(*(Crop.of(graph, mask, pins) for graph, mask in zip(fit.graphs, kept, strict=True)))


def fit_between(fit: Fit, crops: Pair[Crop]) -> Fit:
    """What the fit between two vertex graphs does with their crops."""

    def pose(side: int) -> Pose:
        (own, other), whole = crops.seen_from(side), fit.poses[side]
        points = (whole.points[own.vertices] - other.centre) * other.scale
        return with_updated_rigidity(Pose(own.graph, points, whole.rotations[own.vertices], own.graph.weights))

    return Fit(*map(pose, SIDES))


def pasted(fit: Fit, crops: Pair[Crop], local: Fit, shares: Pair[Floats] | None = None) -> Fit:
    """The fit with the ``local`` one between the crops in place of its own, or with each vertex's share of that."""

    def pose(side: int) -> Pose:
        (own, other), whole, part = crops.seen_from(side), fit.poses[side], local.poses[side]
        points, rotations = whole.points.copy(), whole.rotations.copy()
        share = np.ones(len(own.vertices)) if shares is None else shares[side]
        points[own.vertices] += share[:, None] * (part.points / other.scale + other.centre - points[own.vertices])
        rotations[own.vertices[share > 0.5]] = part.rotations[share > 0.5]
        return replace(whole, points=points, rotations=rotations)

    return Fit(*map(pose, SIDES))


class Extremities:
    """The ends of the limbs of a fit between two vertex graphs."""

    def __init__(self, fit: Fit) -> None:
        self._fit, (middle, out_a) = fit, outward_reach(fit.a)
        out_b = nearest_sources(fit.b.graph.paths(1.0 * fit.b.torn), fit.partners.a.nodes[[middle]])[1]
        self._reaches = Pair(out_a, out_b)

    def cut(self, *lengths: float, stoutness: tuple[float, float]) -> Iterator[Pair[Mask]]:
        """The vertices of each on A and on B, cut off at the first length from its tip that takes in no other.

        Its area over that length squared must be within ``stoutness``: a hand has 0.7, a foot 1.2 and a head 2.
        """
        (a, b), (out_a, out_b) = self._fit.graphs, self._reaches
        forward, backward = (side.nodes for side in self._fit.partners)
        taken, peaks, count = np.zeros(len(a), bool), a.origins != Origin.INNER, 0
        peaks[np.where(np.less(*out_a[a.edges.T]), *a.edges.T)] = False
        for tip in np.flatnonzero(peaks)[np.argsort(-out_a[peaks])]:
            if taken[tip] or count == MOST or out_a[tip] < SHORTEST_LIMB:
                continue
            for length in lengths:
                if not (taken & (kept := _beyond(a, out_a, out_a[tip] - length, np.array([tip])))).any():
                    break
            overlaps, taken = (taken & kept).any(), taken | kept
            across = kept[a.edges].sum(axis=1) == 1
            if overlaps or not across.any() or not stoutness[0] < a.areas @ kept / length**2 <= stoutness[1]:
                continue
            theirs = _beyond(b, out_b, float(np.median(out_b[forward[a.edges[across]]])), forward[kept])
            if np.average(kept[backward], weights=b.exposed * theirs) < MUTUAL:  # it has run on, as into the shoulders
                theirs &= b.mesh.smooth(kept[backward] * 1.0, 3) > 0.5
            faces = min(kept[a.mesh.faces].all(axis=1).sum(), theirs[b.mesh.faces].all(axis=1).sum())
            if faces > 2 * FEWEST_VERTICES and np.average(theirs[forward], weights=a.exposed * kept) > MUTUAL:
                count += 1
                yield Pair(kept, theirs)


def _beyond(graph: Graph, reach: Floats, level: float, seeds: Ints) -> Mask:
    """The connected part beyond ``level`` that holds most of the seeds."""
    parts = graph.regions(reach > level)
    return parts == np.bincount(parts[seeds]).argmax()
