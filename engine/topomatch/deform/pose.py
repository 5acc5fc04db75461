"""One surface bent as rigidly as possible, with edges that tear where it cannot follow."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, rotate, sum_by
from topomatch.compute.caching import cached_property
from topomatch.deform.arap import best_rotations, diffuse, edge_gaps, local_global_step, rigidities, transform_spans
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.graph import NORMAL_LENGTH, Graph
from topomatch.mesh.nearest import nearest
from topomatch.mesh.rotations import nearest_rotations

TORN_GAP = 0.08  # sqrt(area); an edge this far from its rigid place counts as torn
OPEN_EDGE = 0.025  # sqrt(area); an edge that grows by less is only stretched skin
STRAIN_LENGTH = 0.005  # sqrt(area); a shorter edge's strain is measured against this
SEAM_OPENING = 0.18  # sqrt(area); an edge that opens wider is a glued seam. The fold of a knee or an armpit opens less
CREASE_BARRIER = 20.0  # how many times longer a step inside a crease counts when a pose regrows
SMALLEST_PART = 0.1  # share of the area; a smaller part that is torn off all round was misplaced
SMALLEST_ISLAND = 0.003  # the same share where the fit is trusted more
SNAP_RADIUS = 0.03  # sqrt(area)
GROWTH_NODES = 150  # growth is smoothed over one ring per this many nodes: about the same distance on any graph
FINE_NODES = 2000  # a graph with more nodes counts as fine, and gets the stiffer ``Material``
RING_NODES = 1700  # a fine graph's rotations are smoothed over one ring per this many nodes
PIN_SPREAD = 2.0  # the surface follows a pin within this many times the distance that the pin moves
PIN_REACHES = (0.015, 0.15)  # sqrt(area); the least and the greatest such radius


@dataclass(frozen=True)
class Material:
    crease_softness: float  # share of its stiffness that an edge loses in a crease, where joints and contacts are
    rotation_rings: int  # over which rotations are smoothed


def _material(graph: Graph) -> Material:
    """Soft for coarse graphs, which must bend easily in the search; stiffer for fine ones, which is more exact."""
    if len(graph) <= FINE_NODES:
        return Material(0.9, 2)
    return Material(0.8, min(max(round(len(graph) / RING_NODES), 3), 6))


def _growth_rings(graph: Graph) -> int:
    return max(2, len(graph) // GROWTH_NODES)


@dataclass(frozen=True, eq=False)
class Pose:
    """A graph's nodes at new ``points`` (n, 3) with ``rotations`` (n, 3, 3); ``rigidity`` (e,) is 0 on a torn edge."""

    graph: Graph
    points: Floats
    rotations: Floats
    rigidity: Floats

    @cached_property
    def normals(self) -> Floats:
        return rotate(self.rotations, self.graph.normals)

    @cached_property
    def rigid_spans(self) -> Floats:
        """Each edge as it would lie if it had only turned."""
        return transform_spans(self.graph.edges, self.graph.spans, self.rotations)

    @cached_property
    def gaps(self) -> Floats:
        """How far each edge is from ``rigid_spans``."""
        return edge_gaps(self.graph.edges, self.points, self.rigid_spans)

    @cached_property
    def strains(self) -> Floats:
        """The mean strain of each node's edges. A tear counts as one."""
        ends, lengths = self.graph.edges.ravel(), np.maximum(self.graph.lengths, STRAIN_LENGTH)
        sums = np.bincount(ends, np.repeat(np.minimum(self.gaps / lengths, 1), 2))
        return sums / np.bincount(ends)

    @cached_property
    def openings(self) -> Floats:
        """How much longer each edge has become."""
        spans = self.graph.spans
        return np.maximum(edge_gaps(self.graph.edges, self.points, 0 * spans) - norm(spans), 0)

    @cached_property
    def webs(self) -> Floats:
        """About the area (e,) of the web that each widely opened edge stretches across its gap; 0 for the others."""
        return self.graph.weights * self.graph.lengths * self.openings * (self.openings > OPEN_EDGE)

    @property
    def turn(self) -> Floats:
        """The rotation of the surface as a whole."""
        return nearest_rotations(np.tensordot(self.graph.areas, self.rotations, 1)[None])[0]

    @property
    def bending(self) -> float:
        """The Dirichlet energy of the rotations: tens for a change of pose, hundreds if the surface is crumpled."""
        first, second = self.graph.edges.T
        return float(self.graph.weights @ np.square(self.rotations[first] - self.rotations[second]).sum(axis=(1, 2)))

    @property
    def uneven_growth(self) -> float:
        """The mean deviation of the logarithm of the skin's growth: under a tenth between two poses of one body."""
        graph = self.graph
        weights = graph.weights * graph.lengths * (1 - graph.creases) * ~self.torn + 1e-12
        lengths = np.c_[norm(np.subtract(*self.points[graph.edges.T])), graph.lengths] * weights[:, None]
        sums = sum_by(graph.edges.ravel(), np.repeat(lengths, 2, axis=0), len(graph))
        growth = np.log(np.divide(*diffuse(graph.edges, self.rigidity, sums, _growth_rings(graph)).T))
        return float(np.average(np.abs(growth - np.average(growth, weights=graph.areas)), weights=graph.areas))

    @property
    def torn(self) -> Mask:
        return self.gaps > TORN_GAP

    @cached_property
    def pieces(self) -> Ints:
        """A label for each piece that the tears leave."""
        return components(len(self.graph), self.graph.edges[~self.torn])

    @property
    def torn_off(self) -> Mask:
        """The nodes outside the largest piece."""
        return self.pieces != np.bincount(self.pieces).argmax()

    @property
    def specks(self) -> Mask:
        """The nodes of the pieces that are far smaller than a hand."""
        return _part_shares(self.graph, self.pieces) <= SMALLEST_ISLAND


def relax(
    pose: Pose,
    goals: Floats,
    pulls: Floats,
    stiffness: float,
    planes: Floats | None = None,
    plastic: bool = False,
    scalable: bool = False,
) -> Pose:
    """One local-global round towards ``goals`` (n, 3). See ``solve_positions`` for the energy.

    A ``plastic`` surface may also grow and shrink smoothly, as a horse's leg must to become a hippo's.
    A ``scalable`` one may do so as a whole.
    """
    graph, material = pose.graph, _material(pose.graph)
    rings = material.rotation_rings, _growth_rings(graph) * plastic
    points, rotations, rigidity, goals, pulls, planes = map(
        np.ascontiguousarray,
        (pose.points, pose.rotations, pose.rigidity, goals, pulls, np.zeros_like(goals) if planes is None else planes),
    )
    stiffnesses = graph.weights * (stiffness - stiffness * material.crease_softness * graph.creases)
    rest = graph.edges, graph.spans, graph.lengths, graph.weights
    state, attraction = (points, rotations, rigidity), (goals, pulls, planes)
    return Pose(graph, *local_global_step(rest, state, attraction, stiffnesses, rings, scalable, TORN_GAP))


def hold_pins(pose: Pose, goals: Floats) -> Pose:
    """The pose with each pin moved to its goal (k, 3). The surface round it follows, farther for a longer move."""
    graph, nodes = pose.graph, pose.graph.pinned
    misses = goals - pose.points[nodes] + rotate(pose.rotations[nodes], graph.points[nodes] - graph.pins)
    reaches = np.clip(PIN_SPREAD * norm(misses), *PIN_REACHES)
    shares = np.exp(-np.square(graph.pin_distances / reaches[:, None]))
    weights = shares / (graph.pin_distances**2 + 1e-9) + 1e-300  # Shepard's, which are exact at each pin's node
    return replace(pose, points=pose.points + (shares * weights / weights.sum(axis=0)).T @ misses)


def fit_rotations(graph: Graph, points: Floats, rigidity: Floats) -> Floats:
    """The rotation that best explains each node's neighbourhood at ``points``."""
    rings = _material(graph).rotation_rings
    return best_rotations(graph.edges, graph.weights, graph.spans, np.ascontiguousarray(points), rigidity, rings)


def regrow(pose: Pose, torn: Mask, radius: float, trusted: Mask | None = None) -> tuple[Pose, Mask]:
    """Discard the pose within ``radius`` of the torn edges, and extend it there rigidly from the rest.

    The extension spreads slowly across creases, so the tears move into them. It starts from ``trusted`` nodes only:
    by default those of the large parts that the tears leave. Also returns the nodes whose pose was kept.
    """
    graph = pose.graph
    if not torn.any():
        return pose, np.ones(len(graph), bool)
    if trusted is None:
        trusted = _part_shares(graph, components(len(graph), graph.edges[~torn])) > SMALLEST_PART
    kept = trusted & (nearest_sources(graph.paths(), np.unique(graph.edges[torn]))[1] > radius)
    if not kept.any():
        return pose, np.ones(len(graph), bool)
    sources = np.flatnonzero(kept)
    closest, _ = nearest_sources(graph.paths(CREASE_BARRIER * graph.creases * graph.lengths), sources)
    return with_updated_rigidity(extend_pose(pose, graph, sources[closest], pose.rigidity)), kept


def snap_tears(pose: Pose) -> Pose:
    """The pose with its tears moved into the nearest creases. Small torn-off parts stay, except those beside a cut."""
    graph, parts = pose.graph, pose.pieces
    beside_cut = np.isin(parts, parts[graph.owner[graph.origins == Origin.CAP]])
    trusted = _part_shares(graph, parts) > np.where(beside_cut, SMALLEST_PART, SMALLEST_ISLAND)
    return regrow(pose, pose.torn, SNAP_RADIUS, trusted)[0]


def pose_at(graph: Graph, points: Floats) -> Pose:
    """The pose that puts the nodes at ``points``."""
    stretch = np.abs(norm(points[graph.edges[:, 1]] - points[graph.edges[:, 0]]) - graph.lengths)
    rigidity = rigidities(graph.lengths, stretch) ** 2
    return with_updated_rigidity(Pose(graph, points, fit_rotations(graph, points, rigidity), rigidity))


def with_updated_rigidity(pose: Pose) -> Pose:
    """The pose with each edge's rigidity set from its present strain."""
    return replace(pose, rigidity=rigidities(pose.graph.lengths, pose.gaps))


def resample_pose(pose: Pose, graph: Graph) -> Pose:
    """The same pose on another graph of the same mesh."""
    old = pose.graph
    sources = old.owner[graph.members]
    ends = sources[graph.edges]
    rigidity = np.asarray(length_graph(len(old), old.edges, pose.rigidity)[ends[:, 0], ends[:, 1]]).ravel()
    carried = extend_pose(pose, graph, sources, rigidity)
    # Edges that the old graph lacks are rigid unless they are plainly torn.
    carried = replace(carried, rigidity=np.where(rigidity > 0, rigidity, np.where(carried.torn, 1e-3, 1)))
    return relax(carried, carried.points, graph.areas, stiffness=0.001)


def transfer_pose(pose: Pose, graph: Graph) -> Pose:
    """The pose carried to a graph of another mesh with about the same rest shape, by nearest nodes."""
    old, new = (np.c_[x.points, NORMAL_LENGTH * x.normals] for x in (pose.graph, graph))
    sources = nearest(old, new, pose.graph.order)[0]
    carried = extend_pose(pose, graph, sources, np.ones(len(graph.edges)))
    return relax(carried, carried.points, graph.areas * graph.trust, stiffness=0.003)


def _part_shares(graph: Graph, parts: Ints) -> Floats:
    """For each node, its part's share of the area."""
    return np.bincount(parts, graph.areas)[parts] / graph.areas.sum()


def extend_pose(pose: Pose, graph: Graph, sources: Ints, rigidity: Floats) -> Pose:
    """Each node of ``graph`` moved rigidly with its source node of ``pose``."""
    rotations = pose.rotations[sources]
    points = pose.points[sources] + rotate(rotations, graph.points - pose.graph.points[sources])
    return Pose(graph, points, rotations, rigidity)
