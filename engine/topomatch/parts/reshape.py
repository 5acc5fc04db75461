"""Give two shapes the same proportions: each pair of parts one length and girth, and the trunks one shape."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, sum_by, unit
from topomatch.compute.pair import SIDES, Pair
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import Graph, vertex_graph
from topomatch.mesh.laplace import divergence
from topomatch.parts.layout import Part
from topomatch.parts.pairing import Pairing, matrix_power

UNPAIRED_SCALE = 0.4  # of a part that the other shape lacks, which leaves it a sixth of its area
LARGEST_SHARE = 0.6  # of the trunk's area; a larger part is shrunk in both shapes, or a hat would outweigh the limbs
SCALE_TOLERANCE = 0.15  # a smaller log of a scale is ignored, since it may only reflect where a root was put
AXIS_RINGS = 8  # over which the direction along a limb is smoothed


def equalise_proportions(graphs: Pair[Graph], pairing: Pairing) -> Pair[Graph]:
    """Deform both vertex graphs halfway to each other's proportions.

    Each keeps its faces, its creases and its pose, and has an area of one.
    """
    return Pair(*(_reshape_halfway(graphs[side], pairing.seen_from(side)) for side in SIDES))


def _reshape_halfway(graph: Graph, pairing: Pairing) -> Graph:
    own, other = pairing.layouts
    root, goal = matrix_power(own.covariance, 0.5), pairing.rotation.T @ other.covariance @ pairing.rotation
    inverse = np.linalg.inv(root)
    stretch = inverse @ matrix_power(root @ goal @ root, 0.5) @ inverse  # the optimal transport between Gaussians
    transforms = np.tile(matrix_power(stretch, 0.5), (len(graph), 1, 1))
    transforms[~own.trunk] *= UNPAIRED_SCALE
    trunk_area = np.prod([1 - sum(part.area for part in layout.parts) for layout in pairing.layouts])
    for part, partner in pairing.parts:
        share = np.sqrt(part.area * partner.area / trunk_area)
        transforms[part.inside] = _part_scalings(graph, part, partner) * min(1, np.sqrt(LARGEST_SHARE / share))
    return reshape(graph, transforms)


def reshape(graph: Graph, transforms: Floats) -> Graph:
    """The vertex graph with the surface round each vertex under its own linear map (n, 3, 3), as nearly as can be."""
    mesh = graph.mesh.with_vertices(_integrate_edges(graph, transforms))
    mesh = Frame.of(mesh).to_unit(mesh)
    moved = vertex_graph(mesh, graph.origins, mesh.vertices[graph.pinned])
    return replace(moved, creases=graph.creases, true_points=graph.points)


def _part_scalings(graph: Graph, part: Part, other: Part) -> Floats:
    """For each vertex of a part, the scaling (3, 3) along its axis and round it."""
    logs = np.log([other.length / part.length, other.area / part.area * part.length / other.length]) / 2
    shrinkage = 1 - SCALE_TOLERANCE**2 / np.maximum(logs**2, SCALE_TOLERANCE**2)  # Breiman's garrote
    along, around = np.exp(logs * shrinkage)
    slopes = (graph.weights * np.subtract(*part.depths[graph.edges.T[::-1]]))[:, None] * graph.spans
    gradients = sum_by(graph.edges.ravel(), np.repeat(slopes, 2, axis=0), len(graph))
    axes = unit(graph.mesh.smooth(gradients, AXIS_RINGS)[part.inside])
    return around * np.eye(3) + (along - around) * axes[:, :, None] * axes[:, None]


def _integrate_edges(graph: Graph, transforms: Floats) -> Floats:
    """The positions whose edges are as near as can be to the transformed ones."""
    first, second = graph.edges.T
    spans = graph.weights[:, None] * np.einsum("eij,ej->ei", transforms[first] + transforms[second], graph.spans) / 2
    return graph.poisson.solve(divergence(len(graph), graph.edges, spans))
