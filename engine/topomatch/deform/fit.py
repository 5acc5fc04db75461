"""Fit A onto B and B onto A at once, so that the map between them is reversible."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from topomatch.compute.arrays import Floats, Ints, rotate
from topomatch.compute.caching import cached_property
from topomatch.compute.kernels import kernel
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import Result, in_parallel
from topomatch.deform.pose import SEAM_OPENING, Pose, hold_pins, relax
from topomatch.mesh.graph import NORMAL_LENGTH, Graph
from topomatch.mesh.nearest import nearest

PIN_PULL = 0.01  # a pin pulls as hard as this share of the area
SKIN_TEAR_COST = 0.08  # what tearing every edge outside the creases would add to the score
HIDDEN_GAP = 0.03  # sqrt(area); in a glued fit, a partner in a contact pulls half as hard at this distance
THREADED_NODES = 1200  # smaller graphs are fitted on one thread: waking a second takes longer than a round


@dataclass(frozen=True)
class Schedule:
    """The parameters of a run of ICP rounds.

    ``stiffness`` falls geometrically from its first value to its second. ``sliding`` weights the point-to-plane
    distance, relative to the point-to-point one. In a ``plastic`` fit the surfaces may grow and shrink, and pins are
    soft constraints; otherwise pins are hard ones.

    ``normal_length`` weights normals against positions in the joint space, and partners that lie ``reach`` apart in
    that space pull half as hard. A ``glued`` fit allows for surface that is hidden in a contact: it pulls weakly, and
    the meshes may differ in scale although their areas are equal.
    """

    rounds: int
    stiffness: tuple[float, float]
    sliding: float = 0.0
    plastic: bool = False
    normal_length: float = NORMAL_LENGTH
    reach: float = np.inf
    glued: bool = False


class Partners(NamedTuple):
    """For each node of one surface, its nearest node of the other in the joint space, and how far that is."""

    nodes: Ints
    gaps: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A posed on B, and B posed on A."""

    a: Pose
    b: Pose

    @property
    def poses(self) -> Pair[Pose]:
        return Pair(self.a, self.b)

    @property
    def graphs(self) -> Pair[Graph]:
        return Pair(self.a.graph, self.b.graph)

    @property
    def is_glued(self) -> bool:
        """Whether parts may be fused: a mesh has a handle, or a tear opens wider than a fold of skin would."""
        return any(pose.graph.mesh.genus or pose.openings.max() > SEAM_OPENING for pose in self.poses)

    @property
    def torn_off_area(self) -> float:
        """The shares of area that tears have detached, summed over both meshes. 0 if either mesh has a handle."""
        if any(graph.mesh.genus for graph in self.graphs):
            return 0.0
        return float(sum(pose.graph.areas @ pose.torn_off for pose in self.poses))

    def reversed(self) -> "Fit":
        other = Fit(self.b, self.a)
        if "partners" in vars(self):
            vars(other)["partners"] = self.partners.seen_from(1)
        return other

    def seen_from(self, side: int) -> "Fit":
        """The fit with mesh ``side`` first. Doing this twice gives it back."""
        return self.reversed() if side else self

    def each(self, change: Callable[[Pose], Pose]) -> "Fit":
        """The fit with ``change`` applied to both poses."""
        return Fit(*self._map_sides(lambda side: change(self.poses[side])))

    def joint_space(self, normal_length: float = NORMAL_LENGTH) -> Pair[Floats]:
        """A's and B's nodes as (n, 12 + k): position and normal on B's side, the same on A's, and features."""

        def rows(pose: Pose, posed_at: int) -> Floats:
            given = pose.points, pose.rotations, pose.graph.points, pose.graph.normals, pose.graph.features
            return _join_features(posed_at, normal_length, *map(np.ascontiguousarray, given))

        return Pair(rows(self.a, 0), rows(self.b, 6))

    @cached_property
    def partners(self) -> Pair[Partners]:
        """The partners of A's nodes on B, and of B's nodes on A."""
        return self._partners(NORMAL_LENGTH)

    def _partners(self, normal_length: float) -> Pair[Partners]:
        spaces = self.joint_space(normal_length)

        def find(side: int) -> Partners:
            own, other = spaces.seen_from(side)
            nodes, squares = nearest(other, own, self.graphs.seen_from(side).b.order)
            return Partners(nodes, np.sqrt(squares))

        return Pair(*self._map_sides(find))

    @property
    def residual(self) -> float:
        """The mean distance to the partners."""
        return self._mean_gap(lambda graph: graph.areas)

    @property
    def seen_residual(self) -> float:
        """The residual over the inputs' own surface alone, so that fits with different cuts can be compared."""
        return self._mean_gap(lambda graph: graph.areas * graph.trust)

    @cached_property
    def costs(self) -> Floats:
        """For A's nodes and then B's, their shares of the residual and of the tears outside creases."""
        costs = []
        for pose, partners in zip(self.poses, self.partners, strict=True):
            graph = pose.graph
            tears = SKIN_TEAR_COST * pose.torn * ((1 - graph.creases) * graph.lengths) ** 2 * graph.weights
            misses = partners.gaps * graph.areas / graph.areas.sum()
            costs.append((misses + np.bincount(graph.edges.ravel(), np.repeat(tears, 2), len(graph))) / 2)
        return np.concatenate(costs)

    def improve(self, schedule: Schedule) -> "Fit":
        """The fit after the schedule's rounds, each of which finds partners and takes one ARAP step on both meshes."""
        fit = self
        for stiffness in np.geomspace(*schedule.stiffness, schedule.rounds):
            fit = fit._round(float(stiffness), schedule)
        return fit

    def attraction(
        self, side: int, partners: Pair[Partners], sliding: float, reaches: tuple[float, float], glued: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Goals, pulls and planes (see ``solve_positions``) that draw one mesh to the other.

        Each node is drawn to its partner, and to the nodes whose partner it is. Each of those two pulls is
        halved at the distance that ``reaches`` gives for it. See ``Schedule`` for ``glued``.
        """
        graph, other = self.graphs.seen_from(side)
        forward, backward = partners.seen_from(side)
        hiding = HIDDEN_GAP**-2 * glued
        own = _pulls(graph.exposed * other.trust[forward.nodes], *forward, reaches[0], hiding, other.contacts)
        theirs = _pulls(other.areas * other.trust, *backward, reaches[1], hiding, graph.contacts)
        pulls, sums = _gather_partners(own, forward.nodes, theirs, backward.nodes, other.points)
        if len(graph.pins):
            beside = rotate(self.poses[side].rotations[graph.pinned], graph.points[graph.pinned] - graph.pins)
            np.add.at(pulls, graph.pinned, PIN_PULL)
            np.add.at(sums, graph.pinned, PIN_PULL * (other.pins + beside))
        return _average_pulls(pulls, sums, forward.nodes, other.normals, float(sliding))

    def _mean_gap(self, weights: Callable[[Graph], Floats]) -> float:
        pairs = zip(self.poses, self.partners, strict=True)
        return float(np.mean([np.average(partners.gaps, weights=weights(pose.graph)) for pose, partners in pairs]))

    def _round(self, stiffness: float, schedule: Schedule) -> "Fit":
        length, reaches = schedule.normal_length, (schedule.reach, schedule.reach)
        partners = self.partners if length == NORMAL_LENGTH else self._partners(length)

        def move(side: int) -> Pose:
            goals, pulls, planes = self.attraction(side, partners, schedule.sliding, reaches, schedule.glued)
            pose = relax(self.poses[side], goals, pulls, stiffness, planes, schedule.plastic, schedule.glued)
            pins = self.graphs.seen_from(side).b.pins
            return hold_pins(pose, pins) if len(pins) and not schedule.plastic else pose

        return Fit(*self._map_sides(move))

    def _map_sides(self, work: Callable[[int], Result]) -> Iterable[Result]:
        return in_parallel(work, SIDES) if len(self.a.graph) > THREADED_NODES else map(work, SIDES)


@kernel
def _join_features(
    posed_at: int, length: float, posed: Floats, rotations: Floats, points: Floats, normals: Floats, features: Floats
) -> Floats:
    rows = np.empty((len(features), 12 + features.shape[1]))
    for i in range(len(rows)):
        for c in range(3):
            turned = (
                rotations[i, c, 0] * normals[i, 0]
                + rotations[i, c, 1] * normals[i, 1]
                + rotations[i, c, 2] * normals[i, 2]
            )
            rows[i, posed_at + c], rows[i, posed_at + 3 + c] = posed[i, c], length * turned
            rows[i, 6 - posed_at + c], rows[i, 9 - posed_at + c] = points[i, c], length * normals[i, c]
        for c in range(features.shape[1]):
            rows[i, 12 + c] = length * features[i, c]
    return rows


@kernel
def _pulls(weights: Floats, nodes: Ints, gaps: Floats, reach: float, hiding: float, contacts: Floats) -> Floats:
    pulls = np.empty(len(nodes))
    for i in range(len(nodes)):
        pulls[i] = weights[i] / (1 + gaps[i] ** 2 * (1 / reach**2 + hiding * contacts[nodes[i]]))
    return pulls


@kernel
def _average_pulls(
    pulls: Floats, sums: Floats, forward: Ints, normals: Floats, sliding: float
) -> tuple[Floats, Floats, Floats]:
    goals, planes = np.empty_like(sums), np.empty_like(sums)
    for i in range(len(pulls)):
        for c in range(3):
            goals[i, c], planes[i, c] = sums[i, c] / pulls[i], normals[forward[i], c] * np.sqrt(sliding * pulls[i] / 2)
    return goals, pulls / 2, planes


@kernel
def _gather_partners(
    own: Floats, forward: Ints, theirs: Floats, backward: Ints, points: Floats
) -> tuple[Floats, Floats]:
    """For each node, the total weight and the weighted sum of the ``points`` paired with it either way."""
    pulls, sums = own.copy(), np.empty((len(own), 3))
    for i in range(len(own)):
        for c in range(3):
            sums[i, c] = own[i] * points[forward[i], c]
    for j in range(len(theirs)):
        pulls[backward[j]] += theirs[j]
        for c in range(3):
            sums[backward[j], c] += theirs[j] * points[j, c]
    return pulls, sums
