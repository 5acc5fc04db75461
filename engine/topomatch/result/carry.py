"""Move any points with a skin, from its rest to its pose on the other mesh."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm, rotate
from topomatch.deform.arap import diffuse, edge_covariances
from topomatch.mesh.closest import closest_points
from topomatch.mesh.rotations import nearest_rotations
from topomatch.result.template import Skin

RINGS = 3


def local_similarities(edges: Ints, rest: Floats, posed: Floats, rings: int = RINGS) -> Floats:
    """For each vertex, the rotation times scale (n, 3, 3) that best takes its surroundings from rest to pose."""
    spans, ones = np.subtract(*rest[edges.T[::-1]]), np.ones(len(edges))
    covariances = edge_covariances(edges, ones, spans, np.ascontiguousarray(posed)).reshape(-1, 9)
    lengths = [
        np.bincount(edges.ravel(), np.repeat(norm(np.subtract(*x[edges.T])), 2), len(rest)) for x in (rest, posed)
    ]
    sums = diffuse(edges, ones, np.column_stack([covariances, *lengths]), rings)
    scales = np.divide(sums[:, 10], sums[:, 9], out=np.ones(len(rest)), where=sums[:, 9] > 0)
    return nearest_rotations(np.ascontiguousarray(sums[:, :9]).reshape(-1, 3, 3)) * scales[:, None, None]


def carry_points(skin: Skin, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Move points (k, 3) with the skin from its rest to its pose.

    Returns the moved points, the similarity (k, 3, 3) that moved each, and their distances (k,) from the skin.
    """
    rest, seen = skin.rest, skin.seen
    feet = closest_points(seen, points)
    moves = feet.read(seen, local_similarities(rest.edges, rest.vertices, skin.posed))
    offsets = points - feet.positions(seen)
    return feet.read(seen, skin.posed) + rotate(moves, offsets), moves, norm(offsets)
