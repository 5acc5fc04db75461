"""What a part covers of a whole mesh, once it is placed there."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, norm, rotate
from topomatch.deform.pose import Pose, relax, resampled
from topomatch.direct.placement import Blurred, Placement, closeness
from topomatch.direct.presets import COARSE_NODES
from topomatch.mesh.closest import closest_in_features, closest_points
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.graph import Graph, cluster_graph
from topomatch.mesh.nearest import nearest

STIFFNESSES = np.geomspace(0.1, 0.01, 20)  # of the rounds; a softer part would fold into what is not its own
TOUCHING = 0.005  # sqrt(area) of the part; a vertex this near to it is covered
SLIDING = 10.0  # weight of the distance along the partner's normal, relative to the distance to the partner


def footprint(whole: Graph, part: Graph, placement: Placement) -> Mask:
    """The vertices of ``whole`` within the placed part's border. Both are vertex graphs of open meshes."""
    target = Blurred.of(whole, placement.scale)
    outside = whole.mesh.faces[(whole.origins == Origin.SEEN)[whole.mesh.faces].any(axis=1)]
    feet = closest_in_features(outside, target.own_features, _bent_onto(target[np.unique(outside)], part, placement))
    laid = part.mesh.moved(feet.positions(Mesh(target.points, outside)))
    covered = _largest(whole, norm(closest_points(laid, target.points).positions(laid) - target.points) < TOUCHING)
    # What the footprint encloses, such as the inside of a mouth, belongs to it.
    rim = part.mesh.half_edges[part.mesh.valence == 1, 0]
    regions = whole.regions(~covered)
    return covered | ~np.isin(regions, regions[outside[feet.faces[rim]]])


def _bent_onto(target: Blurred, part: Graph, placement: Placement) -> Floats:
    """The features of the part's vertices after a one-way non-rigid ICP, in the target's units."""
    graph = cluster_graph(part, COARSE_NODES)
    blurred = Blurred.of(part)
    nodes, points = blurred[graph.members], placement.points / placement.scale
    graph = replace(graph, points=nodes.points, creases=0 * graph.creases)
    untorn = np.ones(len(graph.edges))
    pose = Pose(graph, points[graph.members], np.tile(placement.turn, (len(graph), 1, 1)), untorn)
    for stiffness in STIFFNESSES:
        features = nodes.features(pose.points, rotate(pose.rotations, nodes.normals))
        partners, squares = nearest(target.own_features, features, target.order)
        pulls = graph.exposed * closeness(squares) ** 2
        planes = target.normals[partners] * np.sqrt(SLIDING * pulls)[:, None]
        pose = replace(relax(pose, target.points[partners], pulls, stiffness, planes, plastic=True), rigidity=untorn)
    pose = resampled(pose, part)
    return blurred.features(pose.points, rotate(pose.rotations, blurred.normals))


def _largest(graph: Graph, marked: Mask) -> Mask:
    regions = graph.regions(marked)
    return marked & (regions == np.bincount(regions, graph.areas * marked).argmax())
