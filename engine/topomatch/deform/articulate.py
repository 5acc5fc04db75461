"""From a pairing of parts to a first fit: the trunk turns as a whole, and each part follows its partner's axis."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, rotate, sum_by, unit
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose, relax
from topomatch.mesh.graph import Graph
from topomatch.parts.layout import Part
from topomatch.parts.pairing import Pairing

SLICES_PER_SLENDERNESS, MOST_SLICES = 3, 8  # a part's axis runs through the middles of its slices


def fit_articulated(graphs: Pair[Graph], pairing: Pairing) -> Fit:
    """A first fit from a pairing of parts. ``graphs`` are cluster graphs of the meshes in equalised proportions."""
    return Fit(*(_pose(graphs.seen_from(side), pairing.seen_from(side)) for side in SIDES))


def _pose(graphs: Pair[Graph], pairing: Pairing) -> Pose:
    graph, turn = graphs.a, pairing.rotation
    own_centre, other_centre = (
        np.average(each.points, axis=0, weights=each.areas * layout.trunk[each.members] + 1e-12)
        for each, layout in zip(graphs, pairing.layouts, strict=True)
    )
    points, rotations = (graph.points - own_centre) @ turn.T + other_centre, np.tile(turn, (len(graph), 1, 1))
    for own, other in pairing.parts:
        count = int(np.clip(SLICES_PER_SLENDERNESS * min(own.slenderness, other.slenderness), 1, MOST_SLICES))
        nodes = np.flatnonzero(own.inside[graph.members])
        (shares, own_axis), (_, other_axis) = _axis(graph, own, count), _axis(graphs.b, other, count)
        # Carried from slice to slice by the least rotation, so that the part does not twist.
        turns = [turn]
        for before, after in zip(
            unit(np.gradient(own_axis, axis=0)), unit(np.gradient(other_axis, axis=0)), strict=True
        ):
            turns.append(least_rotation(turns[-1] @ before, after) @ turns[-1])
        slices = 1 + np.minimum((shares[graph.members[nodes]] * count).astype(int), count - 1)
        rotations[nodes] = np.array(turns[1:])[slices]
        points[nodes] = other_axis[slices] + rotate(rotations[nodes], graph.points[nodes] - own_axis[slices])
    pose = Pose(graph, points, rotations, np.ones(len(graph.edges)))
    for _ in range(2):
        pose = relax(Pose(graph, pose.points, pose.rotations, np.ones(len(graph.edges))), points, graph.areas, 0.01)
    return pose


def _axis(graph: Graph, part: Part, count: int) -> tuple[Floats, Floats]:
    """Each vertex's position along the part, from 0 to 1 by area, and the part's axis (count + 1, 3).

    The axis runs from the root through the centroids of ``count`` slices of equal area.
    """
    mesh, areas = graph.mesh, (graph.mesh.vertex_areas + 1e-12) * part.inside
    order, shares = np.argsort(part.depths), np.empty(len(areas))
    shares[order] = np.cumsum(areas[order]) / areas.sum()
    slices: Ints = np.minimum((shares * count).astype(int), count - 1)
    middles = sum_by(slices, mesh.vertices * areas[:, None], count) / (
        np.bincount(slices, areas, count)[:, None] + 1e-30
    )
    rim = mesh.edges[part.inside[mesh.edges].sum(axis=1) == 1]
    return shares, np.r_[mesh.vertices[rim.ravel()].mean(axis=0)[None], middles]


def least_rotation(start: Floats, end: Floats) -> Floats:
    """The smallest rotation (3, 3) from one unit vector to another, built from two reflections."""
    middle = unit(start + end + 1e-6)
    return (np.eye(3) - 2 * np.outer(end, end)) @ (np.eye(3) - 2 * np.outer(middle, middle))
