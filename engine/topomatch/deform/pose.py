"""One surface bent as rigidly as possible, with edges that tear where it cannot follow."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.arrays import Floats, Ints, Mask, components, norm, rotate
from topomatch.caching import cached_property
from topomatch.deform.arap import (
    edge_covariances,
    edge_gaps,
    length_sums,
    nearest_rotations,
    solve_positions,
    spread,
    turned_spans,
)
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.graph import Graph

SHORTEST_EDGE = 0.02  # sqrt(area); strain is measured against at least this, so fine meshes tear like coarse ones
TEAR_STRAIN = 0.5  # an edge this far from rigid holds half as strongly
TORN_GAP = 0.08  # sqrt(area); an edge this far from its rigid place counts as torn
OPEN_EDGE = 0.025  # sqrt(area); an edge that grows by less is only stretched skin
SEAM_OPENING = 0.18  # sqrt(area); the fold of a knee or an armpit opens less, and the skin stretches to follow
CREASE_BARRIER = 20.0  # how many times longer a step inside a crease counts when a pose regrows
SMALLEST_PART = 0.1  # share of the area; a smaller part that is torn off all round was misplaced
SPECK = 0.003  # and this is one even in a fit that has been chosen
SNAP_RADIUS = 0.03  # sqrt(area)
GROWTH_NODES = 150  # one ring of smoothing for so many nodes, which is about the same distance on any graph
GROWTH_RANGE = (0.4, 2.0)
FINE_NODES = 2000
RING_NODES = 1700  # a fine graph's rotations are smoothed over one ring for so many nodes
SOLVER_STEPS = 25


@dataclass(frozen=True)
class Material:
    crease_softness: float  # share of its stiffness that an edge loses in a crease, where joints and contacts are
    rotation_rings: int  # over which rotations are smoothed


def _material(graph: Graph) -> Material:
    """Coarse graphs search, and must give way easily. Fine ones polish, and are more exact when they are firm."""
    if len(graph) <= FINE_NODES:
        return Material(0.9, 2)
    return Material(0.8, min(max(round(len(graph) / RING_NODES), 3), 6))


@dataclass(frozen=True, eq=False)
class Pose:
    """A graph's nodes at new ``points`` (n, 3) with ``rotations`` (n, 3, 3); ``holds`` (e,) is 0 on a torn edge."""

    graph: Graph
    points: Floats
    rotations: Floats
    holds: Floats

    @cached_property
    def normals(self) -> Floats:
        return rotate(self.rotations, self.graph.normals)

    @cached_property
    def rigid_spans(self) -> Floats:
        """Each edge as it would lie if it had only turned."""
        return turned_spans(self.graph.edges, self.graph.spans, self.rotations)

    @cached_property
    def gaps(self) -> Floats:
        """How far each edge is from ``rigid_spans``."""
        return edge_gaps(self.graph.edges, self.points, self.rigid_spans)

    @cached_property
    def openings(self) -> Floats:
        """How much longer each edge has become."""
        spans = self.graph.spans
        return np.maximum(edge_gaps(self.graph.edges, self.points, 0 * spans) - norm(spans), 0)

    @cached_property
    def webs(self) -> Floats:
        """About the area of the web that each edge draws out, where it has opened widely."""
        return self.graph.weights * self.graph.lengths * self.openings * (self.openings > OPEN_EDGE)

    @property
    def turn(self) -> Floats:
        """The rotation of the surface as a whole."""
        return nearest_rotations(np.tensordot(self.graph.areas, self.rotations, 1)[None])[0]

    @property
    def torn(self) -> Mask:
        return self.gaps > TORN_GAP

    @property
    def torn_faces(self) -> Mask:
        """For a pose of a vertex graph: the faces with a torn edge."""
        return self.graph.mesh.faces_with(self.torn[self.graph.mesh.edge_of])


def relax(
    pose: Pose, goals: Floats, pulls: Floats, stiffness: float, planes: Floats | None = None, plastic: bool = False
) -> Pose:
    """One local-global round towards ``goals`` (n, 3). See ``solve_positions`` for the energy.

    A ``plastic`` surface may also grow and shrink smoothly, as a horse's leg must to become a hippo's.
    """
    graph = pose.graph
    weights = stiffness * graph.weights * pose.holds * (1 - _material(graph).crease_softness * graph.creases)
    planes = np.zeros_like(goals) if planes is None else planes
    spans = pose.rigid_spans * _growth(pose)[:, None] if plastic else pose.rigid_spans
    points = solve_positions(graph.edges, weights, spans, pulls, planes, goals, pose.points, SOLVER_STEPS)
    holds = _holds(graph, edge_gaps(graph.edges, points, spans))
    return Pose(graph, points, fitted_rotations(graph, points, holds), holds)


def fitted_rotations(graph: Graph, points: Floats, holds: Floats) -> Floats:
    """The rotation that best explains each node's neighbourhood at ``points``."""
    covariances = edge_covariances(graph.edges, graph.weights * holds, graph.spans, points)
    rings = _material(graph).rotation_rings
    return nearest_rotations(spread(graph.edges, holds, covariances.reshape(-1, 9), rings).reshape(-1, 3, 3))


def regrow(pose: Pose, torn: Mask, radius: float, smallest: Floats | float = SMALLEST_PART) -> tuple[Pose, Mask]:
    """Forget the pose within ``radius`` of the torn edges, and grow it back rigidly from the rest.

    Growth is slow across creases, so the tears move into them. A part that is torn off all round is forgotten
    too, unless it has the share ``smallest`` of the area. Also returns the nodes that were kept.
    """
    graph = pose.graph
    if not torn.any():
        return pose, np.ones(len(graph), bool)
    parts = components(len(graph), graph.edges[~torn])
    kept = np.bincount(parts, graph.areas)[parts] > smallest * graph.areas.sum()
    kept &= nearest_sources(graph.paths(), np.unique(graph.edges[torn]))[1] > radius
    if not kept.any():
        return pose, np.ones(len(graph), bool)
    sources = np.flatnonzero(kept)
    closest, _ = nearest_sources(graph.paths(CREASE_BARRIER * graph.creases * graph.lengths), sources)
    return with_fresh_holds(_extended(pose, graph, sources[closest], pose.holds)), kept


def snapped(pose: Pose) -> Pose:
    """The pose with its tears moved into the nearest creases. An island stays, unless it lies beside a cut."""
    graph = pose.graph
    parts = components(len(graph), graph.edges[~pose.torn])
    beside_cut = np.isin(parts, parts[graph.owner[graph.origins == Origin.CAP]])
    return regrow(pose, pose.torn, SNAP_RADIUS, np.where(beside_cut, SMALLEST_PART, SPECK))[0]


def pose_at(graph: Graph, points: Floats) -> Pose:
    """The pose that puts the nodes at ``points``."""
    stretch = np.abs(norm(points[graph.edges[:, 1]] - points[graph.edges[:, 0]]) - graph.lengths)
    holds = _holds(graph, stretch) ** 2
    return with_fresh_holds(Pose(graph, points, fitted_rotations(graph, points, holds), holds))


def with_fresh_holds(pose: Pose) -> Pose:
    """The pose with each edge holding as its present strain says."""
    return replace(pose, holds=_holds(pose.graph, pose.gaps))


def resampled(pose: Pose, graph: Graph) -> Pose:
    """The same pose on another graph of the same mesh."""
    old = pose.graph
    sources = old.owner[graph.members]
    ends = sources[graph.edges]
    holds = np.asarray(length_graph(len(old), old.edges, pose.holds)[ends[:, 0], ends[:, 1]]).ravel()
    carried = _extended(pose, graph, sources, holds)
    # Edges that the old graph lacks hold unless they are plainly torn.
    carried = replace(carried, holds=np.where(holds > 0, holds, np.where(carried.torn, 1e-3, 1)))
    return relax(carried, carried.points, graph.areas, stiffness=0.001)


def _growth(pose: Pose) -> Floats:
    """For each edge, how much its neighbourhood has grown."""
    graph = pose.graph
    sums = length_sums(graph.edges, graph.weights * graph.lengths * ~pose.torn, graph.lengths, pose.points)
    now, before = spread(graph.edges, pose.holds, sums, max(2, len(graph) // GROWTH_NODES)).T
    growth = np.clip(now / before, *GROWTH_RANGE)
    return (growth[graph.edges[:, 0]] + growth[graph.edges[:, 1]]) / 2


def _extended(pose: Pose, graph: Graph, sources: Ints, holds: Floats) -> Pose:
    """Each node of ``graph`` moved rigidly with its source node of ``pose``."""
    rotations = pose.rotations[sources]
    points = pose.points[sources] + rotate(rotations, graph.points - pose.graph.points[sources])
    return Pose(graph, points, rotations, holds)


def _holds(graph: Graph, gaps: Floats) -> Floats:
    return 1 / (1 + (gaps / np.maximum(graph.lengths, SHORTEST_EDGE) / TEAR_STRAIN) ** 2)
