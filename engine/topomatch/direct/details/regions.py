"""Cut the same extremity, such as a hand or a head, out of both meshes of a fit, enlarge it, and put it back."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.associate.problem import KernelScale, Rotations
from topomatch.associate.search import Search
from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, with_updated_rigidity
from topomatch.deform.start import first_fit
from topomatch.direct.presets import START_REACH, SearchVariant
from topomatch.mesh.core import Frame
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import Graph, vertex_graph

CROP_NODES = 350  # that stand for a crop while several starts are compared; more tell right from wrong no better
CROP_SEARCH = SearchVariant(0.15, KernelScale(56, 1.5))  # broad, since two crops are only roughly the same part
PLANS = 2  # of such a search that are fitted: a limb fits either way round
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


def associate_crops(a: Graph, b: Graph, turns: Floats, device: str) -> list[Fit]:
    """Rough fits between the cluster graphs of two crops, from the best of some ``turns`` (k, 3, 3)."""
    detour, scale = CROP_SEARCH.crease_detour, CROP_SEARCH.scale
    transport = Search(a, b, (detour * a.creases, detour * b.creases), scale.patches, device)
    return [first_fit(a, b, each) for each in transport.from_rotations(Rotations(turns, START_REACH), [scale], PLANS)]
