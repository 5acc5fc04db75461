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

HAND_LENGTH = 0.2  # sqrt(area) from the tip of a limb; a cut there falls just above a wrist or an ankle
STOUTEST = 5.0  # area / length² of an extremity; a hand has 0.8, a foot 1.1, a head 2 to 4, and a piece of trunk more
FEWEST_FACES = 120  # a smaller extremity has no detail to match
MUTUAL = 0.7  # two crops do not show the same part if the fit pairs a smaller share of either with the other
NODES = 400  # that stand for a crop while several starts are compared
FINE_CROP = 1000  # vertices; a coarser head has no lids or lips, and a coarser hand seldom has separate fingers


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


def crop_pair(fit: Fit, kept: Pair[Mask]) -> Pair[Crop]:
    """The ``kept`` vertices of A and of B, with the pins that have both ends among them."""
    pins = kept.a[fit.a.graph.pinned] & kept.b[fit.b.graph.pinned]
    return Pair(*(Crop.of(graph, mask, pins) for graph, mask in zip(fit.graphs, kept, strict=True)))


def crop_fit(fit: Fit, crops: Pair[Crop]) -> Fit:
    """The fit between two vertex graphs, restricted to their crops and in the crops' coordinates."""

    def pose(side: int) -> Pose:
        (own, other), whole = crops.seen_from(side), fit.poses[side]
        points = (whole.points[own.vertices] - other.centre) * other.scale
        return with_updated_rigidity(Pose(own.graph, points, whole.rotations[own.vertices], own.graph.weights))

    return Fit(*map(pose, SIDES))


def paste_fit(fit: Fit, crops: Pair[Crop], local: Fit, shares: Pair[Floats] | None = None) -> Fit:
    """Write a ``local`` fit between the crops back into the whole one, blended by each crop vertex's share."""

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

    def cut(self, *lengths: float, slimmest: float = 0, stoutest: float = STOUTEST) -> Iterator[Pair[Mask]]:
        """The vertices of each extremity on A and on B, the farthest from the middle of the body first.

        Each is cut off at the first of the falling ``lengths`` from its tip at which it overlaps no earlier one.
        Its area over that length squared must lie between ``slimmest`` and ``stoutest``.
        """
        (a, b), (out_a, out_b) = self._fit.graphs, self._reaches
        forward, backward = (side.nodes for side in self._fit.partners)
        taken, peaks = np.zeros(len(a), bool), (a.origins != Origin.INNER) & (out_a > lengths[0])
        peaks[np.where(np.less(*out_a[a.edges.T]), *a.edges.T)] = False
        for tip in np.flatnonzero(peaks)[np.argsort(-out_a[peaks])]:
            if taken[tip]:
                continue
            for length in lengths:
                if not (taken & (kept := _beyond(a, out_a, out_a[tip] - length, np.array([tip])))).any():
                    break
            overlaps, taken = (taken & kept).any(), taken | kept
            across = kept[a.edges].sum(axis=1) == 1
            if overlaps or not across.any() or not slimmest < a.areas @ kept / length**2 <= stoutest:
                continue
            theirs = _beyond(b, out_b, float(np.median(out_b[forward[a.edges[across]]])), forward[kept])
            if np.average(kept[backward], weights=b.exposed * theirs) < MUTUAL:  # B's part runs on, as into the trunk
                theirs &= b.mesh.smooth(kept[backward] * 1.0, 3) > 0.5
            faces = min(kept[a.mesh.faces].all(axis=1).sum(), theirs[b.mesh.faces].all(axis=1).sum())
            if faces > FEWEST_FACES and np.average(theirs[forward], weights=a.exposed * kept) > MUTUAL:
                yield Pair(kept, theirs)


def _beyond(graph: Graph, reach: Floats, level: float, seeds: Ints) -> Mask:
    """The connected part beyond ``level`` that holds most of the seeds."""
    parts = graph.regions(reach > level)
    return parts == np.bincount(parts[seeds]).argmax()
