"""Give a region of a proxy the detail of the mesh that it stands for."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Mask, dot, norm
from topomatch.deform.pose import Pose, with_updated_rigidity
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.resample import split_edges
from topomatch.mesh.rotations import nearest_rotations

# Lengths are in sqrt(area) of a region, which is about 40 cm for a head.
TOLERANCE = 0.0012  # an edge whose middle lies farther from the full mesh is halved
SHORTEST_SPLIT = 0.014  # a shorter edge is never halved
# Share of an edge's length; a farther closest point is taken to lie on another surface, and is not used.
FARTHEST = 0.25


def subdivide_pose(pose: Pose, sizes: Floats, full: Mesh) -> tuple[Pose, Mask]:
    """Halve the edges of a vertex pose that miss detail of the ``full`` mesh, and project their midpoints onto it.

    ``sizes`` (n,) is sqrt(area) of each vertex's region, or 0 outside all regions. Returns the finer pose, whose last
    nodes are the midpoints, and a mask (e,) of the halved edges.
    """
    graph, mesh = pose.graph, pose.graph.true_mesh
    size = (sizes * (graph.origins == Origin.SEEN))[mesh.edges].min(axis=1)
    chosen = (size > 0) & (mesh.edge_lengths > SHORTEST_SPLIT * size)
    middles, normals = (values[mesh.edges[chosen]].mean(axis=1) for values in (mesh.vertices, mesh.normals))
    feet = closest_points(full, middles)
    moves = feet.positions(full) - middles
    useful = (norm(moves) > TOLERANCE * size[chosen]) & (norm(moves) < FARTHEST * mesh.edge_lengths[chosen])
    useful &= np.abs(dot(full.face_normals[feet.faces], normals)) > 0.3
    chosen[chosen] = useful
    ends, moves = mesh.edges[chosen], moves[useful]

    def append_middles(values: Floats, added: Floats | float = 0.0) -> Floats:
        return np.r_[values, values[ends].mean(axis=1) + added]

    dense = split_edges(graph.mesh, chosen)[0].with_vertices(append_middles(graph.points, moves))
    fine = vertex_graph(dense, np.r_[graph.origins, np.full(len(ends), Origin.SEEN)], graph.pins)
    true_points = None if graph.true_points is None else append_middles(graph.true_points, moves)
    fine = replace(fine, features=append_middles(graph.features), true_points=true_points)
    rotations = nearest_rotations(append_middles(pose.rotations))
    points = append_middles(pose.points, np.einsum("kij,kj->ki", rotations[len(graph) :], moves))
    return with_updated_rigidity(Pose(fine, points, rotations, fine.weights)), chosen
